"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import islice

from tenants.errors import Invalid, TooLarge
from users.batches.files.columns import HEADER_SEARCH_ROWS
from users.batches.files.formats.decoding import Text
from users.batches.files.header_row import find_header
from users.batches.files.limits import MAX_COLUMNS, MAX_ROW_CHARACTERS
from users.batches.files.table import Line, Table

SEPARATORS = (",", ";", "\t", "|")
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w\r\n"])', re.IGNORECASE)
# Exports, ours included, put an apostrophe before text that a spreadsheet would run as a formula.
FORMULA = re.compile(r"'*[=+\-@\t\r＝＋－＠]")
# Some write ="text", so that a spreadsheet does not turn it into a number or a date.
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')


def read_delimited(text: Text, chosen: Mapping[str, str]) -> Table | None:
    """None when no separator gives a header row."""
    head = text.head()
    declared = _DECLARED_SEPARATOR.match(head)
    found = []
    for separator in (declared[1],) if declared else SEPARATORS:
        lines = list(first_lines(head, separator))
        score, header = find_header(lines, chosen)
        if header:
            found.append((score, len(header.cells), separator, header, lines))
    if not found:
        return None
    _, width, separator, header, lines = max(found, key=lambda candidate: candidate[:2])
    if width > MAX_COLUMNS:
        raise TooLarge(f"The file has more than {MAX_COLUMNS:,} columns.")

    # Some exports end every row, but not the header, with a separator.
    widths = Counter(len(line.cells) for line in lines if line.number > header.number)
    usual_width = max(width, widths.most_common(1)[0][0] if widths else 0)
    headers = [cell.strip() for cell in header.cells]
    while not headers[-1]:
        headers.pop()
    notices: list[str] = []
    rows = partial(_rows, text, separator, header.number, len(headers), usual_width, notices)
    return Table(headers, rows, text.count_lines(), notices)


def first_lines(head: str, separator: str) -> Iterator[Line]:
    """The rows that may be the header. Each is parsed alone, so that a stray quote in a title cannot hide it."""
    source = io.StringIO(head, newline="").readlines()
    starts = (index for index, line in enumerate(source) if line.strip(f' \r\n"{separator}'))
    for index in islice(starts, HEADER_SEARCH_ROWS):
        # A header cell may hold a line break.
        reader = csv.reader(
            source[index : index + 20], delimiter=separator, skipinitialspace=True, strict=True
        )
        try:
            cells = next(reader)
        except csv.Error:
            continue
        yield Line(index + 1, cells)


def _rows(
    text: Text, separator: str, header_line: int, width: int, usual_width: int, notices: list[str]
) -> Iterator[Line]:
    source = _Source(text)
    lines = islice(source, header_line - 1, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    next(reader)
    is_ragged = False
    while True:
        number = header_line + reader.line_num
        source.start_row(number)
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            problem = _quoting_problem(error)
            if header_line + reader.line_num > number + 1:
                # The rows that the quote swallowed cannot be told apart, so none of the file is trusted.
                raise Invalid(f"Line {number}: {problem}") from None
            yield Line(number, [""] * width, problem)
            continue
        joined = "".join(cells)
        if not joined.strip(" \t\r\n\xa0\x00\x1a"):
            continue
        if '="' in joined:
            cells = [quoted[1] if (quoted := _KEPT_AS_TEXT.fullmatch(cell)) else cell for cell in cells]
        if "'" in joined:
            cells = [cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell for cell in cells]
        problem = ""
        if len(cells) < width:
            if not is_ragged and not source.last_line.endswith(("\n", "\r")):
                problem = f"The file ends in the middle of this row, after {len(cells)} of {width} cells."
            elif not is_ragged and "@" in joined:
                notice = f"Line {number} is the first with too few cells. Those missing were read as empty."
                notices += [notice] if notice not in notices else []
            is_ragged = is_ragged or "@" in joined
            cells += [""] * (width - len(cells))
        elif len(cells) > width and (len(cells) > usual_width or "".join(cells[width:]).strip()):
            problem = (
                f"The row has {len(cells)} cells and the header {width}. "
                "Put quotes around any value that holds the separator."
            )
        yield tuple.__new__(Line, (number, cells, problem))


def _quoting_problem(error: csv.Error) -> str:
    if "field limit" in str(error):
        return "A quote is not closed, or a cell is longer than 131,072 characters."
    return "A quote is not closed, or text follows a closing quote."


class _Source(Iterable[str]):
    """The file's lines. No row is long enough to exhaust memory once it is split into cells."""

    def __init__(self, text: Text) -> None:
        self._stream = text.open()
        self.last_line = ""
        self.start_row(0)

    def start_row(self, number: int) -> None:
        """Quotes let a row run over many lines, which count together."""
        self._row, self._length = number, 0

    def __iter__(self) -> Iterator[str]:
        for number, line in enumerate(iter(partial(self._stream.readline, MAX_ROW_CHARACTERS), ""), 1):
            self._length += len(line)
            if self._length >= MAX_ROW_CHARACTERS:
                raise TooLarge(
                    f"Line {self._row or number} is longer than {MAX_ROW_CHARACTERS:,} characters."
                )
            self.last_line = line
            yield line
