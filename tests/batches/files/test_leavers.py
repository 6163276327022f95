from datetime import date

import pytest

from tenants.errors import Invalid
from tests.batches.files.reading import leavers, workbook

ANN, BOB, CY = "ann@acme.example", "bob@acme.example", "cy@acme.example"


@pytest.mark.parametrize(
    ("status", "left", "hired", "verdict"),
    [
        ("Terminated", "", "", "now"),
        ("Inactive", "2030-01-31", "", "now"),
        ("", "2030-06-14", "2020-01-01", "now"),
        ("Suspended", "2030-06-14", "", "now"),
        ("Active", "2030-06-15", "", "2030-06-15"),
        ("Terminated", "2031-01-31", "", "2031-01-31"),
        ("Active", "2029-01-31", "2030-01-01", "skip"),
        ("Active", "2029-01-31", "2020-01-01", "error"),
        ("Active", "2029-01-31", "", "skip"),
        ("On leave", "2029-01-31", "", "skip"),
        ("", "2029-01-31", "2030-01-01", "skip"),
        ("Active", "0000-00-00", "", "skip"),
        ("Active", "9999-12-31", "", "skip"),
        ("", "1900-01-01", "", "skip"),
        ("", "N/A", "", "skip"),
        ("Suspended", "", "", "skip"),
        ("", "", "", "skip"),
        ("Terminated - Voluntary", "", "", "now"),
        ("Active (on leave)", "", "", "skip"),
        ("Inactive (on leave)", "", "", "error"),
        ("Leaving", "", "", "error"),
        ("Banana", "2030-01-31", "", "error"),
        ("Terminated", "soon", "", "error"),
        ("Terminated", "2030-02-30", "", "error"),
        ("Terminated", "#REF!", "", "error"),
    ],
)
def test_who_is_taken(status, left, hired, verdict):
    assert leavers(f"Email,Status,Termination Date,Hire Date\n{ANN},{status},{left},{hired}\n") == {
        ANN: verdict
    }


@pytest.mark.parametrize(
    "written",
    [
        *("2031-01-31", "2031/1/31", "20310131", "31/01/2031", "1/31/31", "31.01.2031", "31-01-2031 17:00"),
        *("31 Jan 2031", "31-JAN-31", "January 31st, 2031", "Friday, January 31, 2031", "31. Januar 2031"),
        *("31 janvier 2031", "31 de enero de 2031", "47879", "1/31/2031 5:00:00 PM", "２０３１年1月31日"),
        *("2031-01-31T00:00:00Z", "2031-02-01T03:00:00.000Z", "1927584000", "/Date(1927584000000)/"),
    ],
)
def test_ways_to_write_a_date(written):
    assert leavers(f"Email;Last day\n{ANN};{written}\n") == {ANN: "2031-01-31"}


def test_a_date_cell_in_a_workbook():
    assert leavers(workbook(Leavers=[["Email", "Exit date"], [ANN, date(2031, 2, 3)]])) == {ANN: "2031-02-03"}


def test_an_ambiguous_date_is_refused_until_the_order_is_named():
    text = f"Email,Exit date\n{ANN},03/04/2031\n"
    with pytest.raises(Invalid, match=r"Line 2.*--date-order"):
        leavers(text)
    assert leavers(text, date_order="dmy") == {ANN: "2031-04-03"}
    assert leavers(text, date_order="mdy") == {ANN: "2031-03-04"}


def test_any_other_date_in_the_file_settles_the_order():
    assert leavers(f"Email,Exit date\n{ANN},03/04/2031\n{BOB},03/24/2031\n")[ANN] == "2031-03-04"
    assert leavers(f"Email,Exit date,Born\n{ANN},03/04/2031,24/03/1990\n") == {ANN: "2031-04-03"}


def test_dates_in_both_orders_are_refused():
    with pytest.raises(Invalid, match="Line 2 has the day first and line 3 the month"):
        leavers(f"Email,Exit date\n{ANN},24/03/2031\n{BOB},03/24/2031\n")


