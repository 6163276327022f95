import json

import pytest

from tests.batches.running import add, batch, column, crowd, import_file
from tests.support.commands import run
from users.models.batch import Batch

STAFF = """Email,First name,Last name,Display name,Department,Role,Status
ann@acme.example,Ann,Lee,Ann Lee,IT,agent,
bob@acme.example,Bob,Ray,Bobby,,,Terminated
"""


def test_a_preview_writes_nothing(acme):
    events = acme.events().count()
    outcome = import_file(STAFF)
    assert (outcome.status, outcome.body["applied"], outcome.body["batch_id"]) == (0, False, None)
    assert outcome.body["counts"] == {"create": 2}
    assert outcome.body["rows"][0] == {
        "line": 2,
        "email": "ann@acme.example",
        "action": "create",
        "message": "",
        "fields": {
            "first_name": "Ann",
            "last_name": "Lee",
            "department": "IT",
            "role": "agent",
            "status": "active",
        },
    }
    assert (acme.users.count(), acme.events().count(), Batch.objects.within(acme.id).count()) == (
        0,
        events,
        0,
    )


def test_it_creates_and_a_second_run_changes_nothing(acme, globex):
    globex.add("ann@acme.example", department="Theirs")
    outcome = import_file(STAFF, "--apply")
    assert column(acme, "status") == {"ann": "active", "bob": "inactive"}
    assert column(acme, "display_name") == {"ann": "", "bob": "Bobby"}
    assert column(globex, "department") == {"ann": "Theirs"}
    assert [(event.source, event.details) for event in acme.events(type="user.created")] == [
        ("command", {"batch_id": outcome.body["batch_id"]})
    ] * 2
    assert import_file(STAFF, "--apply").body["counts"] == {"unchanged": 2}
    assert column(acme, "version") == {"ann": 1, "bob": 1}


def test_empty_cells_and_absent_people_are_left_alone(acme):
    add(acme, "ann", "bob", department="IT", role="agent", last_name="Lee")
    outcome = import_file("Email,Department,Role,Last name\nANN@acme.example,HR,,\n", "--apply")
    assert outcome.messages == {"ann": "department: IT → HR"}
    assert set(acme.users.values_list("department", "role", "last_name")) == {
        ("HR", "agent", "Lee"),
        ("IT", "agent", "Lee"),
    }


@pytest.mark.parametrize(
    ("before", "header", "cell", "after"),
    [
        ("inactive", "Status", "", "inactive"),
        ("inactive", "Status", "Pending", "inactive"),
        ("inactive", "Status", "Suspended", "inactive"),
        ("inactive", "Suspended", "false", "inactive"),
        ("inactive", "Status", "ACTIVE", "active"),
        ("suspended", "Suspended", "false", "suspended"),
        ("active", "Suspended", "true", "suspended"),
        ("active", "Block credential", "True", "inactive"),
    ],
)
def test_only_a_file_that_says_active_reactivates(acme, before, header, cell, after):
    add(acme, "ann", status=before)
    import_file(f"Email,{header}\nann@acme.example,{cell}\n", "--apply")
    assert column(acme, "status") == {"ann": after}


def test_one_faulty_row_stops_all_unless_errors_are_skipped(acme):
    text = "Email,Role\nann@acme.example,agent\nbob@acme.example,wizard\ncy@acme.example,super_admin\n"
    for flags in ([], ["--apply"]):
        outcome = import_file(text, *flags)
        assert (outcome.status, outcome.body["applied"]) == (1, False)
        assert outcome.actions == {"ann": "create", "bob": "error", "cy": "refused"}
        assert "--skip-errors" in outcome.err
    assert not acme.users.exists()
    assert import_file(text, "--apply", "--skip-errors").status == 0
    assert column(acme, "role") == {"ann": "agent"}


def test_a_file_may_repeat_super_admin_but_not_grant_it(acme):
    assert acme.super_admin and acme.agent
    text = "Email,Role\nsuper_admin@acme.example,super_admin\nagent@acme.example,super_admin\n"
    assert import_file(text).actions == {"super_admin": "unchanged", "agent": "refused"}


