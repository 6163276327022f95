"""Finds who the rows of an import are about, also when a row has an address that is not their present one."""

from collections.abc import Iterable, Iterator

from tenants.db.bulk import chunks
from users import roles
from users.batches import queries
from users.batches.files.people import Person
from users.models import User
from users.people.twins import twins_of
from users.text import given_name, names_differ

Match = tuple[Person, User | None]


def matched(organization_id: str, feed: str, rows: Iterable[Person]) -> Iterator[list[Match]]:
    """In chunks, in each of which a user comes at most once."""
    looks_further = queries.has_other_addresses(organization_id)
    for chunk in chunks(_with_twins(organization_id, rows) if looks_further else rows):
        holders = User.objects.within(organization_id).filter(email__among=[each.email for each in chunk])
        users = {user.email: user for user in holders}
        matches = [(person, users.get(person.email)) for person in chunk]
        yield list(_by_other_addresses(organization_id, feed, matches)) if looks_further else matches


def _disables(person: Person) -> bool:
    return person.fields.get("status") in (roles.INACTIVE, roles.SUSPENDED)


def _with_twins(organization_id: str, rows: Iterable[Person]) -> Iterator[Person]:
    """A row that takes access away does so from every account with a spelling of its address."""
    for chunk in chunks(rows):
        twins = twins_of(organization_id, [each.email for each in chunk if _disables(each)])
        for person in chunk:
            yield person
            for twin in twins.get(person.email, ()) if _disables(person) else ():
                yield Person(person.line, twin.email, {"status": person.fields["status"]})


def _by_other_addresses(organization_id: str, feed: str, matches: list[Match]) -> Iterator[Match]:
    """A second account would let a leaver back in, or be deactivated in their place."""
    unknown = [person.email for person, user in matches if not user and (person.fields or not person.error)]
    leavers = queries.leavers_who_had(organization_id, unknown, feed) if unknown else {}
    reported = queries.by_reported_address(organization_id, unknown)
    by_id = queries.users_with_ids(organization_id, reported.values()).in_bulk() if reported else {}
    taken = {user.id for _, user in matches if user}
    for person, user in matches:
        other = None if user else leavers.get(person.email) or by_id.get(reported.get(person.email))
        name = given_name(person.fields.get("first_name", ""), person.fields.get("display_name", ""))
        if not other or person.skip or names_differ(name, given_name(other.first_name, other.display_name)):
            yield person, user
        elif other.id in taken and other.is_active and _disables(person):
            yield (
                Person(
                    person.line, person.email, {}, f"Another row is about the same person, {other.email}."
                ),
                None,
            )
        elif other.id in taken or not (person.email in leavers or _disables(person)):
            yield (
                Person(person.line, person.email, {}, skip=f"This is another address of {other.email}."),
                None,
            )
        else:
            taken.add(other.id)
            # People may choose their address at a provider, so such a row gives them nothing.
            yield (
                person
                if person.email in leavers
                else person._replace(fields={"status": person.fields["status"]}),
                other,
            )
