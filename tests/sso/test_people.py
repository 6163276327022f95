"""Whom an account at the provider signs in as."""

from functools import partial

import pytest

from tests.feeds.scim.provider import Provider, url
from tests.sso.outcomes import admitted, refused, session_of
from tests.support.browser import signed_in_client
from tests.support.cast import data, error
from tests.support.racing import race
from users.models.sso import SsoIdentity, SsoRefusal

NEW = "new@acme.example"
TRUSTING = {"trust_domains": True, "domains": ["acme.example"]}
CREATING = {"create_users": True, "domains": ["acme.example"]}


def test_after_the_first_sign_in_only_the_subject_counts(acme, provider, ann):
    assert admitted(provider.sign_in(acme, "Ann@ACME.example", sub="1")) == ann
    assert admitted(provider.sign_in(acme, acme.org_admin.email, sub="1", email_verified=False)) == ann
    assert acme.events(type="user.sso_linked").get().target_id == ann.public_id
    assert provider.calls.count("userinfo") == 1


def test_an_address_given_to_someone_else_does_not_take_the_account_over(acme, provider, ann):
    first = provider.sign_in(acme, ann.email, sub="1")
    refused(provider.sign_in(acme, ann.email, sub="2"), acme, "already_linked")
    path = f"/v1/users/{ann.public_id}/sso-identity"
    assert data(acme.api().get(path))["subject"] == "1"

    assert acme.api().delete(path).status_code == 204
    assert session_of(first.client) is None
    error(acme.api().get(path), 404, "not_found")
    assert admitted(provider.sign_in(acme, ann.email, sub="2")) == ann


def test_an_admin_unlinks_someone_from_their_page(acme, provider, ann):
    provider.sign_in(acme, ann.email, sub="<i>")
    admin, unlink = signed_in_client(acme.org_admin), f"/admin/sso/unlink/{ann.id}/"
    page = admin.get(f"/admin/users/user/{ann.id}/change/").text
    assert unlink in page
    assert "&lt;i&gt;" in page
    assert admin.post(unlink).status_code == 302
    assert acme.events(type="user.sso_unlinked").get().source == "admin"


def test_a_new_client_may_bring_new_subjects(acme, provider, ann):
    provider.sign_in(acme, ann.email, sub="1")
    provider.sign_in(acme, acme.agent.email, sub="same")
    provider.client_id = "registered-anew"
    provider.connect(acme)
    assert admitted(provider.sign_in(acme, ann.email, sub="2")) == ann
    assert admitted(provider.sign_in(acme, acme.agent.email, sub="same")) == acme.agent
    refused(provider.sign_in(acme, acme.agent.email, sub="3"), acme, "already_linked")


def test_a_subject_means_nothing_under_another_issuer(acme, provider, ann):
    provider.sign_in(acme, ann.email, sub="1")
    provider.issuer += "/second"
    provider.connect(acme)
    assert admitted(provider.sign_in(acme, acme.agent.email, sub="1")) == acme.agent


UNMARKED = {"email_verified": None}
VOUCHED = {"email": "ann@acme.example", "email_verified": True}


@pytest.mark.parametrize(
    ("claims", "userinfo", "options"),
    [
        pytest.param({**UNMARKED, "xms_edov": True}, {}, {}, id="Entra ID with xms_edov"),
        pytest.param(UNMARKED, {}, TRUSTING, id="Entra ID in a trusted domain"),
        pytest.param(UNMARKED, VOUCHED, {}, id="Okta's thin token"),
        pytest.param({**UNMARKED, "email": None}, VOUCHED, {}, id="userinfo alone"),
        pytest.param({"email_verified": "true"}, {}, {}, id="true as text"),
    ],
)
def test_an_address_that_is_vouched_for_matches(acme, provider, ann, claims, userinfo, options):
    provider.connect(acme, **options)
    provider.userinfo = userinfo
    assert admitted(provider.sign_in(acme, ann.email, **claims)) == ann


@pytest.mark.parametrize(
    ("claims", "userinfo", "options"),
    [
        pytest.param(UNMARKED, {}, CREATING, id="Entra ID as it comes"),
        pytest.param(UNMARKED, {}, {**TRUSTING, "domains": ["other.example"]}, id="unlisted"),
        pytest.param({**UNMARKED, "xms_edov": False}, {}, TRUSTING, id="Entra ID says no"),
        pytest.param({"email_verified": False}, {}, TRUSTING, id="authentik as it comes"),
        pytest.param({"email_verified": "false"}, {}, TRUSTING, id="false as text"),
        pytest.param(UNMARKED, {"email_verified": False}, TRUSTING, id="userinfo says no"),
        pytest.param(
            UNMARKED, {**VOUCHED, "email": "own@acme.example"}, {}, id="another address is verified"
        ),
        pytest.param({"email": None}, {"email": "ann@acme.example"}, {}, id="the mark stands apart"),
        pytest.param(
            {"email": None, "preferred_username": "ann@acme.example"}, {}, TRUSTING, id="no address"
        ),
        pytest.param({"email": ["ann@acme.example"]}, {}, {}, id="a list"),
        pytest.param({"email": "\N{KELVIN SIGN}im@acme.example"}, {}, CREATING, id="a look-alike"),
    ],
)
def test_any_other_address_is_refused(acme, provider, ann, claims, userinfo, options):
    provider.connect(acme, **options)
    provider.userinfo = userinfo
    refused(provider.sign_in(acme, ann.email, **claims), acme, "unverified_email")
    assert not SsoIdentity.objects.within(acme.id).exists()


