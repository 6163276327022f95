"""Whom a row is about: by id, then employee number, then address."""

import pytest

from tests.batches.running import add, batch, column, deactivate, import_file, inactive, table, undo
from tests.batches.test_api import apply, upload
from tests.feeds.scim.provider import Provider
from tests.feeds.steps import DISABLE
from tests.support.cast import data
from tests.support.commands import run

NAMED = "Email,Employee number,First name,Last name"


@pytest.fixture
def ann(acme):
    return add(acme, "ann", employee_number="7", first_name="Ann", last_name="Lee")


def leavers(*lines):
    return deactivate("--file", "-", "--apply", stdin=table(*lines))


def rows(outcome):
    return [row["action"] for row in outcome.body["rows"]]


def export(*flags):
    return run("export_users", "--organization", "acme", *flags).out


def test_a_leaver_file_needs_no_address_and_numbers_match_exactly(acme, globex, ann):
    add(acme, "rae", employee_number="00417")
    add(globex, "theirs", employee_number="417")
    outcome = leavers("Employee number,Status", "417,Terminated", "7,Terminated")
    assert rows(outcome) == ["not_found", "deactivate"]
    assert "417" in outcome.body["rows"][0]["message"]
    assert (inactive(acme), inactive(globex)) == ({"ann"}, set())


def test_a_shared_or_unknown_number_falls_back_to_the_address(acme, ann):
    add(acme, "bob", "cy", employee_number="8")
    assert rows(leavers("Employee number,Status", "8,Terminated")) == ["error"]
    leavers("Email,Employee number,Status", "bob@,8,Terminated", "ann@,99,Terminated")
    assert inactive(acme) == {"ann", "bob"}


def test_a_number_and_an_address_of_two_people_are_an_error(acme, ann):
    add(acme, "bob", employee_number="8")
    for lines in (["bob@,7,Terminated"], ["bob@,7,Terminated", "ann@,7,Active"]):
        text = table("Email,Employee number,Status", *lines)
        for outcome in (import_file(text, "--apply"), deactivate("-", "--apply", stdin=text)):
            assert (outcome.status, outcome.actions["bob"]) == (1, "error")
    assert not inactive(acme)


def test_a_number_under_a_strangers_name_takes_nobody(acme, ann):
    text = table(f"{NAMED},Status", "bob@,7,Bob,Ray,Terminated")
    assert rows(import_file(text)) == rows(deactivate("-", stdin=text)) == ["error"]


def test_a_file_may_give_one_number_to_several_people(acme, ann):
    add(acme, "bob")
    text = table(NAMED, "ann@,7,Ann,Lee", "bob@,7,Bob,Ray", "ann2@,7,Ann,Kim")
    assert import_file(text, "--apply").actions == {"ann": "unchanged", "bob": "update", "ann2": "create"}
    assert import_file(text, "--apply").body["counts"] == {"unchanged": 3}


@pytest.mark.parametrize(
    ("name", "people"),
    [
        ("Ann,Lee", {"new": "Ann"}),
        ("Ann,Kim", {"ann": "Ann"}),
        ("Bob,Lee", {"ann": "Ann", "new": "Bob"}),
        (",", {"ann": "Ann"}),
        (",Lee", {"ann": "Ann"}),
    ],
)
def test_a_number_changes_an_address_only_with_the_name(acme, ann, name, people):
    for _ in range(2):
        assert import_file(table(NAMED, f"new@,7,{name}"), "--apply").status == 0
        assert column(acme, "first_name") == people


def test_a_number_alone_gives_no_account_away(acme):
    add(acme, "nameless", employee_number="1")
    add(acme, "gone", employee_number="2", status="inactive")
    for _ in range(2):
        import_file(table(f"{NAMED},Status", "bob@,1,Bob,Ray,Active", "cy@,2,Cy,Fox,Active"), "--apply")
    assert column(acme, "status") == {"nameless": "active", "gone": "inactive"}


def test_an_export_with_an_edited_address_renames_and_is_undone(acme, ann):
    outcome = import_file(export().replace("ann@", "lee@"), "--apply")
    assert column(acme, "id") == {"lee": ann.id}
    undo(outcome, "--apply")
    assert column(acme, "id") == {"ann": ann.id}


def test_an_address_that_was_taken_meanwhile_stops_nothing(acme, ann):
    api, text = acme.api(), table("id,Email,Department", f"{ann.public_id},lee@,IT")
    preview = data(upload(api, "import", text), 201)
    add(acme, "lee")
    assert "someone else has that address" in data(apply(api, preview))["rows"][0]["message"]
    assert column(acme, "department")["ann"] == "IT"

    outcome = import_file(text.replace("lee@", "kim@").replace("IT", "HR"), "--apply")
    add(acme, "ann")
    assert undo(outcome, "--apply").status == 0
    assert column(acme, "department")["kim"] == "IT"


def test_an_id_does_not_pass_a_leavers_account_to_someone_else(acme, ann):
    deactivate(ann.email, "--apply")
    text = table("id,Email,First name,Status", f"{ann.public_id},bob@,Bob,Active")
    assert rows(import_file(text, "--apply")) == ["error"]


def test_two_rows_about_one_person(acme, ann):
    header = "Email,Employee number,Status"
    for command in (import_file, lambda text: deactivate("-", stdin=text)):
        assert rows(command(table(header, "ann@,,Terminated", ",7,Active"))) == ["error", "error"]
    assert rows(leavers(header, "ann@,,Terminated", ",7,Terminated")) == ["deactivate", "skip"]
    assert column(acme, "version") == {"ann": 2}


