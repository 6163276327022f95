"""DELETE, people who come back, and newcomers who are given a leaver's address."""

import pytest

from tests.feeds.scim.provider import entries, op, refusal, url
from tests.support.cast import data
from users.people.services import store


@pytest.fixture
def leaver(scim, acme):
    """A manager with a password, a second factor and a team."""
    ann = scim.user(externalId="old", roles=["manager"])
    scim.group("Support", ann)
    store.update([(acme.set_password(scim.account(ann)), {"mfa_enabled": True})])
    return ann


def assert_inherits_nothing(scim, acme, newcomer):
    account = scim.account(newcomer)
    assert (account.email, account.status) == ("ann@acme.example", "active")
    assert (account.role_id, account.mfa_enabled, account.memberships.count()) == ("user", False, 0)
    assert acme.login(account).json()["error"]["code"] == "invalid_credentials"


def test_delete_deactivates_and_hides(scim, acme):
    ann = scim.user()
    group = scim.group("Support", ann)
    session = acme.api(scim.account(ann))
    assert scim.delete(url(ann)).status_code == 204

    assert session.get("/v1/users/me").status_code == 401
    for response in (scim.get(url(ann)), scim.delete(url(ann)), scim.put(url(ann), ann)):
        refusal(response, 404)
    refusal(scim.try_change(ann, op("replace", "active", True)), 404)
    assert scim.change(group, op("add", "members", entries(ann)))["members"] == []
    assert (scim.list()["totalResults"], scim.find('userName eq "ann@acme.example"')) == (0, [])
    assert scim.read(group)["members"] == []
    assert data(acme.api().get(f"/v1/users/{ann['id']}"))["status"] == "inactive"


def test_someone_reactivated_here_can_be_seen_and_disabled_again(scim, acme):
    ann = scim.user()
    scim.delete(url(ann))
    data(acme.api().post(f"/v1/users/{ann['id']}/reactivate"))

    assert scim.read(ann)["active"] is True
    scim.change(ann, op("replace", "active", False))
    assert scim.read(ann)["active"] is False


@pytest.mark.parametrize("external_id", ["e-1", None])
def test_the_same_person_gets_their_account_back(scim, external_id):
    ann = scim.user(externalId=external_id, roles=["agent"])
    scim.delete(url(ann))
    again = scim.user(externalId=external_id)
    assert (again["id"], again["active"], scim.account(again).role_id) == (ann["id"], True, "agent")


@pytest.mark.parametrize("identity", [{"externalId": "new"}, {}])
def test_a_newcomer_on_a_deleted_address_gets_a_new_account(scim, acme, leaver, identity):
    scim.delete(url(leaver))
    newcomer = scim.user(**identity)

    assert newcomer["id"] != leaver["id"]
    assert_inherits_nothing(scim, acme, newcomer)
    former = scim.account(leaver)
    assert (former.status, former.email) == ("inactive", f"former-{former.id.hex}@scim.invalid")


def test_a_colleague_can_be_renamed_to_a_deleted_name(scim, leaver):
    scim.delete(url(leaver))
    bob = scim.change(scim.user("bob@acme.example"), op("replace", "userName", "ann@acme.example"))
    assert scim.account(bob).email == "ann@acme.example"


@pytest.mark.parametrize("method", ["PUT", "PATCH"])
def test_a_newcomer_matched_to_a_deactivated_account_inherits_nothing(scim, acme, leaver, method):
    fetched = scim.change(leaver, op("replace", "active", False))
    refusal(scim.try_user(), 409, "uniqueness")
    if method == "PUT":
        scim.rewrite(fetched, externalId="new", active=True)
    else:
        scim.change(fetched, op("replace", "externalId", "new"))
        scim.change(fetched, op("replace", "active", True))
    assert_inherits_nothing(scim, acme, leaver)
    assert "access_reset" in acme.events(type="user.role_changed").get().details["scim"]


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH"])
def test_a_newcomer_on_the_address_of_a_leaver_created_outside_scim_inherits_nothing(scim, acme, method):
    user = acme.set_password(acme.add("ann@acme.example", role="manager"))
    acme.api().delete(f"/v1/users/{user.public_id}")
    found, arrival = scim.read({"id": user.public_id}), {"externalId": "new", "active": True}
    if method == "POST":
        scim.user("alee", emails=["ann@acme.example"], externalId="new")
    elif method == "PUT":
        scim.rewrite(found, **arrival)
    else:
        scim.change(found, op("replace", None, arrival))
    # A provider's first word does not let anyone in. An admin does.
    assert scim.account(found).status == "inactive"
    data(acme.api().post(f"/v1/users/{user.public_id}/reactivate"))
    assert_inherits_nothing(scim, acme, found)


def test_a_first_external_id_on_someone_the_provider_disabled_starts_afresh(scim):
    ann = scim.change(scim.user(roles=["manager"]), op("replace", "active", False))
    assert scim.account(scim.rewrite(ann, externalId="first", active=True)).role_id == "user"


def test_a_new_external_id_on_an_active_account_is_the_same_person(scim, leaver):
    scim.change(leaver, op("replace", "externalId", "moved"))
    assert (scim.account(leaver).role_id, scim.account(leaver).mfa_enabled) == ("manager", True)
