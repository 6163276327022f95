"""Guessing is stopped, and the owner is not."""

from datetime import timedelta
from functools import partial
from importlib import import_module

import pytest
from django.apps import apps
from django.db import transaction
from django.test import Client
from django.utils import timezone

from tests.support.account import NEW_PASSWORD, ask_for_reset, enroll, use_link
from tests.support.admin import page_of, text
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.racing import race
from users.credentials.jobs import forget_old_addresses
from users.credentials.services import lockout
from users.models import KnownAddress, NetworkFailures, User
from users.people.services.lifecycle import start_afresh

HOME, OFFICE, ELSEWHERE = "192.0.2.1", "192.0.2.2", "198.51.100.1"
LOCKING = [401] * 5 + [429]


def post(address, path, body, **headers):
    return Client(REMOTE_ADDR=address).post(path, body, "application/json", headers=headers)


def login(address, password=PASSWORD, email="dana@acme.example", organization="acme"):
    return post(
        address, "/v1/auth/login", {"organization": organization, "email": email, "password": password}
    )


def guesses(address, times=6, **whose):
    return [login(address, "wrong", **whose).status_code for _ in range(times)]


def spray(address, times, **where):
    return [login(address, "wrong", f"p{n}@acme.example", **where).status_code for n in range(times)]


def known(company):
    return KnownAddress.objects.within(company.id)


def test_failures_from_elsewhere_spare_the_usual_address(dana):
    token = data(login(HOME))["access_token"]
    data(login(OFFICE))
    assert guesses(ELSEWHERE) == guesses(OFFICE) == LOCKING
    data(login(HOME))
    # Her sign-in gave the others no new tries, and nor does another address.
    assert [login(address).status_code for address in (ELSEWHERE, OFFICE, "198.51.100.2")] == [429] * 3
    change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert post(HOME, "/v1/users/me/password", change, Authorization=f"Bearer {token}").status_code < 300


def test_120_failures_from_one_address_are_not_all_answered(acme, globex, dana):
    ann = acme.add("ann@acme.example", PASSWORD)
    data(login(OFFICE))
    assert spray(OFFICE, 120) == [401] * 100 + [429] * 20
    real, unreal = login(OFFICE, email=ann.email), login(OFFICE, email="nobody@acme.example")
    assert error(real, 429, "rate_limited") == error(unreal, 429, "rate_limited")
    assert 0 < int(real["Retry-After"]) <= 900
    assert acme.events(type="auth.locked_out").get().details == {"scope": "network"}

    data(login(OFFICE))
    assert guesses(OFFICE) == LOCKING
    data(login(HOME, email=ann.email))
    assert spray(OFFICE, 1, organization="globex") == [401]
    NetworkFailures.objects.update(expires_at=timezone.now())
    data(login(OFFICE, email=ann.email))


@pytest.mark.parametrize("organization", ["acme", "nowhere"])
def test_the_limit_is_a_setting_and_a_success_does_not_renew_it(dana, settings, organization):
    settings.ITSM_SIGN_IN_LIMIT, settings.ITSM_RATE_LIMIT = 3, 0
    assert spray(OFFICE, 2, organization=organization) == [401, 401]
    data(login(OFFICE))
    assert spray(OFFICE, 2, organization=organization) == [401, 429]
    settings.ITSM_SIGN_IN_LIMIT = 0
    assert spray(OFFICE, 1, organization=organization) == [401]


def test_an_ipv6_network_is_one_address(dana, settings):
    settings.ITSM_SIGN_IN_LIMIT = 2
    data(login("2001:db8:0:1::1"))
    assert [spray(f"2001:db8:0:1:{n}::2", 1)[0] for n in range(3)] == [401, 401, 429]
    data(login("2001:db8:0:1::3"))
    assert spray("2001:db8:0:2::1", 1) == [401]
    assert [guesses(f"::ffff:198.51.100.{n}", 1)[0] for n in range(3)] == [401] * 3


@pytest.mark.django_db(transaction=True)
def test_parallel_guesses_get_only_the_allowed_answers(dana, settings):
    settings.ITSM_SIGN_IN_LIMIT = 3
    data(login(HOME))
    sprayed = race(*[partial(login, OFFICE, "wrong", f"p{n}@acme.example") for n in range(8)])
    assert sorted(each.status_code for each in sprayed) == [401] * 3 + [429] * 5
    at_home = race(*[partial(login, HOME, "wrong")] * 8)
    assert sorted(each.status_code for each in at_home) == [401] * 5 + [429] * 3


@pytest.mark.parametrize("how", ["unlock", "reset"])
def test_all_of_a_persons_locks_are_lifted_together(acme, dana, site, mailbox, how):
    data(login(HOME))
    assert guesses(HOME) == LOCKING
    assert "Unlock" in text(site.get(page_of(dana)))
    assert guesses(ELSEWHERE) == LOCKING
    if how == "unlock":
        acme.api().post(f"/v1/users/{dana.public_id}/unlock")
    else:
        ask_for_reset(dana.email)
        use_link(mailbox.one().token, PASSWORD)
    data(login(HOME))
    data(login(ELSEWHERE))


