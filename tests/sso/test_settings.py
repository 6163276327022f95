from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, transaction

from tests.sso.outcomes import admitted, session_of
from tests.support.account import enroll
from tests.support.browser import signed_in_client
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.commands import run
from users.models.sso import SsoIdentity
from users.people.services.lifecycle import change_role


def change(company, **values):
    return company.api().patch("/v1/sso", values)


@pytest.fixture
def ready(acme, provider, ann):
    """Single sign-on may now be required. Gives the recovery codes of the admin who is the way back in."""
    admitted(provider.sign_in(acme, ann.email))
    return enroll(acme.api(acme.add("keeper@acme.example", PASSWORD, role="org_admin"))).recovery_codes


def test_the_redirect_address_is_known_before_a_provider_is(acme, provider):
    shown = data(acme.api().get("/v1/sso"))
    assert shown["redirect_uri"] == "http://testserver/account/sso/callback/acme/"
    assert (shown["issuer"], shown["enabled"]) == (None, False)
    assert shown["redirect_uri"] in signed_in_client(acme.org_admin).get("/admin/sso/").text
    missing = error(change(acme, create_users=False), 400, "validation_error")["details"]
    assert set(missing) == {"issuer", "client_id", "client_secret"}


def test_the_secret_is_encrypted_and_never_shown(acme, provider):
    shown = provider.connect(acme)
    admin = signed_in_client(acme.org_admin)
    with connection.cursor() as cursor:
        cursor.execute("SELECT * FROM users_ssoconnection")
        stored = cursor.fetchall()
    pages = [admin.get(path).text for path in ("/admin/sso/", "/admin/sso/settings/")]
    for text in (shown, stored, list(acme.events().values()), *pages):
        assert provider.client_id in str(text)
        assert provider.client_secret not in str(text)


@pytest.mark.parametrize("slash", ["", "/"])
@pytest.mark.parametrize("typed", ["", "/", "/.well-known/openid-configuration"])
def test_the_issuer_is_stored_as_the_provider_spells_it(acme, provider, slash, typed):
    base = f"{provider.url}/application/o/directory"
    provider.issuer = base + slash
    assert provider.connect(acme, issuer=base + typed)["issuer"] == provider.issuer
    admitted(provider.sign_in(acme, acme.agent.email))