def test_a_contract_end_counts_only_without_a_plainer_date():
    assert leavers(f"Email,Termination date,Contract ends\n{ANN},,2031-01-31\n") == {ANN: "skip"}
    assert leavers(f"Email,Contract ends\n{ANN},2031-01-31\n") == {ANN: "2031-01-31"}


def test_a_status_under_an_unknown_header_stops_everyone_being_taken():
    text = f"Email,Situation RH\n{ANN},Active\n{BOB},Terminated\n"
    with pytest.raises(Invalid, match="--column status=Situation RH"):
        leavers(text)
    assert leavers(text, columns={"status": "situation rh"}) == {ANN: "skip", BOB: "now"}
    assert leavers(text, columns={"status": ""}) == {ANN: "now", BOB: "now"}


def test_future_dates_under_an_unknown_header_stop_everyone_being_taken_today():
    text = f"Email,Bis\n{ANN},2031-01-31\n"
    with pytest.raises(Invalid, match="--column leaving_date=Bis"):
        leavers(text)
    assert leavers(text, columns={"leaving_date": "Bis"}) == {ANN: "2031-01-31"}
    assert leavers(text, columns={"leaving_date": ""}) == {ANN: "now"}
    assert leavers(f"Email,Staff no,Born\n{ANN},50123,1990-01-31\n") == {ANN: "now"}


@pytest.mark.parametrize(
    ("header", "gone", "staying", "field"),
    [
        ("Standing", "Terminated", "On leave", "status"),
        ("Action", "Termination", "Hire", "status"),
        ("Offboard", "x", "", "blocked"),
        ("Employed here", "No", "Yes", "active"),
        ("Kilépés", "2030-01-31", "", "leaving_date"),
    ],
)
def test_an_unknown_column_that_singles_people_out_stops_everyone_being_taken(header, gone, staying, field):
    text = f"Email,{header}\n{ANN},{gone}\n{BOB},{staying}\n"
    with pytest.raises(Invalid, match=f"--column {field}={header}"):
        leavers(text)
    assert leavers(text, columns={field: header}) == {ANN: "now", BOB: "skip"}


@pytest.mark.parametrize(
    ("text", "field", "verdict"),
    [
        (f"Email,Work situation\n{ANN},Active\n", "status=Work situation", "skip"),
        (
            f"Email,Status,Exit planned\n{ANN},Resigned,2031-01-31\n",
            "leaving_date=Exit planned",
            "2031-01-31",
        ),
        (f"Email,Exit planned\n{ANN},47879\n", "leaving_date=Exit planned", "2031-01-31"),
        (f"Email,Last day,HR\n{ANN},2029-01-31,Active\n{BOB},2029-01-31,Left\n", "status=HR", "skip"),
    ],
)
def test_nobody_is_taken_against_what_an_unknown_column_says(text, field, verdict):
    with pytest.raises(Invalid, match=f"--column {field}"):
        leavers(text)
    assert leavers(text, columns=dict([field.split("=")]))[ANN] == verdict


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Last sign-in", "2030-01-31", ""),
        ("Laptop returned", "Yes", "No"),
        ("Exit interview done", "Yes", "No"),
        ("Employment type", "Full time", "Contractor"),
        ("Reason", "Resigned", "Probation"),
        ("License status", "Active", "Active"),
    ],
)
def test_other_columns_of_a_list_of_leavers_are_ignored(header, first, second):
    assert leavers(f"Email,{header}\n{ANN},{first}\n{BOB},{second}\n") == {ANN: "now", BOB: "now"}


