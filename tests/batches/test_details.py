"""Imports of details, an organization's own fields and managers."""

from tenants.db.bulk import CHUNK_SIZE
from tests.batches.running import add, column, deactivate, import_file, inactive, managers, table, undo
from tests.batches.test_api import apply, upload
from tests.support.cast import data

LINES = "Email,Manager email"


def define(company, key, **more):
    return data(company.api().post("/v1/user-fields", {"key": key, "label": key.title(), **more}), 201)


def test_a_manager_may_come_later_or_be_unknown_and_the_leaver_still_goes(acme):
    add(acme, "max")
    text = table(f"{LINES},Status", "jo@,kai@,", "kai@,,", "lou@,una@,", "max@,,Terminated")
    preview = import_file(text)
    assert "kai@" in preview.messages["jo"]
    assert "una@acme.example, is not in the directory" in preview.messages["lou"]
    outcome = import_file(text, "--apply")
    assert (outcome.status, outcome.messages) == (0, preview.messages)
    assert (managers(acme), inactive(acme)) == ({"jo": "kai"}, {"max"})

    versions = column(acme, "version")
    assert import_file(text, "--apply").body["counts"] == {"unchanged": 4}
    assert column(acme, "version") == versions
    add(acme, "una")
    assert managers(acme)["lou"] == "una"
    undo(outcome, "--apply")
    assert inactive(acme) == {"jo", "kai", "lou"}


def test_circles_are_reported_and_the_rest_is_applied(acme):
    add(acme, "per")
    text = table(f"{LINES},Department", "ned@,ned@,IT", "ola@,per@,IT", "per@,ola@,IT", "quin@,ola@,IT")
    for flags in ([], ["--apply"], ["--apply"]):
        outcome = import_file(text, *flags)
        circling = {name for name, message in outcome.messages.items() if "circle" in message}
        assert (outcome.status, circling) == (0, {"ned", "ola", "per"})
    assert (managers(acme), set(column(acme, "department").values())) == ({"quin": "ola"}, {"IT"})


def test_a_manager_by_number_is_the_holder_who_has_not_left(acme):
    add(acme, "old", employee_number="1")
    add(acme, "twin1", "twin2", employee_number="2")
    header = "Email,Employee number,Manager ID,Status"
    outcome = import_file(table(header, "jo@,,1,", "lou@,,2,", "new@,1,,", "old@,1,,Terminated"), "--apply")
    assert managers(acme) == {"jo": "new"}
    assert "several people" in outcome.messages["lou"]


def test_a_line_may_be_turned_round_across_chunks_and_undone(acme):
    top = add(acme, "top")
    add(acme, "low", manager_id=top.public_id)
    crowd = [f"p{number}@,boss@" for number in range(CHUNK_SIZE)]
    outcome = import_file(table(LINES, "top@,low@", *crowd, "low@,boss@", "boss@,"), "--apply")
    lines = managers(acme)
    assert (len(lines), lines["top"], lines["low"]) == (CHUNK_SIZE + 2, "low", "boss")
    assert undo(outcome, "--apply").status == 0
    assert (managers(acme)["low"], managers(acme).get("top")) == ("top", None)


def test_an_undo_ends_the_wait_and_closes_no_circle(acme):
    kai = add(acme, "kai")
    jo, _ = add(acme, "jo", "lou", manager_id=kai.public_id)
    outcome = import_file(table(f"{LINES},Department", "jo@,new@,IT", "lou@,una@,", "new@,,"), "--apply")
    assert managers(acme) == {"jo": "new", "lou": "kai"}
    data(acme.api().patch(f"/v1/users/{kai.public_id}", {"manager_id": jo.public_id}))
    undone = undo(outcome, "--apply")
    assert (undone.status, "circle" in undone.messages["jo"]) == (0, True)
    add(acme, "una")
    assert (managers(acme), column(acme, "department")["jo"]) == (
        {"jo": "new", "kai": "jo", "lou": "kai"},
        "",
    )


def test_a_stored_preview_survives_what_has_changed_since(acme):
    api, (jo, kai), gone = acme.api(), add(acme, "jo", "kai"), add(acme, "gone", status="inactive")
    field = define(acme, "badge")
    preview = data(upload(api, "import", table(f"{LINES},Badge", "jo@,kai@,", "new@,gone@,B1")), 201)
    assert preview["rows"][0]["fields"] == {"manager_id": kai.public_id}
    data(api.patch(f"/v1/users/{kai.public_id}", {"manager_id": jo.public_id}))
    api.delete(f"/v1/user-fields/{field['id']}")
    acme.api("super_admin").post(f"/v1/users/{gone.public_id}/erase")
    assert data(apply(api, preview))["counts"] == {"skip": 1, "create": 1}
    assert managers(acme) == {"kai": "jo"}


def test_what_is_not_mentioned_stays_and_an_undo_takes_back_own_fields(acme):
    define(acme, "badge")
    define(acme, "floor", type="number")
    boss = add(acme, "boss")
    ann = add(acme, "ann", employee_number="7", manager_id=boss.public_id, custom={"badge": "B1"})
    add(acme, "bob")
    outcome = import_file(table("Email,Job title,Floor", "ann@,Buyer,3", "bob@,,4"), "--apply")
    ann.refresh_from_db()
    assert (ann.job_title, ann.employee_number, ann.manager_id) == ("Buyer", "7", boss.public_id)
    assert ann.custom == {"badge": "B1", "floor": 3}
    undo(outcome, "--apply")
    assert (column(acme, "custom")["ann"], column(acme, "custom")["bob"]) == ({"badge": "B1"}, {})


def test_patching_one_own_field_leaves_the_imported_ones(acme):
    define(acme, "badge")
    define(acme, "desk")
    import_file(table("Email,Badge,Desk", "ann@,B1,D1"), "--apply")
    data(acme.api().patch(f"/v1/users/usr_{column(acme, 'id')['ann']}", {"custom": {"desk": "D2"}}))
    assert column(acme, "custom")["ann"] == {"badge": "B1", "desk": "D2"}


def test_a_bad_detail_is_a_note_and_never_an_error(acme):
    add(acme, "bob")
    outcome = import_file(table("Email,Phone,Status", "ann@,ask me,", "bob@,ask me,Terminated"), "--apply")
    assert outcome.actions == {"ann": "create", "bob": "deactivate"}
    assert all("ask me" in message for message in outcome.messages.values())


def test_a_super_admins_details_do_not_stop_an_org_admins_import(acme):
    assert acme.super_admin
    text = table(f"{LINES},Job title", "super_admin@,ann@,Root", "ann@,,Buyer")
    assert data(apply(acme.api(), data(upload(acme.api(), "import", text), 201)))["status"] == "applied"


def test_a_leavers_row_warns_of_those_who_depend_on_them(acme):
    kai = add(acme, "kai")
    add(acme, "jo", manager_id=kai.public_id)
    assert "manages 1 person" in import_file(table("Email,Status", "kai@,Terminated")).messages["kai"]
    for flags in ([], ["--apply"]):
        assert deactivate(kai.email, *flags).messages == {"kai": "user. Warning: manages 1 person."}
