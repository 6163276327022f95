"""import_users --deactivate-missing."""

import pytest

from tests.batches.running import add, crowd, deactivate, import_file, inactive, table, undo
from tests.batches.test_admin_pages import confirm, send
from tests.batches.test_api import actions, upload
from tests.support.cast import data


def roster(*lines, flags=(), header="Email,Role"):
    return import_file(table(header, *lines), "--source", "HR", "--deactivate-missing", "--apply", *flags)


def test_it_takes_only_people_whom_that_source_listed(acme):
    add(acme, "known", "by_hand")
    import_file(table("Email", "other@"), "--source", "crm", "--apply")
    import_file(
        table("Email,Role", "ann@,", "bob@,", "known@,", "bot@,api_service"), "--source", "hr", "--apply"
    )
    assert roster("ann@,").actions == {"ann": "unchanged", "bob": "deactivate", "known": "deactivate"}
    assert inactive(acme) == {"bob", "known"}
    assert roster("ann@,").actions == {"ann": "unchanged"}


def test_coming_back_says_active_and_staying_says_nothing(acme):
    add(acme, "cy", status="inactive")
    roster("ann@,", "bob@,", "cy@,")
    deactivate("ann@acme.example", "--apply")
    roster("ann@,", "cy@,")
    import_file(table("Email", "bob@"), "--source", "hr", "--apply")
    assert inactive(acme) == {"ann", "bob", "cy"}
    roster("ann@,", "bob@,", "cy@,")
    assert inactive(acme) == {"ann", "cy"}


def test_a_faulty_row_is_not_an_absence(acme):
    roster("ann@,", "bob@,", "cy@,")
    outcome = roster("ann@,", "bob at acme,", flags=["--skip-errors"])
    assert (outcome.actions["bob"], "line 3" in outcome.messages["cy"], inactive(acme)) == (
        "skip",
        True,
        set(),
    )
    roster("ann@,", "bob@,wizard", flags=["--skip-errors"])
    assert inactive(acme) == {"cy"}


def test_a_row_found_by_number_is_not_an_absence(acme):
    header = "Email,Employee number,First name"
    roster("ann@,1,Ann", "bob@,2,Bob", "cy@,3,Cy", "di@,4,Di", header=header)
    roster("lee@,1,Ann", "oops,2,Bob", ",3,Cy", ",5,Ed", header=header, flags=["--skip-errors"])
    assert inactive(acme) == {"di"}


@pytest.mark.parametrize("text", ["", "Email\n", "[]"])
def test_an_empty_file_takes_nobody(acme, text):
    roster("ann@,")
    assert import_file(text, "--source", "hr", "--deactivate-missing", "--apply", "--force").status == 1
    assert not inactive(acme)


def test_a_large_loss_needs_force_and_can_be_undone(acme):
    import_file(crowd(12), "--source", "hr", "--apply")
    assert (roster("p0@,").body["needs_force"], inactive(acme)) == (True, set())
    outcome = roster("p0@,", flags=["--force"])
    assert len(inactive(acme)) == 11
    undo(outcome, "--apply")
    assert not inactive(acme)
    deactivate("p1@acme.example", "--apply")
    import_file(crowd(12), "--source", "hr", "--deactivate-missing", "--apply")
    assert inactive(acme) == {"p1"}


def test_an_import_that_was_undone_listed_nobody(acme):
    add(acme, "ann", "bob")
    undo(import_file(table("Email", "bob@"), "--source", "hr", "--apply"), "--apply")
    assert roster("ann@,").actions == {"ann": "unchanged"}


def test_through_the_api_and_the_admin_site(acme, site):
    roster("ann@,", "bob@,")
    text, form = table("Email", "ann@"), {"source": "hr", "deactivate_missing": "true"}
    assert actions(data(upload(acme.api(), "import", text, **form), 201))["bob"] == "deactivate"
    confirm(site, send(site, "import", text, **form))
    assert inactive(acme) == {"bob"}
