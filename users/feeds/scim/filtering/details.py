"""A filter sees a detail as it is shown: as the provider sent it, unless its column has changed since."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from django.db.models import CharField, F, Q, Value
from django.db.models.fields.json import KeyTextTransform
from django.db.models.functions import Coalesce
from django.db.models.lookups import Exact

from users import phones
from users.feeds.scim.documents.details import DETAILS, Detail, Listed
from users.feeds.scim.filtering.columns import Column, Flag, FoldedText, Text
from users.feeds.scim.filtering.filters import Source
from users.models import User
from users.models.user import given

_MOST_LETTERS = 6


@dataclass(frozen=True)
class _Indexed(Text):
    """`candidates` finds, through an index, at least those with an equal text."""

    candidates: Callable[[str], Q]

    def match(self, operator: str, text: str) -> Q:
        return super().match(operator, text) & (self.candidates(text) if operator == "eq" else Q())


def _with_number(text: str) -> Q:
    """The index knows letter case, which SCIM does not."""
    if not text.isascii() or sum(map(str.isalpha, text)) > _MOST_LETTERS:
        return Q()
    cases = product(*({character.lower(), character.upper()} for character in text))
    return Q(employee_number__in=sorted(map("".join, cases)))


_COLUMNS: dict[str, Column] = {
    "employee_number": _Indexed("employee_number", _with_number),
    "manager_id": FoldedText("manager_id"),
    "phone": _Indexed("phone", lambda text: given("phone_key", exact=phones.key(text))),
    "mobile": _Indexed("mobile", lambda text: given("mobile_key", exact=phones.key(text))),
    "location": FoldedText("location_key"),
    "company": FoldedText("company_key"),
}


def with_changes_made_here(organization_id: str, sent: Source, path: str, part: str) -> list[Source]:
    """`sent` has the ScimValue rows of an attribute, in which the text at `path` may be a detail."""
    own = []
    for detail in DETAILS.values():
        if detail.path == path:
            sent = replace(sent, rows=sent.rows.filter(~_is_replaced(detail)))
            own.append(_changed_here(organization_id, detail, part))
    return [sent, *own]


def _is_replaced(detail: Detail) -> Q:
    condition = _has_changed(detail, "user__")
    if isinstance(detail, Listed):
        for column, mark in (("value", "sent"), ("type", "type")):
            condition &= Q(Exact(F(column), _synced(f"{detail.name}_{mark}", "user__")))
        condition &= Q(path=detail.path)
    return condition


def _changed_here(organization_id: str, detail: Detail, part: str) -> Source:
    column = _COLUMNS.get(detail.name) or Text(detail.name)
    rows = User.objects.within(organization_id).filter(column.present(), _has_changed(detail))
    if not isinstance(detail, Listed):
        return Source(rows, "pk", {part: column})
    rows = rows.alias(
        entry_type=_synced(f"{detail.name}_type", default=detail.type),
        entry_primary=_synced(f"{detail.name}_primary"),
    )
    labels = {"type": FoldedText("entry_type"), "primary": Flag(Q(entry_primary="yes"))}
    return Source(rows, "pk", {part: column, **labels})


def _has_changed(detail: Detail, user: str = "") -> Q:
    return ~Q(Exact(F(f"{user}{detail.name}"), _synced(detail.name, user)))


def _synced(key: str, user: str = "", default: str = "") -> Any:
    return Coalesce(KeyTextTransform(key, f"{user}scim__synced"), Value(default), output_field=CharField())
