"""Tells when a row is about the earlier holder of an address that has passed to someone else."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from users.batches.files.columns import Layout
from users.batches.files.dates import possible_dates
from users.batches.files.headers import bare
from users.text import given_name, names_differ


class Handover(NamedTuple):
    earlier_id: str
    earlier_name: str
    present_id: str
    present_name: str
    # None if the earlier holder did not leave, in which case a date says nothing about who is meant.
    day: date | None


# By address, the latest first.
Handovers = Mapping[str, Sequence[Handover]]


class EarlierHolders:
    def __init__(self, layout: Layout, handovers: Handovers) -> None:
        self._layout, self._handovers = layout, handovers
        self.addresses = handovers.keys()
        self._ids = [index for index, header in enumerate(layout.headers) if bare(header) in ("id", "userid")]

    def meant_by(self, email: str, cells: Sequence[str]) -> Handover | None:
        """The row's id decides, else its name, else its leaving date."""
        if not (handovers := self._handovers.get(email)):
            return None

        def cell(field: str) -> str:
            return next((cells[column.index].strip() for column in self._layout.feeding(field)), "")

        ids = {f"usr_{cells[index].strip().lower().removeprefix('usr_')}" for index in self._ids}
        name = given_name(cell("first_name"), cell("display_name"))
        days = possible_dates(cell("leaving_date") or cell("effective_date"), numbers_too=True)
        for each in handovers:
            if each.earlier_id != each.present_id and ids & {each.earlier_id, each.present_id}:
                is_earlier = each.earlier_id in ids
            elif names_differ(name, each.earlier_name) != names_differ(name, each.present_name):
                is_earlier = names_differ(name, each.present_name) and bool(each.earlier_name)
            else:
                is_earlier = bool(days and each.day and max(days) <= each.day)
            if is_earlier:
                return each
        return None