def test_userinfo_about_someone_else_is_refused(acme, provider, ann):
    provider.userinfo = {**VOUCHED, "sub": "someone else"}
    refused(provider.sign_in(acme, ann.email, **UNMARKED), acme, "invalid_token")


def test_failing_userinfo_matters_only_when_the_token_is_not_enough(acme, provider, ann):
    provider.connect(acme, **TRUSTING)
    provider.replies["userinfo"] = 503, ""
    refused(provider.sign_in(acme, ann.email, **UNMARKED), acme, "provider_failed")
    assert admitted(provider.sign_in(acme, ann.email)) == ann


def test_newcomers_are_created_as_users_for_listed_domains_only(acme, provider, ann):
    refused(provider.sign_in(acme, NEW), acme, "no_account")
    provider.connect(acme, **CREATING)
    for email in ("new@sub.acme.example", "new@notacme.example"):
        assert "not listed" in refused(provider.sign_in(acme, email), acme, "no_account")

    provider.userinfo = {"given_name": "Yaël", "family_name": "Levi", "zoneinfo": "Mars/Base"}
    user = admitted(provider.sign_in(acme, NEW, name="Yaël Levi", locale="fr_fr", role="org_admin"))
    assert (user.role_id, user.name, user.display_name) == ("user", "Yaël Levi", "")
    assert (user.locale, user.timezone, user.has_usable_password()) == ("fr-FR", "UTC", False)
    assert acme.events(type="user.created", target_id=user.public_id).get().source == "account"


@pytest.mark.django_db(transaction=True)
def test_racing_first_sign_ins_create_one_person(acme, provider):
    provider.connect(acme, **CREATING)
    visits = [provider.visit(acme, NEW) for _ in range(4)]
    people = set(map(admitted, race(*(partial(browser.get, callback) for browser, callback in visits))))
    assert people == {acme.users.get(email=NEW)}


@pytest.mark.parametrize("linked", [True, False])
@pytest.mark.parametrize("status", ["inactive", "suspended"])
def test_only_active_people_sign_in(acme, provider, ann, linked, status):
    provider.connect(acme, **CREATING)
    if linked:
        admitted(provider.sign_in(acme, ann.email))
    api, path = acme.api(), f"/v1/users/{ann.id}"
    assert (api.delete(path) if status == "inactive" else api.post(f"{path}/suspend")).status_code < 300
    assert status in refused(provider.sign_in(acme, ann.email), acme, "account_barred")


@pytest.mark.parametrize("role", ["super_admin", "api_service"])
def test_super_admins_and_service_accounts_never_sign_in(acme, provider, ann, role):
    refused(provider.sign_in(acme, getattr(acme, role).email), acme, "account_barred")


def test_promotion_to_super_admin_ends_single_sign_on(acme, provider, ann):
    browser = provider.sign_in(acme, ann.email).client
    promotion = {"action": "change_role", "_selected_action": ann.id, "confirmed": 1, "role": "super_admin"}
    signed_in_client(acme.super_admin).post("/admin/users/user/", promotion)
    assert acme.users.get(pk=ann.pk).role_id == "super_admin"
    assert session_of(browser) is None
    refused(provider.sign_in(acme, ann.email), acme, "account_barred")


def test_the_export_shows_the_link_and_erasure_removes_it(acme, provider, ann):
    provider.sign_in(acme, ann.email, sub="first", email_verified=False)
    provider.sign_in(acme, ann.email, sub="subject-of-ann")
    provider.sign_in(acme, ann.email, sub="second")
    api, path = acme.api("super_admin"), f"/v1/users/{ann.id}"
    export = api.get(f"{path}/export").getvalue().decode()
    assert all(text in export for text in ("subject-of-ann", "unverified_email", "already_linked"))
    api.delete(path)
    assert api.post(f"{path}/erase").status_code < 300
    assert not SsoIdentity.objects.within(acme.id).exists()
    assert not SsoRefusal.objects.within(acme.id).exists()


def test_someone_whom_scim_deletes_and_creates_anew_signs_in_to_the_new_account(acme, provider, ann):
    scim = Provider(acme)
    first = scim.user("bob@acme.example", externalId="old")
    admitted(provider.sign_in(acme, "bob@acme.example"))
    scim.delete(url(first))
    refused(provider.sign_in(acme, "bob@acme.example"), acme, "account_barred")

    second = scim.user("bob@acme.example", externalId="new")
    assert admitted(provider.sign_in(acme, "bob@acme.example")).public_id == second["id"] != first["id"]
