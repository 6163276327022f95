"""What a source remembers, and who hears of a file that was refused."""

from tests.batches.running import add, column, deactivate, import_file, inactive, table, undo
from tests.batches.test_admin_pages import confirm, send
from tests.batches.test_api import actions, apply, upload
from tests.support.cast import data
from tests.support.commands import run

TWO_ADDRESSES = table("Email,Colleague", "ann@,bob@")
SOURCE = ("--source", "HR")


def notices(outcome):
    return " ".join(outcome.body["notices"])


def leavers(text, *flags):
    return deactivate("--file", "-", *flags, stdin=text)


def test_a_source_remembers_the_columns_of_an_applied_import(acme, globex):
    text, choice = table("Email,Tribe", "ann@,IT"), ("--column", "department=Tribe")
    import_file(text, *SOURCE, *choice)
    assert not notices(import_file(text, *SOURCE))
    first = import_file(text, *SOURCE, *choice, "--apply")
    assert not notices(import_file(text, "--source", "other"))
    again = import_file(text.replace("IT", "HR"), "--source", "hr", "--apply")
    assert ("--column department=Tribe" in notices(again), column(acme, "department")) == (
        True,
        {"ann": "HR"},
    )

    other_layout = import_file(table("Email,Department", "ann@,Legal"), *SOURCE)
    assert (other_layout.actions, "not used" in notices(other_layout)) == ({"ann": "update"}, True)
    undo(first, "--apply")
    assert not notices(import_file(text, *SOURCE))


def test_a_leaver_file_remembers_columns_and_its_dismissals_are_made_here(acme):
    api, present = acme.api(), table("Email,Status", "ann@,Active", "bob@,Active")
    import_file(present, *SOURCE, "--apply")
    form = {"source": "hr", "column": "email=Colleague", "ignore_others": "true"}
    data(apply(api, data(upload(api, "deactivate", TWO_ADDRESSES, **form), 201)))
    assert leavers(table("Colleague,Name", "ann@,Ann"), *SOURCE).actions == {"ann": "deactivate"}
    refused = leavers(table("Email,Name", "ann@,Ann"), *SOURCE)
    assert (refused.status, "remembers --column email=Colleague" in refused.err) == (1, True)

    # Had the dismissal been the feed's word, this would be a change of its mind.
    import_file(present, *SOURCE, "--apply")
    assert inactive(acme) == {"bob"}


def test_what_could_take_everyone_is_not_remembered(acme):
    add(acme, "ann", "bob")
    outcome = leavers(
        table("Email,Status", "ann@,Active"), *SOURCE, "--column", "status=", "--all-rows", "--apply"
    )
    assert "Not remembered" in notices(outcome)
    assert leavers(table("Email,Status", "bob@,Active"), *SOURCE).actions == {"bob": "skip"}


def test_the_options_that_settle_a_leaver_file_work_everywhere(acme, site):
    add(acme, "ann", "bob")
    assert leavers(TWO_ADDRESSES).status == 1
    assert leavers(TWO_ADDRESSES, "--ignore-others").actions == {"ann": "deactivate"}
    staying = table("Email,Status", "bob@,Active")
    assert leavers(staying, "--all-rows").actions == {"bob": "deactivate"}
    assert actions(data(upload(acme.api(), "deactivate", staying, all_rows="true"), 201)) == {
        "bob": "deactivate"
    }
    confirm(site, send(site, "deactivate", TWO_ADDRESSES, ignore_others="on"))
    confirm(site, send(site, "deactivate", staying, all_rows="on"))
    assert inactive(acme) == {"ann", "bob"}


def test_a_refused_leaver_file_is_listed_and_mailed_once(acme, mailoutbox, tmp_path):
    api = acme.api()
    add(acme, "ann")

    def night(day, text, *flags):
        (path := tmp_path / f"leavers-{day}.csv").write_text(text)
        deactivate("--file", path, *flags)
        run("run_worker", "--once")
        return data(api.get("/v1/attention")), len(mailoutbox)

    faulty = table("Email,Status", "ann@,Terminated", "oops,Terminated")
    assert night(1, faulty) == night(1, "Email\n", "--apply") == ([], 0)
    [item], mails = night(1, faulty, "--apply")
    assert (item["kind"], mails, mailoutbox[0].to) == ("refused_file", 1, [acme.org_admin.email])
    assert "leavers-1.csv" in mailoutbox[0].body
    [same], mails = night(2, "%PDF-1.7", "--apply")
    assert (same["id"], mails, "PDF" in same["message"]) == (item["id"], 1, True)

    api.post(f"/v1/attention/{item['id']}", {})
    assert night(3, faulty, "--apply")[1] == 2
    assert night(4, table("Email", "nobody@"), "--apply")[0]
    assert night(3, faulty, "--apply", "--skip-errors") == ([], 2)


def test_so_is_a_refused_roster_but_no_other_import(acme):
    import_file("Email\noops\n", "--apply")
    assert not data(acme.api().get("/v1/attention"))
    import_file("Email\n", *SOURCE, "--deactivate-missing", "--apply")
    assert len(data(acme.api().get("/v1/attention"))) == 1
    import_file(table("Email", "ann@"), *SOURCE, "--deactivate-missing", "--apply")
    assert not data(acme.api().get("/v1/attention"))
