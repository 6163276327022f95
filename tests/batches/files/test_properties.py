import contextlib
import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tenants.errors import Refusal
from tests.batches.files.reading import people, read, workbook
from users.batches.files.export import FORMATS
from users.batches.files.people import read_leavers, read_people

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)

HEADERS = ["Work Email", "First name", "Department", "Status"]
words = st.text("abcXYZéñß ,;|\"'.", min_size=1, max_size=12).map(lambda text: f"A{text}z")
rows = st.lists(
    st.tuples(words, words, st.sampled_from(["active", "inactive", "suspended"])), min_size=1, max_size=4
)
cases = st.sampled_from([str, str.upper, str.lower])
titles = st.sampled_from(
    [[], [["Staff list"], []], [["Run by", "hr@acme.example"], ["User", "jdoe"], ['5" disks']]]
)


def lay_out(values, case, title, order, gaps):
    table = [[case(header) for header in HEADERS]]
    for number, (name, department, status) in enumerate(values):
        table += [[""] * 4] * gaps + [[case(f"p{number}@acme.example"), name, department, case(status)]]
    return title + [[row[index] for index in order] for row in table]


def expected(values):
    fields = ("first_name", "department", "status")
    return {
        f"p{number}@acme.example": dict(zip(fields, row, strict=True)) for number, row in enumerate(values)
    }


@settings(seeded, max_examples=200)
@given(
    rows,
    st.tuples(cases, titles, st.permutations(range(4)), st.integers(0, 2)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_how_a_table_is_saved_changes_nothing(values, shape, encoding, separator, line_end, quoting):
    if encoding == "cp1252":
        # A run of four accented letters would rightly be refused as another encoding.
        values = [(name[:4] + "z", department[:4] + "z", status) for name, department, status in values]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(
        lay_out(values, *shape)
    )
    assert people(text.getvalue().encode(encoding)) == expected(values)


@settings(seeded, max_examples=25)
@given(rows, st.tuples(cases, titles, st.permutations(range(4)), st.integers(0, 2)))
def test_nor_does_saving_it_as_a_workbook(values, shape):
    assert people(workbook(Staff=lay_out(values, *shape))) == expected(values)


SEEDS = [
    b'Email,Status,Exit date,Role\r\n"a@acme.example",Active,31/01/2031,agent\r\nb@acme.example,Left,,\r\n',
    b'{"users": [{"profile": {"email": "a@acme.example"}, "emails": [{"value": 1}], "active": true}]}',
    b'Ann <a@acme.example>; "Ray, Bob" <b@acme.example>\n',
    workbook(Staff=[["Email"], ["a@acme.example"]]),
]
damage = st.one_of(
    st.binary(max_size=4), st.sampled_from([b'"', b"\n", b",", b"\\ud800", b"[", b"{", b"\0", b"@"])
)


@settings(seeded, max_examples=300)
@given(st.sampled_from(SEEDS), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), damage), max_size=3))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(data, edits):
    for where, length, replacement in edits:
        start = int(where * len(data))
        data = data[:start] + replacement + data[start + length :]
    for reader in (read_people, read_leavers):
        with contextlib.suppress(Refusal):
            for row in read(data, reader):
                assert (row.email + row.error).isprintable()


@pytest.mark.parametrize("file_format", FORMATS)
@settings(seeded, max_examples=25)
@given(
    st.one_of(
        st.text("=+-@'\",;<>&_x01ä\n ", min_size=1, max_size=8).map(str.strip).filter(bool),
        st.sampled_from(["=1+1", "N/A", "007", "#N/A", "<r>a&b</r>", "_x0041_"]),
    )
)
def test_an_export_reads_back_as_it_was_written(file_format, bio):
    headers = ["id", "email", "name", "display_name", "bio", "avatar_url", "mfa_enabled"]
    pieces = FORMATS[file_format].write(headers, [["usr_1", "+a@acme.example", "a", "", bio, None, True]])
    assert people(b"".join(pieces)) == {"+a@acme.example": {"bio": bio}}


def test_formulas_are_exported_as_text():
    assert b"".join(FORMATS["csv"].write(["bio"], [["=1+1"], ["@x"]])).endswith(b"'=1+1\r\n'@x\r\n")
