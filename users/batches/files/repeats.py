"""People whom a file lists more than once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from users.batches.files.details import is_detail
from users.batches.files.person import Person

_MANAGER = "manager"


def key_of(email: str, user_id: str, number: str) -> str:
    """Numbers need not be unique, so one tells people apart only where nothing else does."""
    return email or user_id or (number and f"#{number}")


class Repeats:
    def __init__(self, *, has_details: bool) -> None:
        self._has_details = has_details
        self.copies: list[int] = []
        self.contradicted: dict[str, str] = {}
        # The details of later rows that agree with a person's first row in everything else.
        self.other_details: dict[str, list[dict[str, Any]]] = {}

    def once_each(self, people: Iterable[Person]) -> Iterator[Person]:
        # Hashes stand in for each row's values, to keep a million of them small.
        seen: dict[str, tuple[int, int, int]] = {}
        for person in people:
            line, email, fields, error, skip, user_id, number, _, manager, _ = person
            if not (key := email or key_of(email, user_id, number)):
                yield person
                continue
            said = whole = hash((*fields.items(), error, not skip, user_id))
            if self._has_details:
                core = [pair for pair in fields.items() if not is_detail(pair[0])]
                said, whole = hash((*core, error, not skip, user_id)), hash((whole, manager))
            elif number:
                whole = hash((whole, number))
            if key not in seen:
                seen[key] = (line, said, whole)
                yield person
                continue
            first_line, first_said, first_whole = seen[key]
            if said != first_said or error:
                problem = f"Lines {first_line} and {line} say different things about this person."
                self.contradicted.setdefault(key, problem)
                yield person._replace(fields={}, error=error or problem, skip="")
            elif whole == first_whole:
                self.copies.append(line)
            elif self._has_details:
                self.copies.append(line)
                self.other_details.setdefault(key, []).append(_details_of(person))
            else:
                # Another number beside a leaver's address may be somebody else's.
                yield person


def _details_of(person: Person) -> dict[str, Any]:
    details = {name: value for name, value in person.fields.items() if is_detail(name)}
    return details | {_MANAGER: person.manager} if person.manager else details


def with_agreed_details(person: Person, others: Sequence[dict[str, Any]]) -> Person:
    """The details of all of a person's rows, without those on which they differ."""
    agreed = _details_of(person)
    disputed = {
        name: None for row in others for name, value in row.items() if agreed.setdefault(name, value) != value
    }
    fields = {name: value for name, value in (person.fields | agreed).items() if name not in disputed}
    notice = f"This person's rows differ in {', '.join(disputed)}." if disputed else ""
    return person._replace(
        manager=fields.pop(_MANAGER, ""),
        employee_number=fields.get("employee_number", ""),
        fields=fields,
        dropped=f"{person.dropped} {notice}".strip(),
    )