@pytest.mark.parametrize(("choice", "accounts"), [("newcomer", 2), ("same_person", 1)])
def test_another_number_with_the_same_name_is_asked_about(acme, ann, choice, accounts):
    api, boss = acme.api(), add(acme, "boss")
    header = f"{NAMED},Status,Manager email"
    import_file(table(header, "ann@,7,Ann,Lee,Terminated,"), "--apply")
    for _ in range(2):
        outcome = import_file(table(header, "ann@,9,Ann,Lee,Active,boss@"), "--apply")
        assert "another employee number" in outcome.messages["ann"]
    assert inactive(acme) == {"ann"}
    [item] = data(api.get("/v1/attention"))
    api.post(f"/v1/attention/{item['id']}", {"choice": choice})
    now = acme.users.get(email=ann.email)
    assert (now.status, now.employee_number, now.manager_id) == ("active", "9", boss.public_id)
    assert acme.users.filter(first_name="Ann").count() == accounts


def test_a_new_number_sent_while_they_were_out_is_still_asked_about(acme, ann):
    for line in ("7,Ann,Lee,Terminated", "9,Ann,Lee,Terminated", "9,Ann,Lee,Active"):
        import_file(table(f"{NAMED},Status", f"ann@,{line}"), "--apply")
    assert inactive(acme) == {"ann"}


def test_the_earlier_holders_number_means_the_earlier_holder(acme, ann):
    for line in ("7,Ann,Lee,Terminated", "9,Anita,Lee,Active"):
        import_file(table(f"{NAMED},Status", f"ann@,{line}"), "--apply")
    text = table("Email,Employee number,Status", "ann@,7,Terminated")
    assert import_file(text, "--apply").status == deactivate("-", "--apply", stdin=text).status == 0
    assert column(acme, "status")["ann"] == "active"


@pytest.mark.parametrize("file_format", ["csv", "xlsx", "json"])
def test_an_export_has_the_details_and_importing_it_changes_nothing(acme, ann, tmp_path, file_format):
    for kind in ("text", "number", "date", "boolean"):
        data(acme.api().post("/v1/user-fields", {"key": kind, "label": f"A {kind}", "type": kind}), 201)
    own = {"text": "=007", "number": -1.5, "date": "2030-02-01", "boolean": False}
    details = {"phone": "+44 113 496 0123", "vip": True, "start_date": "2020-03-04", "job_title": "N/A"}
    add(acme, "bob", employee_number="007", manager_id=ann.public_id, custom=own, **details)
    add(acme, "cy", employee_number="007", status="inactive", custom={"number": 0})
    headers = export().splitlines()[0].split(",")
    assert (headers[15:17], headers[-5:-3]) == (["created_at", "job_title"], ["start_date", "custom.text"])

    path, events = tmp_path / f"users.{file_format}", acme.events(type="user.updated").count()
    export("--output", path)
    outcome = batch("import_users", path, "--apply")
    assert (outcome.body["counts"], set(outcome.messages.values())) == ({"unchanged": 4}, {""})
    assert acme.events(type="user.updated").count() == events


def test_a_row_without_an_address_cannot_rename_a_numbers_holder(acme, ann):
    assert rows(import_file(table(NAMED, ",7,Bob,Ray"), "--apply")) == ["error"]
    import_file(table(NAMED, "bob@,7,Bob,Ray"), "--apply")
    assert column(acme, "first_name") == {"ann": "Ann", "bob": "Bob"}


def test_someone_hired_again_under_a_new_account_leaves_by_their_old_number(acme):
    scim, name = Provider(acme), {"givenName": "Ann", "familyName": "Lee"}
    old = scim.user("ann@acme.example", externalId="a", name=name)
    import_file(table(NAMED, "ann@,7,Ann,Lee"), "--apply")
    scim.change(old, DISABLE)
    new = scim.user("ann@acme.example", externalId="b", name=name)
    assert rows(leavers(f"{NAMED},Status", "ann@,7,Ann,Lee,Terminated")) == ["deactivate"]
    assert scim.account(new).status == "inactive"


@pytest.mark.parametrize(
    ("headers", "status"),
    [("Login,Tribe,Kz", 0), ("Login,Squad,Kz", 1), ("Login,Tribe,Flag", 1), ("Email,Tribe,Kz", 1)],
)
def test_an_import_is_never_read_without_the_remembered_columns_that_decide_access(acme, headers, status):
    chosen = ("--column", "email=Login", "--column", "department=Tribe", "--column", "active=Kz")
    assert (
        import_file(table("Login,Tribe,Kz", "ann@,IT,yes"), "--apply", "--source", "hr", *chosen).status == 0
    )
    assert import_file(table(headers, "ann@,IT,no"), "--apply", "--source", "hr").status == status
    assert column(acme, "status") == {"ann": "active" if status else "inactive"}


def test_ignoring_rehire_dates_is_not_remembered(acme):
    add(acme, "cy", "di")
    headers, source = "Email,Leaving date,Rehire date", ("--file", "-", "--apply", "--source", "hr")
    deactivate(*source, "--column", "start_date=", stdin=table(headers, "cy@,2020-01-15,"))
    assert rows(deactivate(*source, stdin=table(headers, "di@,2020-01-15,2022-03-15"))) == ["skip"]