@pytest.mark.parametrize(
    "text",
    [
        f"Email,Still employed?\n{ANN},no\n{BOB},yes\n",
        f"Email,Actual Termination Date\n{ANN},15-JAN-2030\n{BOB},\n",
        f"メールアドレス,氏名,退職日\n{ANN},山田,2030/01/02\n{BOB},佐藤,\n",
        f"Эл. почта;Статус\n{ANN};Уволен\n{BOB};Работает\n",
        f"E-post;Status\n{ANN};Avslutad\n{BOB};Anställd\n",
        f"STATUS,USERID,EMAIL\nStatus,User ID,Business Email\ninactive,1,{ANN}\nactive,2,{BOB}\n",
        f'Email,Status\n="{ANN}",="Terminated"\n="{BOB}",="Active"\n',
    ],
    ids=range(7),
)
def test_lists_of_all_staff(text):
    assert leavers(text) == {ANN: "now", BOB: "skip"}


def test_a_list_of_all_staff_that_is_filtered_to_the_leavers_is_not_taken_whole():
    filtered = workbook(Staff=[["Email"], [ANN], [BOB]], hidden_rows=[2])
    with pytest.raises(Invalid, match="hidden or filtered out"):
        leavers(filtered)
    assert leavers(filtered, columns={"status": ""}) == {ANN: "now", BOB: "now"}
    marked = workbook(Staff=[["Email", "Status"], [ANN, "Left"], [BOB, "Active"]], hidden_rows=[2])
    assert leavers(marked) == {ANN: "now", BOB: "skip"}
    assert leavers(workbook(Staff=[["Email"], [ANN]], hidden_rows=[5])) == {ANN: "now"}


def test_the_sender_of_a_pasted_mail_is_not_taken():
    with pytest.raises(Invalid, match="Line 1 names the sender"):
        leavers(f"From: Cy <{CY}>\nTo: Ann <{ANN}>\n")


def test_only_someone_who_is_leaving_needs_an_address():
    assert leavers("Name,Email,Status\nAnn,,Active\n") == {"": "skip"}
    assert leavers("Name,Email,Status\nAnn,,Terminated\n") == {"": "error"}


def test_fields_that_do_not_matter_to_a_leaver_are_not_checked():
    assert leavers(f"Email,Role,Time zone\n{ANN},Head of Sales,Mars\n") == {ANN: "now"}


def test_one_ended_and_one_current_position_is_an_error():
    assert leavers(f"Email,Status\n{ANN},Terminated\n{ANN},Active\n") == {ANN: "error"}


@pytest.mark.parametrize(
    "text",
    [
        f"{ANN}\n{BOB}\n\n{CY}",
        f"{ANN}, {BOB},{CY}",
        f"{ANN} {BOB}\t{CY}",
        f'To: Ann Lee <{ANN.upper()}>; "Ray, Bob" <{BOB}>;\r\nCc: Young, Cy <{CY}>',
        f"Leavers in June\n- {ANN}\n- Bob Ray ({BOB})\n3. Cy [mailto:{CY}]",
        f"```\n\u200b{ANN}\xa0\nmailto:{BOB}\n'{CY}' <{CY}>\n```",
        f'"Ann Lee <{ANN}>"\n"{BOB}"\n"{CY}"',
        f'E-mail\n"Ann Lee <{ANN}>"\n{BOB}\n{CY}',
        workbook(Sheet1=[[ANN], [BOB], [CY]]),
    ],
    ids=range(9),
)
def test_bare_lists(text):
    assert leavers(text) == {ANN: "now", BOB: "now", CY: "now"}


def test_a_list_reports_what_is_no_address_and_takes_ids():
    user_id = "usr_a1b2c3d4-e5f6-7890-abcd-ef1234567890"
    assert leavers(f"cy.acme.example\n{ANN}\nnot {BOB}\n{user_id}\n") == {
        "cy.acme.example": "error",
        ANN: "now",
        f"not {BOB}": "error",
        user_id: "now",
    }


@pytest.mark.parametrize("text", [f"{ANN},Active\n{BOB},Terminated\n", f"{ANN},Ann,hunter2\n"])
def test_a_table_without_a_header_is_not_taken_for_a_list(text):
    with pytest.raises(Invalid, match="Add a header row") as refusal:
        leavers(text)
    assert "hunter2" not in refusal.value.message
