"""An address is not a person: its next holder inherits nothing, and is not taken for the one who left."""

from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from tests.batches.running import deactivate, import_file, undo
from tests.feeds.scim.provider import op
from tests.feeds.steps import DISABLE, ENABLE, account, answer, asked, dismiss, nightly, signs_in
from tests.support.cast import PASSWORD, data

ADDRESS = "smith@acme.example"
JOHN = f"{ADDRESS},John,Active"


@pytest.fixture
def jane(acme):
    """An admin who was made here and dismissed here."""
    user = acme.add(ADDRESS, PASSWORD, first_name="Jane", role="org_admin")
    dismiss(acme, "smith")
    return user


@pytest.fixture
def provided(scim, acme):
    resource = scim.user(ADDRESS, externalId="old", name={"givenName": "Jane"}, roles=["manager"])
    scim.group("Support", resource)
    acme.set_password(scim.account(resource))
    return scim.read(resource)


def holder(acme):
    user = account(acme, "smith")
    return user.first_name, user.status, user.role_id, user.has_usable_password(), user.memberships.count()


NEWCOMER = ("John", "active", "user", False, 0)
UNHARMED = ("Jane", "active", "manager", True, 1)


def test_a_file_that_is_new_to_them_asks_and_one_click_makes_a_newcomer(acme, jane):
    for _ in range(2):
        assert nightly(JOHN).actions == {"smith": "skip"}
    assert (holder(acme), asked(acme)) == (("Jane", "inactive", "org_admin", True, 0), ["same_person"])

    answer(acme, "newcomer")
    assert (holder(acme), account(acme, "smith") == jane, asked(acme)) == (NEWCOMER, False, [])
    assert acme.users.get(pk=jane.pk).status == "inactive"
    assert nightly(JOHN).actions == {"smith": "unchanged"}


def test_or_says_that_it_is_the_same_person(acme, jane):
    nightly(f"{ADDRESS},Janet,Active")
    answer(acme, "same_person")
    assert (account(acme, "smith").first_name, signs_in(acme, "smith")) == ("Janet", "org_admin")


@pytest.mark.parametrize("first", [f"{ADDRESS},John,Inactive", f"{ADDRESS},John,"])
def test_renaming_the_account_first_is_no_way_round_the_question(acme, jane, first):
    nightly(first)
    nightly(JOHN, flags=["--reactivate"])
    assert (account(acme, "smith").status, asked(acme)) == ("inactive", ["same_person"])


def test_another_name_than_the_file_last_sent_is_a_newcomer(acme, mailbox):
    nightly(f"{ADDRESS},Jane,Active")
    jane = acme.set_password(account(acme, "smith"))
    dismiss(acme, "smith")
    assert nightly(JOHN).actions == {"smith": "create"}
    assert (holder(acme), account(acme, "smith") == jane, asked(acme)) == (NEWCOMER, False, [])
    assert mailbox.collect() == []


@pytest.mark.parametrize("spelling", ["JOSE", "José María"])
def test_another_spelling_is_the_same_name(acme, spelling):
    nightly(f"{ADDRESS},José,Inactive")
    assert nightly(f"{ADDRESS},{spelling},Active").actions == {"smith": "update"}


@pytest.mark.parametrize("identity", [{"externalId": "new"}, {}])
def test_a_post_for_someone_else_gets_a_new_account(scim, acme, provided, identity):
    scim.change(provided, DISABLE)
    assert scim.user(ADDRESS, name={"givenName": "John"}, **identity)["id"] != provided["id"]
    assert holder(acme) == NEWCOMER


@pytest.mark.parametrize(("minutes", "result"), [(1, NEWCOMER), (61, ("John", *UNHARMED[1:]))])
def test_okta_activates_the_old_account_and_only_then_names_the_newcomer(
    scim, acme, provided, minutes, result
):
    scim.change(provided, DISABLE)
    scim.change(provided, op("replace", None, {"active": True}))
    session = acme.api(account(acme, "smith"))
    with time_machine.travel(timezone.now() + timedelta(minutes=minutes)):
        scim.rewrite(provided, externalId="new", name={"givenName": "John"})
    assert holder(acme) == result
    assert session.get("/v1/users/me").status_code == (401 if result == NEWCOMER else 200)


