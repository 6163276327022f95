"""How each type of stored value is compared and sorted, alike on SQLite and PostgreSQL."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db.models import BooleanField, CharField, ExpressionWrapper, F, Func, Q, Value
from django.db.models.functions import NullIf
from django.db.models.lookups import GreaterThan, GreaterThanOrEqual, LessThan, LessThanOrEqual

from tenants.ids import read_id
from tenants.values import clean_time
from users.feeds.scim.documents.dialects import read_flag, storable_text
from users.people.values import part_spellings, spellings
from users.text import caseless

EVERY_ROW = Q(pk__isnull=False)
NO_ROW = Q(pk__in=[])

_ORDERINGS = {"gt": GreaterThan, "ge": GreaterThanOrEqual, "lt": LessThan, "le": LessThanOrEqual}
_LOOKUPS = {"eq": "exact"} | {operator: lookup.lookup_name for operator, lookup in _ORDERINGS.items()}
_LIKE_LOOKUPS = {"co": "contains", "sw": "startswith", "ew": "endswith"}
_PATTERNS = {"eq": "^{}$", "co": "{}", "sw": "^{}", "ew": "{}$"}


def _caseless_with_spaces(text: str) -> str:
    return unicodedata.normalize("NFC", text.casefold())


class AsciiLower(Func):
    function = "LOWER"
    output_field = CharField()

    def as_postgresql(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, template='LOWER(%(expressions)s COLLATE "C")', **extra)


class Column:
    """`compare` raises ValueError with the cause. It never sees `ne`, which is the opposite of `eq`."""

    def present(self) -> Q:
        return EVERY_ROW

    def compare(self, operator: str, value: object) -> Q:
        raise NotImplementedError

    def sort_key(self) -> Any:
        return None


@dataclass(frozen=True)
class Text(Column):
    """Text in its original letter case, and empty when there is none."""

    field: str

    def present(self) -> Q:
        return Q(**{f"{self.field}__gt": ""})

    def compare(self, operator: str, value: object) -> Q:
        text = storable_text(value)
        if operator == "eq" and text.strip():
            # Without the present() condition, which could keep the planner from using the index.
            return self.match(operator, text.strip())
        return self.present() & self.match(operator, text)

    def match(self, operator: str, text: str) -> Q:
        if operator in _ORDERINGS:
            return Q(_ORDERINGS[operator](AsciiLower(self.field), AsciiLower(Value(text))))
        # SQLite's own caseless matching knows only ASCII, so the pattern spells out both cases.
        return self.fits(operator, "".join(map(_either_case, text)))

    def fits(self, operator: str, pattern: str) -> Q:
        return Q(**{f"{self.field}__regex": _PATTERNS[operator].format(pattern)})

    def sort_key(self) -> Any:
        return NullIf(AsciiLower(self.field), Value(""))


@dataclass(frozen=True)
class ExactText(Text):
    def match(self, operator: str, text: str) -> Q:
        if operator in _LOOKUPS:
            return Q(**{f"{self.field}__{_LOOKUPS[operator]}": text})
        return self.fits(operator, re.escape(text))

    def sort_key(self) -> Any:
        return NullIf(self.field, Value(""), output_field=CharField())


@dataclass(frozen=True)
class FoldedText(ExactText):
    """Text that was folded before it was stored, so that an index can find it."""

    fold: Callable[[str], str] = _caseless_with_spaces

    def match(self, operator: str, text: str) -> Q:
        return Q(**{f"{self.field}__{(_LOOKUPS | _LIKE_LOOKUPS)[operator]}": self.fold(text)})


@dataclass(frozen=True)
class Address(FoldedText):
    """An email address, which equals every spelling of itself."""

    def match(self, operator: str, text: str) -> Q:
        if operator == "eq":
            return Q(**{f"{self.field}__in": sorted({self.fold(each) for each in spellings(text)})})
        found = super().match(operator, text)
        if operator in _LIKE_LOOKUPS:
            for spelling in sorted(part_spellings(text) - {text}):
                found |= super().match(operator, spelling)
        return found


@dataclass(frozen=True)
class UserName(Column):
    """`find` gives the ids of those with an equal userName. Other comparisons go to `stored`."""

    stored: Column
    find: Callable[[str], list[Any]]

    def present(self) -> Q:
        return self.stored.present()

    def compare(self, operator: str, value: object) -> Q:
        if operator == "eq":
            return Q(pk__in=self.find(storable_text(value)))
        return self.stored.compare(operator, value)


@dataclass(frozen=True)
class Constant(Column):
    text: str

    def compare(self, operator: str, value: object) -> Q:
        _require_equality(operator)
        return EVERY_ROW if caseless(storable_text(value)) == caseless(self.text) else NO_ROW


@dataclass(frozen=True)
class Flag(Column):
    true_when: Q

    def compare(self, operator: str, value: object) -> Q:
        _require_equality(operator)
        if (flag := read_flag(value)) is None:
            raise ValueError("Must be true or false.")
        return self.true_when if flag else ~self.true_when

    def sort_key(self) -> Any:
        return ExpressionWrapper(self.true_when, BooleanField())


@dataclass(frozen=True)
class Identifier(Column):
    field: str
    prefix: str

    def compare(self, operator: str, value: object) -> Q:
        _require_equality(operator)
        uuid = read_id(self.prefix, value)
        return Q(**{self.field: uuid}) if uuid else NO_ROW

    def sort_key(self) -> Any:
        return F(self.field)


@dataclass(frozen=True)
class Time(Column):
    field: str

    def compare(self, operator: str, value: object) -> Q:
        if operator not in _LOOKUPS:
            raise ValueError("A time takes eq, ne, gt, ge, lt or le.")
        return Q(**{f"{self.field}__{_LOOKUPS[operator]}": clean_time(value)})

    def sort_key(self) -> Any:
        return F(self.field)


def _require_equality(operator: str) -> None:
    if operator != "eq":
        raise ValueError("Only eq and ne apply to it.")


def _either_case(character: str) -> str:
    cases = {case for case in (character, character.lower(), character.upper()) if len(case) == 1}
    return f"[{''.join(sorted(cases))}]" if len(cases) > 1 else re.escape(character)
