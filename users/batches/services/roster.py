"""A file that lists everyone whom its source knows: finds those whom it no longer lists."""

from collections.abc import Iterable, Iterator
from uuid import UUID

from tenants.db.bulk import chunks
from tenants.ids import read_id
from users.batches import queries
from users.batches.files.people import Person
from users.models import User
from users.people.twins import addresses_meant_by


class Roster:
    def __init__(self) -> None:
        self._mentioned: set[UUID | None] = set()
        self._has_sound_row = False
        # The line of a faulty row that could be anyone's, and of one that is nobody's who has an employee number.
        self._anyones = self._unnumbered = 0

    def note(self, matches: Iterable[tuple[Person, User | None]], others: Iterable[User]) -> None:
        """A row counts for everyone whom it may mean, also if it is faulty or skipped."""
        self._mentioned.update(user.id for user in others)
        for person, user in matches:
            self._has_sound_row |= not (person.error or person.skip)
            if user:
                self._mentioned.add(user.id)
            elif person.skip:
                # A row about an earlier holder of its address has their id in place of it.
                self._mentioned.add(read_id("usr", person.email))
            elif addresses_meant_by(person.email):
                continue
            elif person.employee_number:
                self._unnumbered = self._unnumbered or person.line
            else:
                self._anyones = self._anyones or person.line

    def missing(self, organization_id: str, feed: str) -> Iterator[list[User]]:
        """In chunks. Call after the last row."""
        listed = queries.listed_by(organization_id, feed)
        for ids in chunks(user_id for user_id in listed if user_id not in self._mentioned):
            yield list(queries.users_with_ids(organization_id, ids).order_by("id"))

    def doubt_about(self, user: User) -> str:
        """Why someone who seems to be missing is not taken."""
        if line := self._anyones or (not user.employee_number and self._unnumbered):
            return f"Not found in the file, but line {line} names nobody we know and may be theirs."
        return "" if self._has_sound_row else "Not found in the file, but none of its rows could be used."
