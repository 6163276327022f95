"""Writing rows as CSV, xlsx or JSON, a piece at a time."""

import csv
import io
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import orjson
import xlsxwriter

from tenants.db.bulk import chunks
from users.batches.files.formats.delimited import FORMULA
from users.batches.files.limits import MIB

Cell = str | bool | int | float | datetime | None
Rows = Iterable[Sequence[Cell]]
_ROWS_PER_SHEET = 1_048_575


def _as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="seconds").replace("+00:00", "Z")
    return "" if cell is None else str(cell).lower()


def write_csv(headers: Sequence[str], rows: Rows) -> Iterator[bytes]:
    # Without the byte order mark, Excel reads UTF-8 as the local code page.
    yield f"\ufeff{','.join(headers)}\r\n".encode()
    for chunk in chunks(rows):
        buffer = io.StringIO()
        csv.writer(buffer).writerows(
            [f"'{text}" if FORMULA.match(text) else text for text in map(_as_text, row)] for row in chunk
        )
        yield buffer.getvalue().encode()


def write_json(headers: Sequence[str], rows: Rows) -> Iterator[bytes]:
    """With nulls and Unix seconds, as in the API."""
    yield b"["
    separator = b"\n"
    for chunk in chunks(rows):
        records = (dict(zip(headers, map(_as_json, row), strict=True)) for row in chunk)
        yield separator + b",\n".join(map(orjson.dumps, records))
        separator = b",\n"
    yield b"\n]\n"


def _as_json(cell: Cell) -> str | bool | int | float | None:
    if isinstance(cell, datetime):
        return int(cell.timestamp())
    return None if cell == "" else cell


def write_xlsx(headers: Sequence[str], rows: Rows) -> Iterator[bytes]:
    """A workbook is a zip archive, so it is built on disk before its first byte is sent."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as file:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        sheet = _add_sheet(book, headers)
        for count, row in enumerate(rows):
            if count and count % _ROWS_PER_SHEET == 0:
                sheet = _add_sheet(book, headers)
            for index, text in enumerate(map(_as_text, row)):
                if text.startswith("<r>") and text.endswith("</r>"):
                    # XlsxWriter would take such text for its own markup and write it unescaped.
                    sheet.write_rich_string(count % _ROWS_PER_SHEET + 1, index, text[0], text[1], text[2:])
                elif text:
                    sheet.write_string(count % _ROWS_PER_SHEET + 1, index, text)
        book.close()
        file.seek(0)
        while piece := file.read(MIB):
            yield piece


def _add_sheet(book: xlsxwriter.Workbook, headers: Sequence[str]) -> "xlsxwriter.worksheet.Worksheet":
    number = len(book.worksheets()) + 1
    sheet = book.add_worksheet("Users" if number == 1 else f"Users {number}")
    sheet.set_column(0, len(headers) - 1, 24)
    sheet.freeze_panes(1, 0)
    sheet.write_row(0, 0, headers, book.add_format({"bold": True}))
    return sheet


class Format(NamedTuple):
    content_type: str
    write: Callable[[Sequence[str], Rows], Iterator[bytes]]


FORMATS = {
    "csv": Format("text/csv; charset=utf-8", write_csv),
    "xlsx": Format("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", write_xlsx),
    "json": Format("application/json", write_json),
}
