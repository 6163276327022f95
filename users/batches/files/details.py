"""Reading a person's details and an organization's own fields. Nothing that is wrong with them stops an import."""

import re
from collections.abc import Callable, Sequence
from datetime import tzinfo
from functools import lru_cache, partial
from typing import Any

from users.batches.files.addresses import read_address
from users.batches.files.cells import bind, read_all
from users.batches.files.columns import Column, Layout
from users.batches.files.dates import dates_in_order
from users.batches.files.headers import DETAIL_NAMES, manager_named_in
from users.batches.files.words import read_flag
from users.people.fields import BY_NAME, Field, Kind
from users.people.values import clean_employee_number

# With three digits after it, a comma may as well separate thousands.
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,(?!\d{3}$)\d+")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)


@lru_cache(maxsize=1024)
def is_detail(name: str) -> bool:
    return name in DETAIL_NAMES or name.startswith("custom.")


class DetailReader:
    def __init__(self, layout: Layout, own: Sequence[Field], date_order: str, zone: tzinfo) -> None:
        """Without a `date_order`, only dates that can be read in one way are taken."""
        fields = BY_NAME | {field.name: field for field in own}
        self._date_order, self._zone, self._is_literal = date_order, zone, layout.dialect.is_literal
        self._columns = [
            bind(layout, column, self._reader(fields[column.field], column))
            for column in layout.columns
            if is_detail(column.field)
        ]

    def __bool__(self) -> bool:
        return bool(self._columns)

    def add_to(self, fields: dict[str, Any], cells: list[str]) -> tuple[str, str]:
        """Returns the manager, and why values were left out."""
        problems: list[str] = []
        for name, value in read_all(self._columns, cells, problems):
            # Of a hire date and a rehire date, the later one began the present employment.
            fields[name] = max(value, fields[name]) if name in fields else value
        return fields.pop("manager_id", ""), " ".join(problems)

    def _reader(self, field: Field, column: Column) -> Callable[[str], Any]:
        if field.kind is Kind.PERSON:
            return partial(_read_manager, column.key)
        if field.kind is Kind.BOOLEAN:
            return lambda text: (field.name == "vip" and text.lower() == "vip") or read_flag(text)
        if self._is_literal and field.kind is not Kind.DATE:
            return field.from_text
        if field.kind is Kind.DATE:
            return partial(self._read_date, field)
        if field.kind is Kind.NUMBER:
            return lambda text: field.from_text(
                text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
            )
        if field.name in ("phone", "mobile", "employee_number"):
            return partial(_read_digits, field.clean)
        return field.clean

    def _read_date(self, field: Field, text: str) -> str:
        days = dates_in_order(text, self._date_order, self._zone)
        if len(days) > 1:
            raise ValueError("The day or the month could come first. Say which with --date-order.")
        if days:
            return field.clean(days[0].isoformat())
        # What stands for no date in other systems is a date like any other in our own export.
        return field.clean(text) if self._is_literal else ""


def _read_digits(clean: Callable[[str], str], text: str) -> str:
    if _ROUNDED.fullmatch(text):
        raise ValueError("A spreadsheet has rounded this number. Format the column as text.")
    # A workbook made from a CSV file keeps the apostrophe that guarded the plus sign.
    return clean(text[1:] if text.startswith("'+") else text)


def _read_manager(key: str, text: str) -> str:
    if not (manager := manager_named_in(key, text)):
        raise ValueError("Must be the manager's address, id or employee number.")
    if "@" not in manager:
        return clean_employee_number(manager)
    address = read_address(manager)
    return manager if manager.lower() == address else address
