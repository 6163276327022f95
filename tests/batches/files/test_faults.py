import io
import zipfile

import pytest

from tenants.errors import Invalid, TooLarge
from tests.batches.files.reading import errors, people, read, workbook
from users.batches.files.limits import MAX_FILE_BYTES, MAX_ROWS

ANN, BOB = "ann@acme.example", "bob@acme.example"


def test_every_faulty_row_is_reported_with_its_line_and_causes():
    found = errors(
        "Staff\n\nEmail,Bio,Status,Role\n"
        f'{ANN},"two\nlines",active,agent\n'
        "nobody,,active,\n"
        "b@acme.example,,banana,wizard\n"
        ",A person,active,user\n"
        "c@acme.example,Hello, world,active,user\n"
        'd@acme.example,"quoted" text,active,user\n'
        "e@acme.example,,1,\n"
        "f@acme.exa"
    )
    causes = {
        6: ["“nobody”", "email address"],
        7: ["“banana”", "“wizard”"],
        8: ["no email address"],
        9: ["5 cells"],
        10: ["quote"],
        11: ["--column active="],
        12: ["ends in the middle"],
    }
    assert list(found) == list(causes)
    assert all(cause in found[line] for line in causes for cause in causes[line])


def test_a_repeat_counts_once_and_a_contradiction_fails_both_rows():
    text = f"Email,Department\n{ANN},IT\n{BOB},HR\n{ANN.upper()}, IT\n{BOB},Sales\n"
    contradiction = "Lines 3 and 5 say different things about this person."
    assert [(row.line, row.error) for row in read(text)] == [(2, ""), (3, contradiction), (5, contradiction)]


def test_a_row_that_slid_sideways_shows_no_password():
    reading = read(f"Name,Password,Email,Role\nLee, Ann,hunter2,{ANN},user\nBob,x,{BOB},user\n")
    assert [bool(row.error) for row in reading] == [True, False]
    assert "hunter2" not in repr(list(reading))


def test_a_short_row_is_read_with_one_notice():
    reading = read(f"Email,First name,Department\n{ANN},Ann\n{BOB}\n")
    assert [row.fields for row in reading] == [{"first_name": "Ann"}, {}]
    assert [notice[:6] for notice in reading.notices] == ["Line 2"]


def test_a_no_break_space_is_a_space():
    assert people(f"Email,Department\n{ANN},IT\xa0Operations\n") == {ANN: {"department": "IT Operations"}}


def test_terminal_codes_are_not_echoed():
    assert "\x1b" not in errors(f"Email,First name\n{ANN},\x1b[31mAnn\n")[2]


def test_footers_and_repeated_headers_are_passed_over_with_a_notice():
    reading = read(f"Name,Email,Dept\nAnn,{ANN},IT\nName,Email,Dept\nBob,{BOB},IT\nTotal,,2\nPage 1 of 1\n")
    assert [row.email for row in reading] == [ANN, BOB]
    assert "lines 3, 5, 6" in reading.notices[0]


def test_a_person_named_like_a_footer_is_not_dropped():
    assert list(errors("Last name,First name,Email\nPage,Larry,\n")) == [2]


def test_columns_can_be_chosen_by_header_or_position():
    text = f"Contact,Email,Gone,Role\n{ANN},{BOB},yes,Chef\n"
    assert people(text, columns={"email": "contact", "blocked": "#3", "role": ""}) == {
        ANN: {"status": "inactive"}
    }
    assert people(f"Wer,Wo\n{ANN},IT\n", columns={"email": "#1", "department": "Wo"}) == {
        ANN: {"department": "IT"}
    }


@pytest.mark.parametrize(("name", "encoding"), [("Анна", "cp1251"), ("Łucja", "cp1250"), ("美咲", "gbk")])
def test_another_code_page_is_refused_until_it_is_named(name, encoding):
    data = f"Email,First name\n{ANN},{name}\n".encode(encoding)
    with pytest.raises(Invalid, match=r"Line 2.*--encoding"):
        read(data)
    assert people(data, encoding=encoding) == {ANN: {"first_name": name}}


def test_windows_1252_comes_with_a_notice():
    assert "Windows-1252" in read(f"Email,First name\n{ANN},Zoë\n".encode("cp1252")).notices[0]