@pytest.mark.parametrize("has_second_factor", [False, True])
def test_a_reset_link_makes_its_address_known_unless_a_code_is_still_needed(
    acme, dana, settings, mailbox, has_second_factor
):
    settings.ITSM_SIGN_IN_LIMIT = 1
    if has_second_factor:
        enroll(acme.api(dana))
        mailbox.collect()
    spray(OFFICE, 1)
    ask_for_reset(dana.email)
    body = {"token": mailbox.one().token, "password": NEW_PASSWORD}
    assert post(OFFICE, "/v1/auth/password-reset/confirm", body).status_code < 300
    assert login(OFFICE, NEW_PASSWORD).status_code == (429 if has_second_factor else 200)


def test_a_made_up_organization_reaches_no_other_counter(acme, dana, mailbox):
    assert guesses(ELSEWHERE, organization=f"reset in {acme.id}") == LOCKING
    assert ask_for_reset(dana.email).status_code < 300
    assert mailbox.one().recipients == [dana.email]
    assert lockout.key("a\nb", "c") != lockout.key("a", "b\nc")


def test_addresses_are_stored_as_digests_and_exported_as_times(acme, dana):
    ann = acme.add("ann@acme.example", PASSWORD)
    for email in (dana.email, dana.email, ann.email):
        data(login(HOME, email=email))
    assert len({row.digest for row in known(acme)}) == 2
    assert HOME not in repr(list(known(acme).values()))
    [entry] = data(acme.api().get(f"/v1/users/{dana.public_id}/export"))["known_addresses"]
    assert set(entry) == {"created_at", "last_used_at"}


def test_a_leaver_is_known_nowhere_but_someone_suspended_still_is(acme, dana):
    api, path = acme.api(), f"/v1/users/{dana.public_id}"
    data(login(HOME))
    data(api.post(f"{path}/suspend"))
    assert known(acme).count() == 1
    api.delete(path)
    data(api.post(f"{path}/reactivate"))
    assert guesses(ELSEWHERE) == LOCKING
    error(login(HOME), 429, "rate_limited")


def test_starting_afresh_forgets_addresses(acme, dana):
    data(login(HOME))
    with transaction.atomic():
        start_afresh(actor=acme.operator, user=User.objects.within(acme.id).get(pk=dana.pk))
    assert not known(acme).exists()


def test_only_recent_addresses_are_kept(acme, dana):
    for n in range(21):
        data(login(f"203.0.113.{n}"))
    guesses(ELSEWHERE)
    assert [login(f"203.0.113.{n}").status_code for n in (0, 1)] == [429, 200]
    known(acme).update(last_used_at=timezone.now() - timedelta(days=181))
    error(login("203.0.113.1"), 429, "rate_limited")
    forget_old_addresses()
    assert not known(acme).exists()


def test_the_upgrade_learns_addresses_from_stored_sessions(acme, dana):
    data(login(OFFICE))
    acme.set_password(dana)
    for address in (HOME, HOME, "2001:db8::1"):
        data(login(address))
    known(acme).delete()
    import_module("users.migrations.0012_addresses_of_sessions").remember_addresses(apps, None)
    guesses(ELSEWHERE)
    assert [login(address).status_code for address in (HOME, "2001:db8::2", OFFICE)] == [200, 200, 429]


@pytest.mark.parametrize("path", ["/v1/users", "/scim/v2/Users"])
def test_bad_tokens_are_limited_and_valid_ones_are_not(acme, dana, settings, path):
    key, settings.ITSM_RATE_LIMIT = acme.key("read", "scim"), 3

    def get(token, n=0):
        return Client(REMOTE_ADDR=f"2001:db8::{n}").get(path, headers={"Authorization": f"Bearer {token}"})

    # Enough to pass the limit even if the minute turns among them.
    answers = [get(bad, n) for n, bad in enumerate(["nonsense", f"{key[:-64]}{'0' * 64}"] * 4)]
    assert {each.status_code for each in answers} == {401, 429}
    assert all(each.has_header("Retry-After") for each in answers if each.status_code == 429)
    assert get(key).status_code == 200
    data(login("2001:db8::1"))


@pytest.mark.parametrize("path", ["/v1/auth/refresh", "/v1/auth/logout"])
def test_bad_tokens_keep_nobody_from_refreshing_or_signing_out(acme, dana, settings, path):
    first, settings.ITSM_RATE_LIMIT = data(acme.login(dana)), 3
    assert {Api().post(path, {"refresh_token": "bad"}).status_code for _ in range(8)} == {401, 429}
    second = data(Api().post("/v1/auth/refresh", {"refresh_token": first["refresh_token"]}))
    assert Api(second["access_token"]).post("/v1/auth/logout").status_code == 204


def test_an_admin_cannot_unlock_themselves_unless_an_operator_issued_their_token(acme):
    admin = acme.set_password(acme.org_admin)
    path = f"/v1/users/{admin.public_id}/unlock"
    error(Api(data(acme.login(admin))["access_token"]).post(path), 403, "forbidden")
    assert acme.api(admin).post(path).status_code == 204