def test_a_provider_that_is_new_to_them_asks_and_cannot_answer_itself(scim, acme, jane):
    found = scim.read({"id": jane.public_id})
    scim.rewrite(found, externalId="new", name={"givenName": "John"}, active=True)
    scim.change(found, DISABLE)
    scim.change(found, ENABLE)
    assert (holder(acme)[:2], asked(acme)) == (("Jane", "inactive"), ["same_person"])

    answer(acme, "newcomer")
    assert (holder(acme), scim.read(found)["active"], asked(acme)) == (NEWCOMER, True, [])


def soft_delete(scim, resource):
    marked = "0123456789abcdef" * 2 + ADDRESS
    return scim.change(resource, op("Replace", "userName", marked), op("Replace", "active", "False"))


def test_entras_soft_delete_and_restore_lose_nothing(scim, acme, provided, mailbox):
    assert soft_delete(scim, provided)["userName"].startswith("0123")
    assert holder(acme)[:2] == ("Jane", "inactive")
    scim.change(provided, op("Replace", "userName", ADDRESS), op("Replace", "active", "True"))
    assert (holder(acme), signs_in(acme, "smith"), mailbox.collect()) == (UNHARMED, "manager", [])


def test_a_newcomer_may_take_a_soft_deleted_address(scim, acme, provided):
    soft_delete(scim, provided)
    scim.user(ADDRESS, externalId="new", name={"givenName": "John"})
    assert holder(acme) == NEWCOMER


@pytest.mark.parametrize("on_leave", [False, True])
def test_a_change_of_provider_loses_nothing(scim, acme, provided, on_leave):
    if on_leave:
        scim.change(provided, DISABLE)
    assert acme.api().delete("/v1/scim/links").status_code == 204
    assert "externalId" not in scim.read(provided)

    sent = {"externalId": "other", "emails": [ADDRESS], "name": {"givenName": "Jane"}, "active": not on_leave}
    adopted = scim.user("jsmith", **sent)
    scim.rewrite(adopted, active=True, roles=[])
    assert (adopted["id"], holder(acme), signs_in(acme, "smith")) == (provided["id"], UNHARMED, "manager")


@pytest.fixture
def john(acme, jane):
    nightly(JOHN)
    answer(acme, "newcomer")
    return account(acme, "smith")


@pytest.mark.parametrize(
    ("header", "cell", "means_john"),
    [
        ("First Name", "Jane", False),
        ("Name", '"Smith, Jane"', False),
        ("Termination Date", "2020-01-31", False),
        ("ID", "jane's id", False),
        ("First Name", "John", True),
        ("Department", "Sales", True),
        ("Termination Date", "tomorrow", True),
    ],
)
def test_a_leaver_row_can_be_about_the_earlier_holder(acme, jane, john, header, cell, means_john):
    cell = {"jane's id": jane.public_id, "tomorrow": timezone.now().date() + timedelta(days=1)}.get(
        cell, cell
    )
    text = f"Email,{header},Status\n{ADDRESS},{cell},Terminated\n"
    [row] = deactivate("--file", "-", stdin=text).body["rows"]
    assert (row["email"] == ADDRESS, row["action"] in ("deactivate", "schedule")) == (means_john, means_john)


def test_a_roster_may_list_both_holders(acme, john):
    rows = [f"{ADDRESS},Jane,Terminated", JOHN]
    assert nightly(*rows).body["counts"] == {"skip": 1, "unchanged": 1}
    leavers = deactivate("--file", "-", "--apply", stdin="\n".join(["Email,First Name,Status", *rows]))
    assert (leavers.status, holder(acme)) == (0, NEWCOMER)


def test_so_can_one_about_an_account_that_started_afresh(scim, acme, provided):
    scim.rewrite(scim.change(provided, DISABLE), externalId="new", name={"givenName": "John"}, active=True)
    deactivate("--file", "-", "--apply", stdin=f"Email,First Name\n{ADDRESS},Jane\n")
    assert holder(acme) == NEWCOMER


def test_someone_who_takes_their_address_back_is_not_its_earlier_holder(acme):
    ann = acme.add("ann@acme.example")
    for email in ("other@acme.example", "ann@acme.example"):
        data(acme.api().patch(f"/v1/users/{ann.public_id}", {"email": email}))
    text = "Email,Termination Date\nann@acme.example,2020-01-31\n"
    assert deactivate("--file", "-", stdin=text).actions == {"ann": "deactivate"}


