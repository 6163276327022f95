"""Leaver files in which the obvious column is not the whole story. Ann leaves, and Bob stays."""

from datetime import date

import pytest

from tenants.errors import Invalid
from tests.batches.files.reading import leavers, read, workbook
from users.batches.files.people import read_leavers

ANN, BOB, CY = "ann@acme.example", "bob@acme.example", "cy@acme.example"
PAST, LATER, AHEAD = "2029-01-31", "2030-01-31", "2031-01-31"

CLEAR = {
    "a form": f"Timestamp,Email Address,Who is leaving?,Their email\n{PAST},{BOB},Ann Lee,{ANN}",
    "a leaver's column": f"Email,Account to disable\n{BOB},{ANN}",
    "a late form": f"Start time,Email,Leaver email,Last day\n{LATER},{BOB},{ANN},{PAST}",
    "forwarding": f"Leaver mailbox,Forward to\n{ANN},{BOB}",
    "a manager": f"Email,Supervisor email,Private email\n{ANN},{BOB},a@home.example",
    "a second domain": f"Email,Old\n{ANN},ann@old.example",
    "a note": f"Email,Notes\n{ANN},Ask {BOB} first",
    "a flag": f"Email,Attrition\n{ANN},Yes\n{BOB},No",
    "letters": f"Email,EE Stat\n{ANN},T\n{BOB},A\n{CY},L",
    "a second status": f"Email,Status,HR Status\n{ANN},Active,Involuntarily terminated\n{BOB},Active,Active",
    "a contract": f"Email,Exit date,Contract end\n{ANN},,{PAST}\n{BOB},,{AHEAD}",
    "a rehire": f"Email,Exit date,Rejoined\n{ANN},{PAST},\n{BOB},{PAST},{LATER}",
    "a stale status": f"Email,Status,Hired on,Rehire date,Exit date\n{ANN},Active,2020-01-01,,{PAST}",
    "a history": (
        f"Email,Event,Effective\n{BOB},Rehire,{LATER}\n{ANN},Hire,{PAST}\n"
        f"{BOB},Termination,{PAST}\n{ANN},Termination,{LATER}"
    ),
    "a roster": f"Email,Status,Union,Band,Due\n{ANN},Left,Y,A,\n{BOB},Active,N,B,{AHEAD}",
}
# The file, what its refusal says, and the options with which it is then read.
UNCLEAR = {
    "a second address": (f"Email,Contact\n{BOB},{ANN}", "email=Contact", {"columns": {"email": "Contact"}}),
    "a vague login": (f"Email,Account\n{BOB},{ANN}", "email=Account", {"columns": {"email": "Account"}}),
    "two unknown columns": (f"Alt,Neu\n{ANN},{BOB}", "“Alt”, “Neu”", {"columns": {"email": "Alt"}}),
    "a form": (f"Zeitstempel,E-Mail-Adresse\n{PAST},{ANN}", "form", {"columns": {"email": "#2"}}),
    "the manager's": (f"Name,Manager,Email\nCy Orr,Ann Lee,{ANN}", "“Manager”", {"ignore_others": True}),
    "a flag": (f"Email,Q\n{ANN},1\n{BOB},0", "blocked=Q", {"columns": {"blocked": "Q"}}),
    "codes": (f"Email,Q\n{ANN},T\n{BOB},A", "status=Q", {"columns": {"status": "Q"}}),
    "words": (f"Email,Status,Q\n{ANN},Active,Retired", "status=Q", {"columns": {"status": "Q"}}),
    "an end": (
        f"Email,Exit date,Posting ends\n{ANN},,{PAST}",
        "=Posting ends",
        {"columns": {"leaving_date": "#3"}},
    ),
    "the asker's": (f"Requester email,Employee name\n{ANN},Cy Orr", "asked", {"columns": {"email": "#1"}}),
    "a return": (
        f"Email,Exit date,Back on\n{ANN},{PAST},\n{BOB},{PAST},{LATER}",
        "start_date=Back on",
        {"columns": {"start_date": "Back on"}},
    ),
    "joiners": (f"Email,Start date\n{ANN},{AHEAD}", "--all-rows", {"all_rows": True}),
    "the end of a long file": (
        "Email,Status,Q\n"
        + "".join(f"p{n}@acme.example,Active,\n" for n in range(1100))
        + f"{ANN},Active,Left",
        "status=Q",
        {"columns": {"status": "Q"}},
    ),
}