def test_the_last_admin_is_demoted_only_if_the_file_appoints_another(acme):
    assert acme.org_admin
    text = "Email,Role\norg_admin@acme.example,agent\n"
    assert import_file(text, "--apply").actions == {"org_admin": "refused"}
    assert import_file(text + "new@acme.example,admin\n", "--apply").status == 0
    assert column(acme, "role") == {"org_admin": "agent", "new": "org_admin"}


def test_an_import_that_deactivates_many_needs_force(acme):
    import_file(crowd(12), "--apply")
    text = crowd(12, "Terminated").replace("Department", "Status")
    assert import_file(text, "--apply").status == 1
    assert import_file(text, "--apply", "--force").body["counts"] == {"deactivate": 12}


def test_only_new_people_who_can_sign_in_are_invited(acme, mailoutbox):
    add(acme, "old")
    text = "Email,Role,Status\nold@acme.example,,\nnew@acme.example,,\nbot@acme.example,api_service,\n"
    import_file(text + "gone@acme.example,,inactive\n", "--apply", "--invite")
    run("run_worker", "--once")
    assert [message.to for message in mailoutbox] == [["new@acme.example"]]


def test_a_file_that_cannot_be_read_still_gives_json(acme, tmp_path):
    outcome = batch("import_users", tmp_path / "missing.csv")
    assert (outcome.status, outcome.body["applied"], outcome.body["rows"]) == (1, False, [])
    assert "No such file" in outcome.body["error"]["message"]


@pytest.mark.parametrize("flags", [["--column", "email"], ["--column", "pet=Dog"], ["--date-order", "ymd"]])
def test_wrong_usage(acme, flags):
    assert import_file(STAFF, *flags).status == 2


def test_piped_output_is_plain_and_shows_the_mapping(acme):
    text = "Work Email,Password,Dept\nann@acme.example,hunter2,[red]IT\n"
    lines = run("import_users", "-", "--organization", "acme", stdin=text).out.splitlines()
    assert lines[:4] == [
        "Columns: Work Email -> email, Dept -> department",
        "Ignored: Password",
        "2\tcreate\tann@acme.example\trole: user; status: active; department: [red]IT",
        "1 create",
    ]


@pytest.mark.parametrize("file_format", ["csv", "xlsx", "json"])
def test_importing_our_own_export_changes_nothing(acme, globex, tmp_path, file_format):
    assert acme.super_admin and acme.api_service and globex.agent
    add(
        acme,
        "ann",
        first_name="=1+1",
        last_name="'+2",
        department="N/A",
        bio='Two\r\n"lines"',
        locale="pt-BR",
    )
    add(acme, "-bob", display_name="Żak, Łucja", status="suspended", timezone="US/Eastern")
    add(acme, "cy", first_name="Example: Cy", department="007", status="inactive")
    path = tmp_path / f"users.{file_format}"
    assert run("export_users", "--organization", "acme", "--output", path).status == 0
    assert batch("import_users", path, "--apply").body["counts"] == {"unchanged": 5}

    assert run("import_users", path, "--organization", "globex", "--apply", "--skip-errors").status == 0
    kept = (
        "email",
        "first_name",
        "last_name",
        "display_name",
        "department",
        "bio",
        "locale",
        "timezone",
        "status",
    )
    copies = globex.users.filter(email__endswith="acme.example").values_list(*kept)
    assert set(copies) == set(acme.users.exclude(role="super_admin").values_list(*kept))


def test_an_export_goes_to_standard_output_and_lists_everyone_once(acme):
    import_file(crowd(2100), "--apply")
    exported = json.loads(run("export_users", "--organization", "acme", "--format", "json").out)
    assert [user["email"] for user in exported] == [f"p{number}@acme.example" for number in range(2100)]
    assert not any("password" in key for key in exported[0])