@pytest.mark.parametrize(
    ("document", "named"),
    [
        ({"issuer": "https://other.example"}, "another issuer: https://other.example"),
        ({"issuer": {"a": "\0"}}, "another issuer"),
        ({"issuer": "https://login.example/{tenantid}/v2.0"}, "tenant's id"),
        ({"token_endpoint": None}, "token_endpoint"),
        ({"authorization_endpoint": "javascript:alert(1)"}, "authorization_endpoint"),
        ({"authorization_endpoint": "http://plain.example/authorize"}, "https"),
        ({"response_types_supported": ["id_token"]}, "code flow"),
        ({"code_challenge_methods_supported": ["plain"]}, "S256"),
        ({"id_token_signing_alg_values_supported": ["HS256"]}, "signing key"),
        ({"token_endpoint_auth_methods_supported": ["private_key_jwt"]}, "client secret"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_unusable_provider_is_explained_and_not_saved(acme, provider, document, named):
    provider.document = document
    assert named in error(change(acme, **provider.settings), 400, "validation_error")["details"]["issuer"]
    assert data(acme.api().get("/v1/sso"))["issuer"] is None


def test_the_outbound_guard_holds_on_saving(acme, provider, settings):
    settings.ITSM_OUTBOUND_ALLOW = []
    refusal = error(change(acme, **provider.settings), 400, "validation_error")
    assert "ITSM_OUTBOUND_ALLOW" in refusal["message"]
    assert provider.calls == []


@pytest.mark.parametrize(
    "values",
    [
        {"issuer": "ftp://127.0.0.1"},
        {"issuer": "https://[oops"},
        {"client_id": " "},
        {"domains": "acme.example"},
        {"domains": ["acme.example", "*.acme.example"]},
        {"domains": [["acme.example"]]},
        {"domains": [], "create_users": True},
        {"front_end_uris": ["http://app.example/"]},
        {"front_end_uris": ["https://app.example/#here"]},
        {"front_end_uris": ["https://app.example@elsewhere.example/"]},
        {"front_end_uris": ["http://elsewhere.example\\@localhost/"]},
        {"front_end_uris": ["https://app.example/"] * 101},
        {"enabled": "yes"},
        {"proven_at": 1},
    ],
    ids=lambda values: str(values)[:50],
)
def test_a_faulty_setting_is_named(acme, ann, values):
    assert next(iter(values)) in error(change(acme, **values), 400, "validation_error")["details"]


def test_the_stored_secret_is_never_sent_to_a_new_issuer(acme, provider, ann):
    provider.issuer += "/second"
    assert "client_secret" in error(change(acme, issuer=provider.issuer), 400, "validation_error")["details"]


def test_checking_again_picks_up_moved_endpoints(acme, provider, ann):
    provider.document["token_endpoint"] = f"{provider.url}/v2/moved"
    provider._moved, provider.replies["token"] = provider._token, (404, "")
    data(acme.api().post("/v1/sso/check"))
    admitted(provider.sign_in(acme, ann.email))
    provider.replies["keys"] = 200, {"keys": []}
    assert "no RSA or EC" in error(acme.api().post("/v1/sso/check"), 400, "validation_error")["message"]


def test_requiring_it_needs_a_sign_in_that_worked_and_a_way_back_in(acme, provider, ann):
    assert "someone has signed in" in error(change(acme, required=True), 409, "conflict")["message"]
    admitted(provider.sign_in(acme, ann.email))
    assert "second factor" in error(change(acme, required=True), 409, "conflict")["message"]
    enroll(acme.api(acme.set_password(acme.org_admin)))
    assert data(change(acme, required=True))["required"]


def test_while_it_is_required_it_cannot_be_turned_off_or_pointed_at_an_untried_client(acme, ready):
    data(change(acme, required=True))
    error(change(acme, enabled=False), 409, "conflict")
    error(change(acme, client_id="untried"), 409, "conflict")
    assert data(change(acme, client_secret="renewed"))["required"]


def test_requiring_it_ends_passwords_and_their_sessions(acme, provider, ann, ready):
    keeper = acme.users.get(email="keeper@acme.example")
    barred = [acme.set_password(user) for user in (acme.agent, acme.org_admin)]
    ended = [signed_in_client(user) for user in barred]
    kept = [
        signed_in_client(keeper),
        signed_in_client(acme.super_admin),
        provider.sign_in(acme, ann.email).client,
    ]
    token, key = data(acme.login(acme.agent))["access_token"], acme.key()

    data(change(acme, required=True))
    assert not any(map(session_of, ended))
    assert all(map(session_of, kept))
    error(Api(token).get("/v1/users/me"), 401, "unauthenticated")
    data(Api(key).get("/v1/users/me"))
    for user in barred:
        error(acme.login(user), 403, "sso_required")
    data(acme.login(keeper, otp=ready[0]))


@pytest.mark.parametrize("required", [True, False])
@pytest.mark.parametrize("loss", ["demoted", "demoted by SCIM", "factor turned off", "factor reset"])
def test_an_admin_who_is_no_longer_the_way_back_in_loses_password_sessions(
    acme, provider, ready, loss, required
):
    keeper = acme.users.get(email="keeper@acme.example")
    data(change(acme, required=required))
    by_password = Api(data(acme.login(keeper, otp=ready[0]))["access_token"])
    by_provider = provider.sign_in(acme, keeper.email).client
    demotion = {"Operations": [{"op": "replace", "path": "roles", "value": "agent"}]}
    response = {
        "demoted": lambda: acme.api().put(f"/v1/users/{keeper.public_id}/role", {"role": "agent"}),
        "demoted by SCIM": lambda: Api(acme.key("scim")).patch(
            f"/scim/v2/Users/{keeper.public_id}", demotion
        ),
        "factor turned off": lambda: by_password.post(
            "/v1/users/me/mfa/disable", {"password": PASSWORD, "otp": ready[1]}
        ),
        "factor reset": lambda: by_password.delete(
            f"/v1/users/{keeper.public_id}/mfa", {"password": PASSWORD, "otp": ready[1]}
        ),
    }[loss]()

    assert response.status_code in (200, 204), response.content
    assert by_password.get("/v1/users/me").status_code == (401 if required else 200)
    assert bool(session_of(by_provider)) == (loss != "factor reset")


@pytest.mark.postgresql
@pytest.mark.django_db(transaction=True)
def test_a_password_does_not_slip_past_a_demotion_in_progress(acme, ready):
    keeper = acme.users.get(email="keeper@acme.example")
    data(change(acme, required=True))

    def login():
        try:
            return acme.login(keeper, otp=ready[0])
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        change_role(actor=acme.operator, user_id=keeper.id, role="agent")
        error(pool.submit(login).result(timeout=20), 503, "unavailable")
    error(acme.login(keeper, otp=ready[0]), 403, "sso_required")


def test_passwords_can_be_allowed_again_while_the_provider_is_down(acme, provider, ready):
    acme.set_password(acme.agent)
    provider.replies["openid-configuration"] = 503, ""
    admin = signed_in_client(acme.users.get(email="keeper@acme.example"))
    form = {**provider.settings, "client_secret": "", "enabled": "on"}
    for allow in (
        lambda: admin.post("/admin/sso/settings/", form),
        lambda: run("allow_passwords", "--organization", "acme"),
    ):
        data(change(acme, required=True))
        error(acme.login(acme.agent), 403, "sso_required")
        allow()
        data(acme.login(acme.agent))
    assert "Nothing changed" in run("allow_passwords", "--organization", "acme").out


@pytest.mark.parametrize("path", ["settings", "disconnect"])
def test_turning_it_off_signs_out_everyone_but_the_admin_who_does(acme, provider, ann, path):
    admin, other = (provider.sign_in(acme, user.email).client for user in (acme.org_admin, ann))
    latecomer, callback = provider.visit(acme, ann.email)
    assert admin.post(f"/admin/sso/{path}/", provider.settings).status_code == 302
    latecomer.get(callback)
    assert [bool(session_of(each)) for each in (admin, other, latecomer)] == [True, False, False]
    assert SsoIdentity.objects.within(acme.id).exists() == (path == "settings")


def test_the_admin_form_shows_a_refusal_and_then_saves(acme, provider):
    admin = signed_in_client(acme.org_admin)
    form = {**provider.settings, "domains": "Acme.example,\r\n@corp.local", "create_users": "on"}
    provider.replies["openid-configuration"] = 404, ""
    assert "answered with status 404" in admin.post("/admin/sso/settings/", form).text
    provider.replies.clear()
    assert admin.post("/admin/sso/settings/", form).status_code == 302
    shown = data(acme.api().get("/v1/sso"))
    assert (shown["domains"], shown["enabled"]) == (["acme.example", "corp.local"], True)
    assert acme.events(type="sso.connected").get().source == "admin"


def test_refusals_are_listed_newest_first_in_their_own_organization(acme, globex, provider, ann):
    provider.sign_in(acme, "stranger@acme.example")
    provider.sign_in(acme, acme.super_admin.email)
    listed = data(acme.api().get("/v1/sso/refusals"))
    assert [(each["reason"], each["email"], each["user_id"]) for each in listed] == [
        ("account_barred", acme.super_admin.email, acme.super_admin.public_id),
        ("no_account", "stranger@acme.example", None),
    ]
    assert data(globex.api().get("/v1/sso/refusals")) == []
