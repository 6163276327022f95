"""Telling a file's format from its content. Names and extensions are too often wrong."""

import re
from itertools import islice

from tenants.errors import Invalid
from users.batches.files.addresses import read_address_list
from users.batches.files.columns import ADDRESS, no_address_column
from users.batches.files.formats.decoding import Text, decode
from users.batches.files.formats.delimited import SEPARATORS, first_lines, read_delimited
from users.batches.files.formats.records import read_records
from users.batches.files.formats.workbook import XLS_MAGIC, ZIP_MAGIC, read_workbook
from users.batches.files.headers import FIELD_BY_KEY, IDENTITY_FIELDS, header_key
from users.batches.files.limits import MAX_ROWS, check_file_size, too_many_rows
from users.batches.files.table import EmptyFile, ReadOptions, Table

_OTHER_KINDS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"GIF8": "an image",
    b"\x1f\x8b": "a gzip archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"{\\rtf": "an RTF document",
    b"SQLite format": "a database",
}
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|!--|html|head|body|table|meta|div)\b", re.IGNORECASE)
_JSON = re.compile(r'\s*(?:(?:```|//).*\s+)?(?:\{\s*["}]|\[\s*[\[{"\]\d])')
# Empty lines are not rows, but stepping over them takes time too.
_MAX_LINES = 5 * MAX_ROWS


def read_table(data: bytes, options: ReadOptions, *, hidden_too: bool = False) -> Table:
    """With `hidden_too`, hidden sheets count among the table's `others`."""
    check_file_size(len(data))
    for magic, kind in _OTHER_KINDS.items():
        if data.startswith(magic):
            raise Invalid(f"The file is {kind}, not a table. Give a CSV, xlsx or JSON file.")
    if data.startswith((ZIP_MAGIC, XLS_MAGIC)):
        table = read_workbook(data, options, hidden_too=hidden_too)
    else:
        text = decode(data, options.encoding)
        table = _read_text(text, options)
        if text.notice:
            table.notices.insert(0, text.notice)
    if table.most_lines > MAX_ROWS and next(islice(table.lines(), MAX_ROWS, None), None):
        raise too_many_rows()
    return table


def _read_text(text: Text, options: ReadOptions) -> Table:
    head = text.head()
    if not head.strip():
        raise EmptyFile
    if _MARKUP.match(head):
        raise Invalid(
            "The file is HTML or XML, not a table. Open it in a spreadsheet and save it as xlsx or CSV."
        )
    if _JSON.match(head):
        return read_records(text.open().read(), options)
    if text.count_lines() > _MAX_LINES:
        raise too_many_rows()
    table = read_delimited(text, options.columns)
    # A lone "Address" or "User" above a pasted list is its title.
    if table and (len(table.headers) > 1 or _is_address_header(table.headers[0], options)):
        return table
    if table := read_address_list(text.open):
        if min(text.data.count(b"@"), text.count_lines()) > MAX_ROWS:
            raise too_many_rows()
        return table
    raise no_address_column(_likely_headers(head))


def _is_address_header(header: str, options: ReadOptions) -> bool:
    return bool(options.columns) or FIELD_BY_KEY.get(header_key(header)) in IDENTITY_FIELDS


def _likely_headers(head: str) -> list[str]:
    """The header row to quote in the error. It must name a known column, or it could be somebody's data."""
    best: tuple[int, list[str]] = (0, [])
    for separator in SEPARATORS:
        for line in islice(first_lines(head, separator), 20):
            if any(map(ADDRESS.search, line.cells)):
                break
            known = sum(header_key(cell) in FIELD_BY_KEY for cell in line.cells[:100])
            if known > best[0]:
                best = (known, line.cells)
    return best[1]