def test_the_one_visible_sheet_that_lists_people_is_read():
    data = workbook(
        Notes=[["Column", "Meaning"], ["Email", "The work address"]],
        Staff=[["Email", "Department"], [ANN, 7], ["oops", ""]],
        Old=[["Email"], [BOB]],
        hidden=["Old"],
        top=2,
        left=1,
    )
    assert people(data)[ANN] == {"department": "7"}
    assert list(errors(data)) == [5]


def test_two_sheets_of_people_need_a_choice():
    data = workbook(Staff=[["Email"], [ANN]], Leavers=[["Email"], [BOB]])
    with pytest.raises(Invalid, match=r"“Staff”, “Leavers”\. Choose one with --sheet"):
        read(data)
    assert people(data, sheet="leavers") == {BOB: {}}


def archive(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return file.getvalue()


REFUSALS = {
    "empty": (b" \n", {}, "is empty"),
    "pdf": (b"%PDF-1.7 ann@acme.example", {}, "PDF"),
    "binary": (bytes(range(256)) * 9, {}, "binary"),
    "html": (b"<html><table><tr><td>Email", {}, "HTML"),
    "prose": (b"Dear all,\nplease write to ann@acme.example about it.\n", {}, "not a table"),
    "other table": (b"Name,Manager Email\nAnn,bob@acme.example\n", {}, "“Manager Email”"),
    "zip": (archive(a="Email"), {}, "not an xlsx"),
    "cut workbook": (workbook(A=[["Email"]])[:-40], {}, "damaged"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "damaged"),
    "cut json": (b'[{"email": "ann@acme.example"},\n{"email": "b', {}, "Line 2 is not valid JSON"),
    "deep json": (b"[" * 100_000, {}, "nested too deeply"),
    "numbers": (b"[1, 2]", {}, "not a table"),
    "open quote": (b'Email,Name\na@acme.example,"Ann\nb@acme.example,Bob\n', {}, "Line 2: A quote"),
    "mixed encodings": ("Email,Name\na@acme.example,Zoë ".encode() + b"Mu\xf1oz", {}, "--encoding"),
    "cut utf-16": ("Email\na@acme.example".encode("utf-16")[:-1], {}, "not valid utf-16"),
    "same header twice": (b"Email,Email\na@acme.example,b@acme.example\n", {}, "email=#1 or"),
    "blank header": ("\xa0\n".encode() + b"x,y", {"columns": {"email": "#3"}}, "It has: x, y"),
    "half a character in a header": (b"Name,+2AA-\nA,b\n", {"encoding": "utf-7"}, "“\ufffd”"),
    "terminal code in a header": (b"Name,\x1b[31m\nA,b\n", {}, "“\ufffd.31m”"),
    "unknown encoding": (b"Email", {"encoding": "rot13"}, "Must be an encoding"),
    "unknown field": (b"Email", {"columns": {"password": "Email"}}, "not a field"),
    "unknown header": (b"Email", {"columns": {"role": "Job"}}, "no column “Job”"),
}


@pytest.mark.parametrize(("data", "options", "cause"), REFUSALS.values(), ids=REFUSALS)
def test_whole_files_that_are_refused(data, options, cause):
    with pytest.raises(Invalid, match=cause):
        read(data, **options)


def claiming_to_unpack_to_600_mib():
    data = bytearray(archive(**{"xl/workbook.xml": "x"}))
    size_at = data.index(b"PK\x01\x02") + 24
    data[size_at : size_at + 4] = (600 * 2**20).to_bytes(4, "little")
    return bytes(data)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: bytes(MAX_FILE_BYTES + 1), "100 MiB"),
        (lambda: b"Email\n" + b"a\n" * (MAX_ROWS + 1), "1,000,000 rows"),
        (lambda: b"Email,Name\n" + b"," * 2**21, "longer than"),
        (claiming_to_unpack_to_600_mib, "500 MiB"),
        (lambda: workbook(A=[["Email"]], top=1_000_000, left=16_000), "stray cells"),
    ],
    ids=["bytes", "rows", "line", "unpacked", "far cell"],
)
def test_limits(make, cause):
    with pytest.raises(TooLarge, match=cause):
        read(make())
