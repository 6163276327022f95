"""What is just inside a limit is read, and what is past it is refused. tests/server has the cases that need a cap."""

import json
import zipfile

import pytest

from tenants.errors import Invalid, TooLarge
from tests.batches.files import swelling
from tests.batches.files.reading import people, read
from tests.batches.files.test_faults import ANN, archive
from users.batches.files.limits import MAX_ROW_CHARACTERS


def test_cells_that_do_not_name_their_place_are_read():
    styled = '<row r="900000">' + '<c s="0"/>' * 100 + "</row>"
    assert people(swelling.xlsx(swelling.HEADER + swelling.ANN + styled)) == {ANN: {}}


def test_a_record_is_read_wherever_the_decoder_first_stops():
    for padding in range(1940, 2050):
        record = {"x": "a" * padding, "y": [-1.5e-30, None, False, '😀"\\'], "email": ANN, "active": False}
        assert people(json.dumps([record, record])) == {ANN: {"status": "inactive"}}


def test_a_record_may_be_as_long_as_the_limit():
    def sized(length):
        return "[\n" + f'{{"email": "{ANN}", "x": "'.ljust(length - 2, "a") + '"}' + " " * 99 + "]"

    assert people(sized(MAX_ROW_CHARACTERS)) == {ANN: {}}
    with pytest.raises(TooLarge, match=r"Line 2 .* 1,048,576 characters"):
        read(sized(MAX_ROW_CHARACTERS + 1))


def test_broken_json_in_a_long_file_is_not_called_too_long():
    with pytest.raises(Invalid, match=r"Line 2 is not valid JSON.*column 10"):
        read('[\n{"email" 1},' + " " * 2 * MAX_ROW_CHARACTERS + "]")


def test_a_row_counts_as_one_however_many_lines_it_has():
    with pytest.raises(TooLarge, match="Line 3 is longer than 1,048,576"):
        read(f"Email,Name\n{ANN},Ann\n" + '"\n",ab,' * 200_000)


def test_an_archive_of_countless_parts_is_refused():
    with pytest.raises(TooLarge, match="10,000 parts"):
        read(archive(**dict.fromkeys(map(str, range(10_001)), "")))


def test_a_packing_method_that_excel_never_uses_is_not_unpacked():
    with pytest.raises(Invalid, match="not an Excel file"):
        read(swelling.xlsx(swelling.HEADER + swelling.ANN, method=zipfile.ZIP_BZIP2))


def test_an_old_workbook_is_read():
    assert [row.email for row in read(swelling.xls((0, 0), (1, 0)), columns={"email": "#1"})] == ["1"]
