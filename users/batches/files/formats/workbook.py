"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from itertools import islice
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetVisibleEnum

from tenants.errors import Invalid, TooLarge
from users.batches.files.addresses import read_address_list
from users.batches.files.columns import ADDRESS, HEADER_SEARCH_ROWS, find_header, no_address_column
from users.batches.files.limits import MAX_ROWS, MAX_UNPACKED_BYTES, MIB, too_many_rows
from users.batches.files.table import Line, ReadOptions, Table, choose_sheet

ZIP_MAGIC = b"PK\x03\x04"
XLS_MAGIC = b"\xd0\xcf\x11\xe0"
MAX_CELLS = 20_000_000
HIDDEN_ROWS = "The workbook has rows that are hidden or filtered out. They count like any other."
_ERROR_CELLS = "Cells that show an error such as #N/A were read as empty."
_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?(?<=\s)r=["']([A-Za-z]{1,9})([0-9]{1,12})["'][^<>]*(?<!/)>""")
_HIDDEN_ROW = re.compile(rb"""[<:]row\s[^<>]*\bhidden=["'](?:1|true)["'][^<>]*(?<!/)>""")
_DAMAGED = "The workbook is damaged or is not an Excel file. Save it again as xlsx or CSV."


def read_workbook(data: bytes, options: ReadOptions) -> Table:
    notices = _inspect_archive(data) if data.startswith(ZIP_MAGIC) else []
    with _refusing_damage():
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if options.sheet or sheet.visible == SheetVisibleEnum.Visible
        ]
        tables = {
            name: table for name in names if (table := _read_sheet(book.get_sheet_by_name(name), options))
        }
    if not tables:
        raise no_address_column()
    # A sheet of instructions may name the columns too, but it lists nobody.
    filled = {name: table for name, table in tables.items() if _lists_someone(table)}
    name, table = choose_sheet(tables if options.sheet else filled or tables, options.sheet)
    if len(book.sheet_names) > 1:
        notices.append(f"Read the sheet “{name}” and none of the others.")
    table.notices += notices
    return table


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise Invalid("The workbook is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise Invalid(_DAMAGED) from None
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and its class cannot be imported.
        if type(error).__name__ == "PanicException":
            raise Invalid(_DAMAGED) from None
        raise


def _inspect_archive(data: bytes) -> list[str]:
    """Refuse what would exhaust memory, before the reader sees it. Returns notices."""
    with _refusing_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise TooLarge(
                f"The workbook unpacks to more than {MAX_UNPACKED_BYTES // MIB} MiB. Save it as CSV."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise Invalid(
                "The file is an archive or a document, not an xlsx workbook. Give an xlsx or CSV file."
            )
        cells = 0
        notices: set[str] = set()
        for member in members:
            # Reading to the end also exposes a member that is larger than it claims.
            with archive.open(member) as stream:
                area, found = _measure(stream)
            cells, notices = cells + area, notices | found
            if cells > MAX_CELLS:
                raise TooLarge(
                    f"The workbook spans more than {MAX_CELLS:,} cells. "
                    "Delete stray cells far from the table, or save it as CSV."
                )
    return sorted(notices)


def _measure(stream: IO[bytes]) -> tuple[int, set[str]]:
    """The cells that a sheet spans, and notices. Calamine allocates all of them, however few are filled."""
    height = width = 0
    notices, tail = set(), b""
    while piece := stream.read(4 * MIB):
        piece = tail + piece
        tail = piece[-256:]
        if b' t="e"' in piece:
            notices.add(_ERROR_CELLS)
        if b"hidden=" in piece and _HIDDEN_ROW.search(piece):
            notices.add(HIDDEN_ROWS)
        if cells := _FILLED_CELL.findall(piece):
            letters, numbers = zip(*cells, strict=True)
            height = max(height, *map(int, set(numbers)))
            width = max(width, *map(_column_number, set(letters)))
        if height > MAX_ROWS + HEADER_SEARCH_ROWS and height * width <= MAX_CELLS:
            raise too_many_rows()
    return height * width, notices


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - ord("A") + 1
    return number


def _read_sheet(sheet: CalamineSheet, options: ReadOptions) -> Table | None:
    if sheet.start is None:
        return None
    _, header = find_header(islice(_lines(sheet, 0), HEADER_SEARCH_ROWS), options.columns)
    if header:
        return Table(
            [cell.strip() for cell in header.cells], partial(_lines, sheet, header.number), sheet.height
        )
    return read_address_list(lambda: ("\t".join(map(_text, row)) for row in sheet.iter_rows()))


def _lists_someone(table: Table) -> bool:
    """Whether most of the first rows hold an address. Notes that mention one do not count."""
    marks = [
        any(ADDRESS.search(cell) for cell in line.cells) for line in islice(table.lines(), HEADER_SEARCH_ROWS)
    ]
    return any(marks) and sum(marks) >= len(marks) / 4


def _lines(sheet: CalamineSheet, after: int) -> Iterator[Line]:
    for number, row in enumerate(islice(sheet.iter_rows(), after, None), after + 1):
        cells = [cell if type(cell) is str else _text(cell) for cell in row]
        if "".join(cells).strip():
            yield Line(number, cells)


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime) else str(cell)
