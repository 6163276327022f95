from datetime import timedelta

import jwt
import pytest
from django.utils import timezone

from tests.support.account import whole_database
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.commands import run
from users.credentials.services.sessions import issue_token
from users.models import Session, SignInFailures, SigningKey


@pytest.fixture
def ann(acme):
    return acme.add("ann@acme.example", PASSWORD, role="agent")


def refresh(tokens):
    return Api().post("/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]})


def works(tokens):
    return Api(tokens["access_token"]).get("/v1/users/me").status_code == 200


def claims(token):
    keys = jwt.PyJWKSet.from_dict(Api().get("/.well-known/jwks.json").json())
    key = keys[jwt.get_unverified_header(token)["kid"]]
    return jwt.decode(token, key, ["ES256"], audience="itsm", issuer="http://localhost:3000")


def test_signing_in_gives_a_token_that_other_services_can_verify(acme, ann):
    tokens = data(Api().post("/v1/auth/login", {"email": " ANN@acme.example", "password": PASSWORD}))
    assert (tokens["token_type"], tokens["expires_in"]) == ("Bearer", 900)
    verified = claims(tokens["access_token"])
    assert (verified["sub"], verified["org"], verified["role"]) == (ann.public_id, acme.id, "agent")
    assert verified["exp"] - verified["iat"] == 900
    assert data(acme.api().get(f"/v1/users/{ann.public_id}"))["last_login_at"] == pytest.approx(
        verified["iat"], abs=60
    )


def test_the_organization_is_needed_once_there_are_two(ann, globex):
    refusal = error(
        Api().post("/v1/auth/login", {"email": ann.email, "password": PASSWORD}), 400, "validation_error"
    )
    assert "organization" in refusal["details"]


def test_every_kind_of_failure_answers_alike(acme, globex, ann):
    gone = acme.add("gone@acme.example", PASSWORD, status="inactive")
    robot = acme.add("robot@acme.example", PASSWORD)
    acme.api().put(f"/v1/users/{robot.public_id}/role", {"role": "api_service"})
    attempts = [
        acme.login(ann, "wrong"),
        acme.login(ann, organization="nowhere"),
        acme.login(ann, email="not an address"),
        globex.login(ann),
        acme.login(gone),
        acme.login(robot),
        acme.login(acme.viewer, "!"),
    ]
    answers = [error(response, 401, "invalid_credentials") for response in attempts]
    assert answers == [answers[0]] * len(attempts)


@pytest.mark.parametrize("email", ["ann@acme.example", "nobody@acme.example"])
def test_five_failures_lock_an_address_however_it_is_spelled(acme, ann, email):
    for spelling in ({}, {"organization": acme.id}, {"organization": "ACME"}, {"email": email.upper()}, {}):
        error(acme.login(ann, "wrong", **{"email": email, **spelling}), 401, "invalid_credentials")
    response = acme.login(ann, email=email)
    error(response, 429, "rate_limited")
    assert 800 < int(response["Retry-After"]) <= 900


def test_a_lock_spares_others_and_ends_by_time_or_by_an_admin(acme, globex, ann):
    def lock():
        assert [acme.login(ann, "wrong").status_code for _ in range(6)] == [401] * 5 + [429]

    lock()
    data(globex.login(globex.add(ann.email, PASSWORD)))
    SignInFailures.objects.update(expires_at=timezone.now())
    data(acme.login(ann))
    lock()
    assert acme.api().post(f"/v1/users/{ann.public_id}/unlock").status_code == 204
    data(acme.login(ann))


def test_a_refresh_token_works_once_and_late_reuse_ends_the_session(acme, ann):
    first = data(acme.login(ann))
    second = data(refresh(first))
    error(refresh(first), 401, "unauthenticated")
    assert works(second)
    Session.objects.within(acme.id).update(refreshed_at=timezone.now() - timedelta(seconds=11))
    error(refresh(first), 401, "unauthenticated")
    assert not works(second)
    error(refresh(second), 401, "unauthenticated")


def test_tokens_cannot_be_swapped_altered_or_used_late(acme, ann):
    tokens = data(acme.login(ann))
    assert not works({"access_token": tokens["refresh_token"]})
    error(refresh({"refresh_token": tokens["access_token"]}), 401, "unauthenticated")
    error(refresh({"refresh_token": tokens["refresh_token"].replace("-0.", "-1.")}), 401, "unauthenticated")
    header = {"kid": SigningKey.objects.get(is_current=True).kid}
    for key, algorithm in ((None, "none"), ("k" * 32, "HS256")):
        assert not works({"access_token": jwt.encode(claims(tokens["access_token"]), key, algorithm, header)})
    assert not works(
        {"access_token": issue_token(actor=acme.operator, user_id=ann.id, lifetime=timedelta(0))}
    )
    Session.objects.within(acme.id).update(expires_at=timezone.now())
    assert not works(tokens)
    error(refresh(tokens), 401, "unauthenticated")


def test_signing_out_ends_only_that_session(acme, ann):
    one, two, three = (data(acme.login(ann)) for _ in range(3))
    assert Api().post("/v1/auth/logout", {"refresh_token": one["refresh_token"]}).status_code == 204
    assert Api(two["access_token"]).post("/v1/auth/logout").status_code == 204
    assert [works(tokens) for tokens in (one, two, three)] == [False, False, True]


def test_listing_and_ending_own_sessions(acme, ann):
    other, own = (data(acme.login(ann)) for _ in range(2))
    api = Api(own["access_token"])
    listed = data(api.get("/v1/users/me/sessions"))
    assert [(session["current"], session["address"]) for session in listed] == [
        (True, "127.0.0.1"),
        (False, "127.0.0.1"),
    ]
    api.delete(f"/v1/users/me/sessions/{listed[1]['id']}")
    assert (works(own), works(other)) == (True, False)
    api.delete(f"/v1/users/{ann.public_id}/sessions")
    assert not works(own)


@pytest.mark.parametrize(
    ("end", "restore"),
    [
        ("DELETE /v1/users/{user}", "/v1/users/{user}/reactivate"),
        ("POST /v1/users/{user}/suspend", "/v1/users/{user}/reactivate"),
        ("POST /v1/organizations/acme/suspend", "/v1/organizations/acme/reactivate"),
    ],
)
def test_ended_access_stays_dead_after_reactivation(acme, globex, ann, end, restore):
    tokens, key = data(acme.login(ann)), {"access_token": acme.key()}
    assert works(tokens)
    assert works(key)
    api, people = globex.api("super_admin"), (ann, acme.api_service)
    for person in people:
        assert api.request(*end.format(user=person.public_id).split()).status_code < 300
    assert (works(tokens), works(key), acme.login(ann).status_code) == (False, False, 401)
    for person in people:
        data(api.post(restore.format(user=person.public_id)))
    assert (works(tokens), works(key), refresh(tokens).status_code) == (False, False, 401)
    assert works(data(acme.login(ann)))


def test_a_demoted_admin_is_refused_on_the_next_request(acme):
    boss = acme.add("boss@acme.example", role="admin")
    api = acme.api(boss)
    data(api.get("/v1/audit-events"))
    acme.api().put(f"/v1/users/{boss.public_id}/role", {"role": "viewer"})
    error(api.get("/v1/audit-events"), 403, "forbidden")
    assert data(api.get("/v1/users/me"))["permissions"] == ["tickets:read", "dashboards:read"]


def test_rotating_the_signing_key_keeps_old_tokens_until_they_are_due(acme, ann):
    old = acme.token(ann)
    assert run("rotate_signing_key").status == 0
    new = acme.token(ann)
    assert jwt.get_unverified_header(old)["kid"] != jwt.get_unverified_header(new)["kid"]
    for token in (old, new):
        assert works({"access_token": token})
        assert claims(token)["sub"] == ann.public_id
    SigningKey.objects.exclude(retired_at=None).update(retired_at=timezone.now() - timedelta(days=2))
    assert len(published()) == 2
    assert kid(old) not in published()


def published():
    return {key["kid"] for key in Api().get("/.well-known/jwks.json").json()["keys"]}


def kid(token):
    return jwt.get_unverified_header(token)["kid"]


@pytest.mark.parametrize("from_release_1", [False, True])
def test_a_key_is_published_before_it_signs(acme, ann, from_release_1):
    used = [kid(acme.token(ann))]
    if from_release_1:
        SigningKey.objects.filter(is_current=False).delete()
    for _ in range(3):
        [upcoming] = published() - set(used)
        assert run("rotate_signing_key").status == 0
        used.append(kid(acme.token(ann)))
        assert used[-1] == upcoming


def test_compromised_keys_all_go_at_once_with_the_tokens_that_were_already_verified(acme, ann):
    earlier = [data(acme.login(ann))]
    run("rotate_signing_key")
    earlier.append(data(acme.login(ann)))
    assert all(map(works, earlier))
    before, leaked = published(), list(SigningKey.objects.filter(retired_at=None))

    assert "everyone is signed out" in run("rotate_signing_key", "--compromised").out

    assert (len(before), len(published()), before & published()) == (3, 2, set())
    assert not any(map(works, earlier))
    error(refresh(earlier[1]), 401, "unauthenticated")
    fresh = data(acme.login(ann))
    assert works(fresh)
    for key in leaked:
        forged = jwt.encode(claims(fresh["access_token"]), key.private_pem, "ES256", {"kid": key.kid})
        assert not works({"access_token": forged})
    assert acme.events(type="auth.signing_key_rotated", details__compromised=True).count() == 1


def test_the_private_signing_key_is_stored_encrypted(acme, ann):
    assert works(data(acme.login(ann)))
    keys, stored = SigningKey.objects.all(), whole_database()
    assert len(keys) == 2
    for key in keys:
        assert "BEGIN PRIVATE KEY" in key.private_pem
        assert key.public_pem.splitlines()[1] in stored
        assert not [line for line in key.private_pem.splitlines() if line in stored]