def test_a_leaver_file_finds_people_by_the_addresses_that_their_provider_reports(scim, acme):
    emails = [{"value": "ann@acme.example", "primary": True}, {"value": "A.Lee@acme.example"}]
    scim.user("upn@corp.example", emails=emails)
    for name in ("bob", "cy"):
        scim.user(f"{name}@acme.example", emails=[{"value": "desk@acme.example", "type": "other"}])
    for address in ("a.lee@acme.example", "upn@corp.example"):
        assert deactivate(address).actions == {"ann": "deactivate"}
    assert deactivate("desk@acme.example").actions == {"desk": "not_found"}


def reuse(scim, resource):
    scim.change(resource, DISABLE)
    scim.change(resource, ENABLE)
    scim.rewrite(resource, externalId="new", name={"givenName": "John"})


def test_an_undo_gives_a_newcomer_nothing_of_the_earlier_holders(scim, acme, provided):
    demotion = nightly(f"{ADDRESS},user", header="Email,Role")
    reuse(scim, scim.read(provided))
    assert (undo(demotion, "--apply").actions, holder(acme)) == ({"smith": "skip"}, NEWCOMER)


def test_a_preview_of_the_earlier_holder_does_not_take_the_newcomer(scim, acme, provided):
    preview = data(acme.api().post("/v1/batches/deactivate", {"users": [ADDRESS]}), 201)
    reuse(scim, provided)
    assert data(acme.api().post(f"/v1/batches/{preview['id']}/apply"))["counts"] == {"skip": 1}
    assert holder(acme) == NEWCOMER


def test_an_admin_is_asked_about_the_earlier_holders_schedule(scim, acme, provided):
    data(acme.api().put(f"/v1/users/{provided['id']}/offboarding", {"at": 32503680000}))
    reuse(scim, provided)
    assert asked(acme) == ["earlier_schedule"]
    answer(acme, "cancel")
    assert data(acme.api().get("/v1/offboardings")) == []


def test_it_makes_no_difference_if_a_file_reactivates_just_before_okta(scim, acme, provided):
    scim.change(provided, DISABLE)
    nightly(f"{ADDRESS},,Active")
    scim.change(provided, ENABLE)
    scim.rewrite(provided, externalId="new", name={"givenName": "John"})
    assert holder(acme) == NEWCOMER


def test_the_provider_finds_a_newcomer_whom_a_file_created(scim, acme, provided):
    nightly(f"{ADDRESS},Jane,Active")
    scim.change(provided, DISABLE)
    nightly(JOHN)
    assert scim.find(f'userName eq "{ADDRESS}"') == [account(acme, "smith").public_id] != [provided["id"]]


@pytest.mark.parametrize(("earlier", "later"), [("佐藤 花子", "佐藤 太郎"), ("Mr Jo Smith", "Mr John Smith")])
def test_a_title_or_a_leading_family_name_is_not_the_given_name(acme, earlier, later):
    nightly(f"{ADDRESS},{earlier},Inactive", header="Email,Name,Status")
    assert nightly(f"{ADDRESS},{later},Active", header="Email,Name,Status").actions == {"smith": "create"}


def test_renaming_a_leaver_does_not_let_the_nightly_file_create_them_again(acme):
    nightly(f"{ADDRESS},Jane,Active")
    dismiss(acme, "smith")
    data(acme.api().patch(f"/v1/users/{account(acme, 'smith').public_id}", {"email": "left@acme.example"}))
    assert (nightly(f"{ADDRESS},Jane,Active").actions, asked(acme)) == ({"left": "skip"}, ["still_active"])
    assert nightly(JOHN).actions == {"smith": "create"}


def test_an_import_by_a_reported_address_can_only_take_access_away(scim, acme):
    scim.user(emails=[{"value": "ann@acme.example", "primary": True}, {"value": "alias@acme.example"}])
    header = "Email,Role,Status"
    assert nightly("alias@acme.example,manager,Active", header=header).actions == {"alias": "skip"}
    both = import_file(f"{header}\nann@acme.example,,Active\nalias@acme.example,,Inactive\n")
    assert both.actions == {"ann": "unchanged", "alias": "error"}
    assert nightly("alias@acme.example,manager,Inactive", header=header).actions == {"ann": "deactivate"}
    assert account(acme).role_id == "user"
