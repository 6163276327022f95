"""Finds who the rows of an import are about, also when a row has an address that is not their present one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from tenants.db.bulk import chunks
from users import roles
from users.batches import queries
from users.batches.files.people import Person
from users.batches.services import identities
from users.batches.services.identities import BY_ID, FORMER, Found, Identities
from users.batches.services.roster import Roster
from users.models import User
from users.people.twins import twins_of
from users.people.values import respell
from users.text import given_name, names_differ

Match = tuple[Person, User | None]
_NAMES = ("first_name", "last_name", "display_name")


def matched(
    organization_id: str, feed: str, rows: Iterable[Person], keys: Identities | None, roster: Roster | None
) -> Iterator[list[Match]]:
    """In chunks, in each of which a user is changed at most once. A new address is among a row's `fields`."""
    looks_further = queries.has_other_addresses(organization_id)
    for chunk in chunks(_with_twins(organization_id, rows) if looks_further else rows):
        holders = User.objects.within(organization_id).filter(email__among=(each.email for each in chunk))
        users = {user.email: user for user in holders}
        matches = [(person, users.get(person.email)) for person in chunk]
        unknown = (
            [person.email for person, user in matches if person.email and not user] if looks_further else []
        )
        leavers = queries.leavers_who_had(organization_id, unknown, feed) if unknown else {}
        reported = _reported(organization_id, unknown)
        others = reported | leavers
        found: Sequence[Found] = list(keys.find(chunk, users | reported)) if keys else ()
        if keys:
            matches = [_by_key(*match, each, others) for match, each in zip(matches, found, strict=True)]
        if roster:
            roster.note(matches, [*others.values(), *(user for each in found for user in each.candidates)])
        if others:
            matches = list(_by_other_addresses(matches, others, leavers))
        if keys:
            matches = [
                (keys.once(row, user) if user and not row.skip else row, user) for row, user in matches
            ]
        yield matches


def disables(person: Person) -> bool:
    return person.fields.get("status") in (roles.INACTIVE, roles.SUSPENDED)


def _only_status(person: Person) -> Person:
    return person._replace(fields={"status": person.fields["status"]}, manager="", employee_number="")


def _with_twins(organization_id: str, rows: Iterable[Person]) -> Iterator[Person]:
    """A row that takes access away does so from every account with a spelling of its address."""
    for chunk in chunks(rows):
        twins = twins_of(organization_id, [each.email for each in chunk if disables(each)])
        for person in chunk:
            yield person
            for twin in twins.get(person.email, ()) if disables(person) else ():
                yield Person(person.line, twin.email, {"status": person.fields["status"]})


def _reported(organization_id: str, emails: list[str]) -> dict[str, User]:
    ids = queries.by_reported_address(organization_id, emails)
    by_id = queries.users_with_ids(organization_id, ids.values()).in_bulk() if ids else {}
    return {email: by_id[user_id] for email, user_id in ids.items() if user_id in by_id}


def _by_key(person: Person, holder: User | None, found: Found, others: Mapping[str, User]) -> Match:
    user = found.user if found.by else holder
    if person.skip or (person.error and not person.fields):
        return person, user
    if found.problem:
        return person._replace(fields={}, error=found.problem), None
    if not user or user == holder or respell(user.email) == person.email:
        return person, user
    if found.by == FORMER:
        if disables(person) and user.status != roles.INACTIVE:
            return _only_status(person), user
        return person._replace(fields={}, skip=f"This is about an earlier holder of {person.email}."), user
    if user.erased_at:
        return person._replace(fields={}, skip="This person was erased."), user
    if found.by == BY_ID:
        return _renamed(person) if person.email and not person.error else person, user
    if others.get(person.email) == user:
        return person, user
    return _by_number_alone(person, user)


def _renamed(person: Person) -> Person:
    return person._replace(fields={"email": person.email, **person.fields})


def _by_number_alone(person: Person, user: User) -> Match:
    """Numbers are mistyped and given out again, and whoever gets an account's address can get the account."""
    is_same, is_out = identities.has_same_name(person, user), user.status == roles.INACTIVE
    if disables(person) and not is_out and (error := identities.names_a_stranger(person, user)):
        return person._replace(fields={}, error=error), user
    if is_same is False and not is_out and disables(person):
        return _only_status(person), user
    if is_same is False and not is_out and not person.email:
        error = f"The employee number is that of {user}, but the row names someone else."
        return person._replace(fields={}, error=error), user
    if not person.email or person.error:
        return person, user
    if is_same:
        # A leaver's address may have been changed here, to free the old one.
        return person if is_out and disables(person) else _renamed(person), user
    if is_same is False:
        # Someone else, who shares the number.
        return person, None
    doubt = f"No name shows that {person.email} is the new address of the holder of this employee number."
    if not user.is_active and not disables(person):
        return person._replace(fields={}, skip=doubt), user
    # With the row's name, its next run would find that the names match.
    fields = {name: value for name, value in person.fields.items() if name not in _NAMES}
    return person._replace(fields=fields, dropped=f"{person.dropped} {doubt}".strip()), user


def _by_other_addresses(
    matches: list[Match], others: Mapping[str, User], leavers: Mapping[str, User]
) -> Iterator[Match]:
    """A second account would let a leaver back in, or be deactivated in their place."""
    taken = {user.id for _, user in matches if user}
    for person, user in matches:
        other = None if user or (person.error and not person.fields) else others.get(person.email)
        name = given_name(person.fields.get("first_name", ""), person.fields.get("display_name", ""))
        if not other or person.skip or names_differ(name, given_name(other.first_name, other.display_name)):
            yield person, user
        elif other.id in taken and other.is_active and disables(person):
            yield (
                Person(
                    person.line, person.email, {}, f"Another row is about the same person, {other.email}."
                ),
                None,
            )
        elif other.id in taken or not (person.email in leavers or disables(person)):
            yield (
                Person(person.line, person.email, {}, skip=f"This is another address of {other.email}."),
                None,
            )
        else:
            taken.add(other.id)
            # People may choose their address at a provider, so such a row gives them nothing.
            yield person if person.email in leavers else _only_status(person), other
