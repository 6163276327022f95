"""Finds whom a row means by a known id, else its employee number, else its address. For imports and leaver files."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple
from uuid import UUID

from tenants.ids import read_id
from users.batches import queries
from users.batches.files.holders import Handovers
from users.batches.files.people import Person, Reading
from users.batches.services.planning import Plan, Step
from users.models import User
from users.models.batch import ERROR
from users.people.values import respell
from users.text import fold, given_name, names_differ

# How a row was matched, if not by its address alone. FORMER: its address has passed from them to someone else.
BY_ID, BY_NUMBER, FORMER = "id", "employee number", "former"
_KEY_FIELDS = ("user_id", "employee_number")


class Found(NamedTuple):
    user: User | None
    by: str = ""
    # Why the row is an error, and everyone whom it may have meant.
    problem: str = ""
    candidates: Sequence[User] = ()


def has_keys(reading: Reading) -> bool:
    """Without ids and employee numbers, a file is matched by address and needs nothing from this module."""
    return any(column["field"] in _KEY_FIELDS for column in reading.columns)


class Identities:
    """For one file."""

    def __init__(self, organization_id: str, rows: Iterable[Person], handovers: Handovers) -> None:
        self._organization_id, self._handovers = organization_id, handovers
        addresses: dict[str, str] = {}
        # Numbers that the file itself gives to several addresses.
        self._shared = {
            row.employee_number
            for row in rows
            if row.employee_number
            and row.email
            and addresses.setdefault(row.employee_number, row.email) != row.email
        }
        self._said: dict[UUID, tuple[int, int]] = {}
        self._contradicted: dict[UUID | None, str] = {}

    def find(self, rows: Sequence[Person], at_address: Mapping[str, User]) -> Iterator[Found]:
        """`at_address` has those whom the rows' addresses mean."""
        by_id = {user.id: user for user in at_address.values()}
        ids = [read_id("usr", row.user_id) for row in rows]
        if others := [each for each in ids if each and each not in by_id]:
            by_id |= queries.users_with_ids(self._organization_id, others).in_bulk()
        # A number that the holder of the address has can mean nobody else: if others have it too, it is shared.
        numbers = {
            row.employee_number
            for row, user_id in zip(rows, ids, strict=True)
            if user_id not in by_id and row.employee_number not in ("", _number_of(at_address.get(row.email)))
        }
        by_number = defaultdict(list)
        for user in queries.users_with_numbers(self._organization_id, numbers) if numbers else ():
            by_number[user.employee_number].append(user)
        for row, user_id in zip(rows, ids, strict=True):
            holder = at_address.get(row.email)
            if user_id and user_id in by_id:
                yield self._beside_address(row, by_id[user_id], BY_ID, holder)
            else:
                yield self._by_number(row, by_number.get(row.employee_number, []), holder)

    def _by_number(self, row: Person, numbered: Sequence[User], holder: User | None) -> Found:
        if len(numbered) > 1 and not row.email:
            problem = f"Several people have the employee number {row.employee_number}. Give an address."
            return Found(None, "", problem, numbered)
        if len(numbered) != 1 or (
            row.email and row.employee_number in self._shared and not _number_of(holder)
        ):
            return Found(holder)
        return self._beside_address(row, numbered[0], BY_NUMBER, holder)

    def _beside_address(self, row: Person, user: User, by: str, holder: User | None) -> Found:
        if holder in (None, user) or respell(user.email) == row.email:
            return Found(user, by)
        if any(each.earlier_id == user.public_id for each in self._handovers.get(row.email, ())):
            # Someone who is hired again may have a new account and their old number.
            if by == BY_NUMBER and holder and not holder.employee_number and _are_namesakes(user, holder):
                return Found(holder)
            return Found(user, FORMER)
        problem = f"The {by} is that of {user.email}, but the address is someone else's."
        if by == BY_NUMBER:
            problem += " If this source numbers people in its own way, use --column employee_number=."
        return Found(None, "", problem, [user, holder] if holder else [user])

    def once(self, row: Person, user: User) -> Person:
        """The row, or one that does nothing if an earlier row came to the same person."""
        said = hash((*sorted(row.fields.items()), row.manager, row.error, bool(row.skip)))
        if user.id not in self._said:
            self._said[user.id] = row.line, said
            return row
        line, earlier = self._said[user.id]
        if said == earlier and not row.error:
            return row._replace(fields={}, skip=row.skip or f"Line {line} says the same about this person.")
        error = f"Lines {line} and {row.line} say different things about this person."
        self._contradicted.setdefault(user.id, error)
        return row._replace(fields={}, error=row.error or error, skip="")

    def fail_contradicted(self, plan: Plan) -> None:
        """The first of two such rows was planned before the second was read."""

        def failed(step: Step) -> Step:
            error = self._contradicted.get(step.subject)
            return step.instead(ERROR, error) if error and step.action != ERROR else step

        if self._contradicted:
            plan.rewrite(failed)


def _are_namesakes(one: User, other: User) -> bool:
    first, second = (
        _words(f"{each.first_name} {each.last_name} {each.display_name}") for each in (one, other)
    )
    return bool(first) and first == second


def _number_of(user: User | None) -> str:
    return user.employee_number if user else ""


def has_same_name(row: Person, user: User) -> bool | None:
    """None if either has no name, or only the given name is the same: that may be a marriage, or a stranger."""
    theirs = given_name(row.fields.get("first_name", ""), row.fields.get("display_name") or row.name)
    ours = given_name(user.first_name, user.display_name)
    written, known = _words(row.name), _words(f"{user.first_name} {user.last_name} {user.display_name}")
    if theirs and ours and (not names_differ(theirs, ours) or (len(written) > 1 and written == known)):
        surname = _words(user.last_name) or _words(user.display_name) - _words(ours)
        return None if surname and surname.isdisjoint(written) else True
    # A surname alone settles nothing.
    return False if theirs and ours and not (written and written < known) else None


def names_a_stranger(row: Person, user: User) -> str:
    """An error for a row that would take access away by number alone, under a name with no part in common."""
    known = _words(f"{user.first_name} {user.last_name} {user.display_name}")
    if has_same_name(row, user) is False and known.isdisjoint(_words(row.name)):
        return f"The employee number is that of {user}, but the row names someone else."
    return ""


def _words(name: str) -> set[str]:
    return set(fold(name).replace(",", " ").replace("-", " ").split())


def nobody_has(row: Person) -> str:
    """For a row that has no address."""
    if row.employee_number:
        return f"Nobody has the employee number {row.employee_number}."
    return "Nobody has this id."
