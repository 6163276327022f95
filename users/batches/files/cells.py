"""Reading one row's cells through the file's layout."""

from collections.abc import Callable
from datetime import date, tzinfo
from functools import lru_cache, partial
from typing import Any

from users import roles
from users.batches.files.addresses import USER_ID, primary_proxy_address, read_address
from users.batches.files.columns import BOT, CONTRACT_END, Column, Layout
from users.batches.files.dates import dates_in_order, read_date
from users.batches.files.headers import DETAIL_NAMES, IDENTITY_FIELDS, NAME_FIELDS, bare
from users.batches.files.table import printable
from users.batches.files.words import (
    GOING,
    NOT_SUSPENDED,
    PRESENT,
    STATUS_BY_LETTER,
    STATUS_FIELDS,
    read_locale,
    read_role,
    read_status,
)
from users.people.fields import EDIT_CLEANERS
from users.people.values import clean_employee_number
from users.people.zones import find_time_zone

_READERS: dict[str, Callable[[str], str]] = {
    **{name: clean for name, clean in EDIT_CLEANERS.items() if name not in ("email", *DETAIL_NAMES)},
    "second_last_name": EDIT_CLEANERS["last_name"],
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
_SELDOM_REPEATED = (*IDENTITY_FIELDS, "display_name", "bio", "avatar_url", "phone", "mobile")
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

    def __init__(self, layout: Layout, date_order: str, zone: tzinfo, start_order: str | None = None) -> None:
        """`start_order` is for start dates, if they differ. It is empty when the file does not show it."""

        def bound(read: Callable[[str], Any], *fields: str) -> list[BoundColumn]:
            return [bind(layout, column, read) for column in layout.feeding(*fields)]

        self._dialect = layout.dialect
        self._identity = layout.feeding(*IDENTITY_FIELDS)[0]
        self._addresses = [each for name, read in _ADDRESS_READERS.items() for each in bound(read, name)]
        self._ids = bound(_read_id, "user_id") + bound(clean_employee_number, "employee_number")
        self.has_ids = bool(self._ids)
        self._names = {name: index for name, index, _ in bound(str, *NAME_FIELDS)}
        self._profile = [each for name, read in _READERS.items() for each in bound(read, name)]
        self._statuses = [
            bind(layout, column, partial(self._status_word, column, position == 0))
            for position, column in enumerate(layout.feeding(*STATUS_FIELDS))
        ]
        as_date = partial(read_date, order=date_order, zone=zone)
        self._dates = {
            name: bound(as_date, name) for name in ("leaving_date", CONTRACT_END, "effective_date")
        }
        self._headers = layout.headers
        order = date_order if start_order is None else start_order
        self._start_dates = bound(partial(dates_in_order, order=order, zone=zone), "start_date")

    def address(self, cells: list[str], problems: list[str], is_needed: bool = True) -> str:
        """The mail column, else the primary proxy address, else a login that is an address."""
        for _, index, read in self._addresses:
            try:
                if address := read(cells[index]):
                    return address
            except ValueError as problem:
                problems.append(str(problem))
                return ""
        if is_needed:
            lacking = "email address" if self._addresses else "id or employee number"
            problems.append(f"{self._identity.header}: The row has no {lacking}.")
        return ""

    def address_as_written(self, cells: list[str]) -> str:
        return printable(cells[self._identity.index].strip(), 254) if self._addresses else ""

    def ids(self, cells: list[str]) -> tuple[str, str]:
        """Our id and the employee number. One that cannot be read finds nobody, and is left out."""
        found = dict(read_all(self._ids, cells, []))
        return found.get("user_id", ""), found.get("employee_number", "")

    def name(self, cells: list[str]) -> str:
        if not self._names:
            return ""
        parts = {
            name: text for name, index in self._names.items() if (text := cells[index].strip()) not in _EMPTY
        }
        whole = parts.pop("display_name", "")
        halves = " ".join(filter(None, parts.values()))
        return printable(
            halves if parts.get("first_name") and parts.get("last_name") else whole or halves, 255
        )

    def profile(self, cells: list[str], problems: list[str]) -> dict[str, str]:
        # The same as read_all, without its list: this runs for every row of an import.
        fields = {}
        for name, index, read in self._profile:
            try:
                if value := read(cells[index]):
                    fields[name] = value
            except ValueError as problem:
                problems.append(str(problem))
        if "second_last_name" in fields:
            first, second = fields.get("last_name", ""), fields.pop("second_last_name")
            try:
                both = first if first.endswith(f" {second}") else f"{first} {second}"
                fields["last_name"] = _READERS["last_name"](both)
            except ValueError as problem:
                problems.append(f"Both surnames together: {problem}")
        return fields

    def status(self, cells: list[str], problems: list[str]) -> str:
        strictest = ""
        for _, index, read in self._statuses:
            try:
                said = read(cells[index])
            except ValueError as problem:
                problems.append(str(problem))
                continue
            if said and (not strictest or _STATUS_ORDER.index(said) < _STATUS_ORDER.index(strictest)):
                strictest = said
        return strictest

    def leaving_date(self, cells: list[str], problems: list[str]) -> date | None:
        return self.dated("leaving_date", cells, problems)[0]

    def dated(self, field: str, cells: list[str], problems: list[str]) -> tuple[date | None, str]:
        """The first date in the field's columns, with its header."""
        return next(iter(self.all_dated(field, cells, problems)), (None, ""))

    def all_dated(self, field: str, cells: list[str], problems: list[str]) -> list[tuple[date, str]]:
        return [
            (day, self._headers[column[1]])
            for column in self._dates[field]
            for _, day in read_all([column], cells, problems)
        ]

    def has_start(self, cells: list[str]) -> bool:
        return any(meanings for _, meanings in read_all(self._start_dates, cells, []))

    def started_after(self, day: date, cells: list[str], problems: list[str]) -> bool:
        return bool(self.later_start(day, cells, problems))

    def later_start(self, day: date, cells: list[str], problems: list[str]) -> tuple[date, str] | None:
        """A start date after that day, with its header."""
        for column in self._start_dates:
            header = self._headers[column[1]]
            for _, meanings in read_all([column], cells, problems):
                if meanings and meanings[0] > day:
                    return meanings[0], header
                if meanings and meanings[-1] > day:
                    problems.append(
                        f"{header}: The day or the month could come first. Say which with --date-order."
                    )
        return None

    def _status_word(self, column: Column, is_first: bool, text: str) -> str:
        words = STATUS_BY_LETTER if column.has_letters else self._dialect.statuses
        if column.field == "status" and (status := words.get(bare(text))):
            return status
        try:
            return read_status(column.field, text)
        except ValueError:
            # A second status column, such as "Employment status", may hold any kind of contract, so ignore it.
            if column.field == "status" and not is_first:
                return ""
            raise


def _read_id(text: str) -> str:
    return f"usr_{text.lower().removeprefix('usr_')}" if USER_ID.fullmatch(text) else ""


def is_blank(text: str) -> bool:
    return not text or text in _EMPTY


def bind(layout: Layout, column: Column, read: Callable[[str], Any]) -> BoundColumn:
    stand_ins = frozenset() if layout.dialect.is_literal else _EMPTY | _SPREADSHEET_ERRORS
    # A no-break space would make a second department that looks like the first.
    space = "\xa0" if layout.dialect.is_literal else " "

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


def read_all(columns: list[BoundColumn], cells: list[str], problems: list[str]) -> list[tuple[str, Any]]:
    """Each field with its value, leaving out empty and faulty cells. No and zero are values."""
    values = []
    for name, index, read in columns:
        try:
            if (value := read(cells[index])) not in ("", None):
                values.append((name, value))
        except ValueError as problem:
            problems.append(str(problem))
    return values
