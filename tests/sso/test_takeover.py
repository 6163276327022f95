"""A first sign-in must not hand an account to the wrong person."""

import pytest

from tests.feeds.scim.provider import Provider, op, url
from tests.sso.outcomes import admitted, refused
from tests.support.cast import PASSWORD, data
from tests.support.commands import run

NEW = "elsewhere@acme.example"
SHARED = "j.smith@acme.example"


def test_an_unconfirmed_address_matches_no_first_sign_in(acme, provider, ann):
    provider.connect(acme, create_users=True, domains=["acme.example"])
    jane = acme.add("jane@acme.example", PASSWORD, role="org_admin")
    admitted(provider.sign_in(acme, jane.email, sub="hers"))
    api = acme.api(jane)
    data(api.patch("/v1/users/me", {"email": NEW}))
    assert admitted(provider.sign_in(acme, NEW, sub="hers")) == jane

    assert api.delete(f"/v1/users/{jane.public_id}/sso-identity").status_code == 204
    assert "not confirmed" in refused(provider.sign_in(acme, NEW), acme, "account_barred")
    data(acme.login(acme.users.get(pk=jane.pk)))
    assert admitted(provider.sign_in(acme, NEW)) == jane


def test_an_admin_is_mailed_about_a_new_link(acme, provider, ann, mailbox):
    for person in (ann, acme.org_admin, acme.org_admin):
        admitted(provider.sign_in(acme, person.email))
    mail = mailbox.one()
    assert mail.recipients == [acme.org_admin.email]
    assert provider.issuer in mail.text


@pytest.fixture
def scim(acme, provider):
    provider.connect(acme, create_users=True, domains=["acme.example"])
    return Provider(acme)


def hand_over(scim, jane, way):
    """Returns the id of the account that John gets."""
    john = {"externalId": "john", "name": {"givenName": "John"}}
    scim.change(jane, op("replace", "active", False))
    if way == "new account":
        return scim.user(SHARED, **john)["id"]
    scim.change(jane, op("replace", None, {**john, "active": True}))
    return jane["id"]


@pytest.mark.parametrize("way", ["new account", "started afresh"])
def test_the_earlier_holder_gets_neither_the_newcomers_account_nor_a_new_one(acme, provider, scim, way):
    jane = scim.user(SHARED, externalId="jane", name={"givenName": "Jane"})
    admitted(provider.sign_in(acme, SHARED, sub="jane"))
    john = hand_over(scim, jane, way)

    for email in (SHARED, NEW):
        refused(provider.sign_in(acme, email, sub="jane"), acme, "earlier_holder")
    assert not acme.users.filter(email=NEW).exists()
    assert admitted(provider.sign_in(acme, SHARED, sub="john")).public_id == john


@pytest.mark.parametrize("way", ["new account", "started afresh"])
def test_an_earlier_holder_who_was_never_linked_is_known_by_name(acme, provider, scim, way):
    john = hand_over(scim, scim.user(SHARED, externalId="jane", name={"givenName": "Jane"}), way)
    refused(provider.sign_in(acme, SHARED, sub="jane", given_name="Jane"), acme, "earlier_holder")
    assert admitted(provider.sign_in(acme, SHARED, sub="john", given_name="Johnny")).public_id == john


def test_an_admin_can_allow_the_same_provider_account_even_after_saying_no(acme, provider, scim):
    jane = scim.user(SHARED, externalId="jane")
    admitted(provider.sign_in(acme, SHARED))
    hand_over(scim, jane, "started afresh")
    for choice in ("dismiss", "allow"):
        for _ in range(2):
            refused(provider.sign_in(acme, SHARED), acme, "earlier_holder")
        [item] = [each for each in data(acme.api().get("/v1/attention")) if each["kind"] == "earlier_sign_on"]
        data(acme.api().post(f"/v1/attention/{item['id']}", {"choice": choice}))
    assert admitted(provider.sign_in(acme, SHARED)).public_id == jane["id"]


def test_someone_whom_scim_deleted_is_not_created_again_by_signing_in(acme, provider, scim):
    jane = scim.user(SHARED, externalId="jane")
    admitted(provider.sign_in(acme, SHARED, sub="jane"))
    scim.delete(url(jane))
    scim.user(SHARED, externalId="john")
    refused(provider.sign_in(acme, NEW, sub="jane"), acme, "earlier_holder")


@pytest.mark.parametrize("was_linked", [False, True])
def test_a_leavers_former_address_creates_only_an_account_that_cannot_be_theirs(
    acme, provider, scim, was_linked
):
    path = f"/v1/users/{acme.add(SHARED).public_id}"
    if was_linked:
        admitted(provider.sign_in(acme, SHARED, sub="jane"))
    data(acme.api().patch(path, {"email": "jane@acme.example"}))
    acme.api().delete(path)
    response = provider.sign_in(acme, SHARED, sub="unknown")
    if was_linked:
        assert admitted(response).email == SHARED
    else:
        refused(response, acme, "earlier_holder")


def dismiss_by_file(tmp_path, email):
    (file := tmp_path / "leavers.csv").write_text(f"email\n{email}\n")
    return run("deactivate_users", "--organization", "acme", "--file", file, "--apply")


@pytest.mark.parametrize("claims", [{}, {"email_verified": False}, {"email": None}])
def test_a_leaver_file_finds_someone_by_their_new_address_at_the_provider(
    acme, provider, ann, tmp_path, claims
):
    admitted(provider.sign_in(acme, ann.email, sub="ann"))
    provider.userinfo = {"email": NEW}
    assert admitted(provider.sign_in(acme, NEW, sub="ann", **claims)).email == ann.email
    result = dismiss_by_file(tmp_path, NEW)
    assert result.status == 0, result.err
    refused(provider.sign_in(acme, NEW, sub="ann"), acme, "account_barred")


def test_an_unverified_address_does_not_draw_a_colleagues_row(acme, provider, ann, tmp_path):
    bob = acme.add(SHARED)
    admitted(provider.sign_in(acme, ann.email, sub="ann"))
    admitted(provider.sign_in(acme, SHARED, sub="ann", email_verified=False))
    data(acme.api().patch(f"/v1/users/{bob.public_id}", {"email": "bob@acme.example"}))
    dismiss_by_file(tmp_path, SHARED)
    assert acme.users.get(pk=ann.pk).is_active


def test_the_earlier_holders_reported_address_does_not_find_the_newcomer(acme, provider, scim, tmp_path):
    jane = scim.user(SHARED, externalId="jane")
    for email in (SHARED, NEW):
        admitted(provider.sign_in(acme, email, sub="jane"))
    hand_over(scim, jane, "started afresh")
    dismiss_by_file(tmp_path, NEW)
    assert acme.users.get(email=SHARED).is_active
