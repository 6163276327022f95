"""Who reports to whom."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any
from uuid import UUID

from django.db.models import Count, QuerySet

from tenants.db.bulk import chunks
from tenants.ids import read_id
from users import roles
from users.models import User
from users.models.user import given

UNKNOWN = "Must be the id of a user of this organization."
CIRCLE = "This would make a circle: someone would be their own manager, or their manager's."


def chain(user: User) -> list[User]:
    """Their manager, that person's manager, and so on."""
    found = {user.public_id: user}
    while user.manager_id not in found and (
        above := _with_ids(user.organization_id, [user.manager_id]).first()
    ):
        found[above.public_id] = user = above
    return list(found.values())[1:]


def reports(organization_id: str, managers: Sequence[User]) -> QuerySet[User]:
    """Those who report to any of these, and have not left."""
    rows = User.objects.within(organization_id).exclude(status=roles.INACTIVE)
    return rows.filter(given("manager_id", among=(each.public_id for each in managers)))


def describe_reports(organization_id: str, users: Sequence[User]) -> Iterator[tuple[UUID, str]]:
    for some in chunks(users):
        counts = dict(reports(organization_id, some).values_list("manager_id").annotate(count=Count("*")))
        for user in some if counts else ():
            if count := counts.get(user.public_id):
                yield user.id, f"manages {count:,} {'person' if count == 1 else 'people'}"


def problems(organization_id: str, wanted: Mapping[str, str], new: Collection[str] = ()) -> dict[str, str]:
    """`wanted` has each person's new manager. For those who cannot have theirs, it says why.

    The others' are then free of circles, taken together. `new` has keys for people who are yet to be created.
    """
    stored = dict.fromkeys(new, "")
    erased, asked, level = set(), {""}, {*wanted, *wanted.values()}
    while level := level - asked:
        asked |= level
        rows = list(_with_ids(organization_id, level).values_list("id", "manager_id", "erased_at"))
        stored |= {f"usr_{user_id}": manager for user_id, manager, _ in rows}
        erased |= {f"usr_{user_id}" for user_id, _, erased_at in rows if erased_at}
        level = {manager for _, manager, _ in rows}
    found = {
        person: UNKNOWN
        for person, manager in wanted.items()
        if manager and (manager not in stored or manager in erased)
    }
    # Whoever is refused keeps the manager that they have, which can close another circle.
    while True:
        taken = {person: manager for person, manager in wanted.items() if person not in found}
        if not (circling := _in_circles(stored | taken, taken) & taken.keys()):
            return found
        found |= dict.fromkeys(circling, CIRCLE)


def _in_circles(manager_of: Mapping[str, str], starts: Collection[str]) -> set[str]:
    circling: set[str] = set()
    seen = {""}
    for person in starts:
        path = []
        while person not in seen:
            seen.add(person)
            path.append(person)
            person = manager_of.get(person, "")
        if person in path:
            circling.update(path[path.index(person) :])
    return circling


def _with_ids(organization_id: str, public_ids: Collection[Any]) -> QuerySet[User]:
    ids = [user_id for each in public_ids if (user_id := read_id("usr", each))]
    rows = User.objects.within_by_own_key(organization_id)
    return rows.filter(id__among=ids) if ids else rows.none()
