"""Reading one row's cells through the file's layout."""

from collections.abc import Callable
from datetime import date, tzinfo
from functools import lru_cache, partial
from typing import Any

from users import roles
from users.batches.files.addresses import primary_proxy_address, read_address
from users.batches.files.columns import BOT, Column, Layout
from users.batches.files.dates import read_date
from users.batches.files.headers import ADDRESS_FIELDS, bare
from users.batches.files.table import printable
from users.batches.files.words import (
    GOING,
    NOT_SUSPENDED,
    PRESENT,
    STATUS_FIELDS,
    read_locale,
    read_role,
    read_status,
)
from users.people.fields import EDIT_CLEANERS
from users.people.zones import find_time_zone

_READERS: dict[str, Callable[[str], str]] = {
    **{name: clean for name, clean in EDIT_CLEANERS.items() if name != "email"},
    "role": read_role,
    "locale": read_locale,
    "timezone": find_time_zone,
}
PROFILE_FIELDS = tuple(_READERS)
_ADDRESS_READERS: dict[str, Callable[[str], str]] = {
    "email": read_address,
    "proxy_addresses": primary_proxy_address,
    "login": lambda text: read_address(text) if "@" in text else "",
}
_SELDOM_REPEATED = (*ADDRESS_FIELDS, "display_name", "bio", "avatar_url")
# Placeholders for an empty cell. Letter case matters, since Null and Na are real surnames.
_EMPTY = frozenset(
    {"NULL", "null", "(null)", "\\N", "N/A", "n/a", "-", "--", "–", "—", "(none)", "(blank)", "NaN"}
)
_SPREADSHEET_ERRORS = frozenset({"#N/A", "#NV", "#REF!", "#NAME?", "#VALUE!", "#WERT!", "#DIV/0!", "#ERROR!"})
# Where columns disagree, the one that gives less access wins.
_STATUS_ORDER = (BOT, roles.INACTIVE, roles.SUSPENDED, GOING, roles.ACTIVE, NOT_SUSPENDED, PRESENT)

# A field, the index of its cell, and the function that reads the cell.
BoundColumn = tuple[str, int, Callable[[str], Any]]


class CellReader:
    """Each method adds what is wrong to `problems`, so that a row's faults are reported together."""

    def __init__(self, layout: Layout, date_order: str, zone: tzinfo) -> None:
        self._dialect = layout.dialect
        self._address_column = layout.feeding(*ADDRESS_FIELDS)[0]
        self._addresses = [
            self._bind(column, _ADDRESS_READERS[column.field]) for column in layout.feeding(*ADDRESS_FIELDS)
        ]
        self._profile = [
            self._bind(column, _READERS[column.field]) for column in layout.feeding(*PROFILE_FIELDS)
        ]
        self._statuses = [
            self._bind(column, partial(self._status_word, column, position == 0))
            for position, column in enumerate(layout.feeding(*STATUS_FIELDS))
        ]
        as_date = partial(read_date, order=date_order, zone=zone)
        self._leaving_dates = [self._bind(column, as_date) for column in layout.feeding("leaving_date")]
        self._start_dates = [self._bind(column, as_date) for column in layout.feeding("start_date")]

    def address(self, cells: list[str], problems: list[str]) -> str:
        """The mail column, else the primary proxy address, else a login that is an address."""
        for _, index, read in self._addresses:
            try:
                if address := read(cells[index]):
                    return address
            except ValueError as problem:
                problems.append(str(problem))
                return ""
        problems.append(f"{self._address_column.header}: The row has no email address.")
        return ""

    def address_as_written(self, cells: list[str]) -> str:
        return printable(cells[self._address_column.index].strip(), 254)

    def profile(self, cells: list[str], problems: list[str]) -> dict[str, str]:
        return dict(_read_all(self._profile, cells, problems))

    def status(self, cells: list[str], problems: list[str]) -> str:
        said = _read_all(self._statuses, cells, problems)
        if len(said) > 1:
            said.sort(key=lambda pair: _STATUS_ORDER.index(pair[1]))
        return said[0][1] if said else ""

    def leaving_date(self, cells: list[str], problems: list[str]) -> date | None:
        days = _read_all(self._leaving_dates, cells, problems)
        return days[0][1] if days else None

    def started_after(self, day: date, cells: list[str], problems: list[str]) -> bool:
        return any(start > day for _, start in _read_all(self._start_dates, cells, problems))

    def _status_word(self, column: Column, is_first: bool, text: str) -> str:
        if column.field == "status" and (status := self._dialect.statuses.get(bare(text))):
            return status
        try:
            return read_status(column.field, text)
        except ValueError:
            # A second status column, such as "Employment status", may hold any kind of contract, so ignore it.
            if column.field == "status" and not is_first:
                return ""
            raise

    def _bind(self, column: Column, read: Callable[[str], Any]) -> BoundColumn:
        stand_ins = frozenset() if self._dialect.is_literal else _EMPTY | _SPREADSHEET_ERRORS
        # A no-break space would make a second department that looks like the first.
        space = "\xa0" if self._dialect.is_literal else " "

        def read_cell(cell: str) -> Any:
            # Fixed-width exports pad with NUL.
            text = cell.rstrip("\x00").strip().replace("\xa0", space)
            try:
                if text not in stand_ins:
                    return text and read(text)
                if text in _SPREADSHEET_ERRORS:
                    raise ValueError("The spreadsheet has an error in this cell.")
            except ValueError as problem:
                raise ValueError(f"{column.header} “{printable(text, 60)}”: {problem}") from None
            return ""

        repeats = column.field not in _SELDOM_REPEATED
        return column.field, column.index, lru_cache(maxsize=4096)(read_cell) if repeats else read_cell


def _read_all(columns: list[BoundColumn], cells: list[str], problems: list[str]) -> list[tuple[str, Any]]:
    """Each field with its value, leaving out empty and faulty cells."""
    values = []
    for name, index, read in columns:
        try:
            if value := read(cells[index]):
                values.append((name, value))
        except ValueError as problem:
            problems.append(str(problem))
    return values