def taken(content, **options):
    return {email: verdict for email, verdict in leavers(content, **options).items() if verdict != "skip"}


@pytest.mark.parametrize("case", [str, str.upper])
@pytest.mark.parametrize("text", CLEAR.values(), ids=CLEAR)
def test_a_clear_file_needs_no_options(text, case):
    assert taken(case(text) + "\n") == {ANN: "now"}


@pytest.mark.parametrize(("text", "said", "options"), UNCLEAR.values(), ids=UNCLEAR)
def test_an_unclear_file_is_refused_until_it_is_settled(text, said, options):
    with pytest.raises(Invalid, match=said):
        leavers(text + "\n")
    assert taken(text + "\n", **options) == {ANN: "now"}


def test_leavers_beside_their_successor_are_not_a_bare_list():
    with pytest.raises(Invalid, match="Add a header row"):
        leavers(f"{ANN},{CY}\n{BOB},{CY}\n")


def test_one_refusal_names_every_doubt():
    data = workbook(
        June=[["Email", "Buddy", "Q", "Bis"], [ANN, CY, "y", AHEAD], [BOB, CY, "n", AHEAD]],
        July=[["Staff no"], [7]],
    )
    with pytest.raises(Invalid, match=r"--sheet July.*email=Buddy.*blocked=Q.*date=Bis.*--ignore-others"):
        leavers(data)
    reading = read(data, read_leavers, ignore_others=True)
    assert [row.email for row in reading if not row.skip] == [ANN, BOB]
    assert sum("--ignore-others" in notice for notice in reading.notices) == 4
    assert [row.employee_number for row in read(data, read_leavers, sheet="July")] == ["7"]


def test_all_rows_overrides_the_status_but_not_a_date_or_a_second_address():
    text = f"Email,Status,Last day\n{ANN},Active,\n{BOB},Banana,{AHEAD}\n"
    assert leavers(text, all_rows=True) == {ANN: "now", BOB: AHEAD}
    with pytest.raises(Invalid, match="Buddy"):
        leavers(f"Email,Buddy\n{ANN},{BOB}\n", all_rows=True)


def test_sheets_that_list_nobody_raise_no_doubt():
    others = {"Teams": [["Code", "Name"], [1, "Human Resources"]], "Notes": [["Questions to"], [CY]]}
    data = workbook(Leavers=[["Email"], [ANN]], Roster=[["Email"], [BOB]], hidden=["Roster"], **others)
    assert leavers(data) == {ANN: "now"}


def test_a_hidden_sheet_of_leavers_is_a_doubt():
    with pytest.raises(Invalid, match="--sheet Leavers"):
        leavers(workbook(Staff=[["Email"], [BOB]], Leavers=[["Email"], [ANN]], hidden=["Leavers"]))


def test_a_merged_cell_counts_for_its_rows_and_no_others():
    rows = [["Email", "Last day"], [ANN, date(2031, 1, 31)], [BOB], [CY]]
    data = workbook(Sheet=rows, top=1, left=2, merged=["D3:D4"])
    assert leavers(data) == {ANN: AHEAD, BOB: AHEAD, CY: "skip"}
    assert "--all-rows" in read(data, read_leavers).notices[-1]


def test_an_effective_date_says_when_and_never_who():
    text = f"Email,Status,Effective date\n{ANN},Terminated,{AHEAD}\n{BOB},Active,{AHEAD}\n{CY},,{PAST}\n"
    assert leavers(text) == {ANN: AHEAD, BOB: "skip", CY: "skip"}


@pytest.mark.parametrize(
    "text",
    [
        f"Email,Status,Exit date,Rehire date\n{ANN},Terminated,{PAST},{LATER}\n",
        f"Email,Action,Effective date\n{ANN},Termination,{PAST}\n{ANN},Promotion,{LATER}\n",
        f"Email,Exit date,Hire date\n{ANN},2029-03-20,03/04/2029\n",
    ],
)
def test_a_row_that_could_go_either_way_is_an_error(text):
    assert leavers(text) == {ANN: "error"}


def test_a_presumed_rehire_is_pointed_out():
    reading = read(f"Email,Status,Exit date\n{ANN},Active,{PAST}\n", read_leavers)
    assert "“Exit date” has passed: 1" in reading.notices[0]
