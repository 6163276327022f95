"""A feed names a manager by id, address or employee number, before or after that person arrives."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any
from uuid import UUID

from django.db.models import CharField

from tenants.actor import EVERYTHING, Actor
from tenants.db.bulk import chunks, insert_rows
from tenants.db.lookups import ValueList
from tenants.db.prepared import PreparedQuery, Slot
from tenants.ids import read_id
from users import hooks, roles
from users.models import User
from users.models.feed import AwaitedManager
from users.models.user import given
from users.people import managers
from users.people.queries import lock_users
from users.people.services import guards
from users.people.services.changes import Change, change_users
from users.people.services.dismissals import HERE, Cause
from users.people.values import respell

NOT_HERE = "Their manager, {}, is not in the directory, and is set on arriving."
AMBIGUOUS = "The manager was dropped: several people have the employee number {}."
CIRCLE = "The manager was dropped: {} would make a circle."

_AWAITING = PreparedQuery(
    lambda: (
        AwaitedManager.objects.within(Slot("organization_id", CharField()))
        .filter(named__among=Slot("names", ValueList()))
        .values_list("user", "named")
    ),
    keep_plan=False,
)


def spelled(text: str) -> str:
    """The form in which `find` takes what a feed sent."""
    if user_id := read_id("usr", text.strip()):
        return f"usr_{user_id}" if text.strip().startswith("usr_") else str(user_id)
    return (respell(text) if "@" in text else text.strip())[:255]


def find(organization_id: str, names: Collection[str]) -> dict[str, list[str]]:
    """The ids of those whom each name can mean. A number means its holders who have not left, if there are any."""
    people = User.objects.within(organization_id).filter(erased_at=None)
    found: dict[str, list[str]] = {}
    for some in chunks(set(names) - {""}):
        holders = defaultdict(list)
        for user_id, number, status in people.filter(given("employee_number", among=some)).values_list(
            "id", "employee_number", "status"
        ):
            holders[number].append((status == roles.INACTIVE, f"usr_{user_id}"))
        for number, each in holders.items():
            found[number] = [user_id for has_left, user_id in each if has_left == min(each)[0]]
        if emails := [name for name in some if "@" in name]:
            found |= {
                email: [f"usr_{key}"]
                for key, email in people.filter(email__among=emails).values_list("id", "email")
            }
        if ids := {name: uuid for name in some if (uuid := read_id("usr", name))}:
            by_id = User.objects.within_by_own_key(organization_id).filter(
                id__among=list(ids.values()), erased_at=None
            )
            known = set(by_id.values_list("id", flat=True))
            found |= {name: [f"usr_{user_id}"] for name, user_id in ids.items() if user_id in known}
    return found


def assign(
    actor: Actor, named: Sequence[tuple[User, str]], *, cause: Cause = HERE, details: Mapping[str, Any] = {}
) -> dict[UUID, str]:
    """Gives locked users the managers that a feed names, where "" is nobody. It returns a note for each exception.

    Someone whose manager is not here keeps the one that they have, until that person arrives.
    """
    names = {user.id: spelled(text) for user, text in named}
    found = find(actor.organization_id, names.values()) | {"": [""]}
    notes, awaited, wanted = {}, {}, {}
    for user, _ in named:
        match found.get(name := names[user.id]):
            case None:
                notes[user.id], awaited[user.id] = NOT_HERE.format(name), name
            case [manager_id]:
                wanted[user] = manager_id
            case _:
                notes[user.id] = AMBIGUOUS.format(name)
    notes |= {user.id: CIRCLE.format(names[user.id]) for user in _write(actor, wanted, cause, details)}
    _await(actor.organization_id, [user for user, _ in named], awaited)
    return notes


def welcome(actor: Actor, arrivals: Mapping[str, User]) -> None:
    """Gives those who wait for one of these names their manager."""
    rows = [
        row
        for some in chunks(arrivals)
        for row in _AWAITING.rows(organization_id=actor.organization_id, names=some)
    ]
    if not rows:
        return
    names: dict[UUID, str] = {row[0]: row[1] for row in rows}
    users = lock_users(actor, names)
    # The feed that named the manager had the right to. Whoever brings that person in may not.
    wanted = {user: arrivals[names[user.id]].public_id for user in users}
    _write(replace(actor, permissions=EVERYTHING), wanted, HERE, {})
    forget(actor.organization_id, users)


def forget(organization_id: str, users: Sequence[User]) -> None:
    for rows in hooks.rows_of_many(organization_id, users, AwaitedManager):
        rows.delete()


def _write(actor: Actor, wanted: Mapping[User, str], cause: Cause, details: Mapping[str, Any]) -> list[User]:
    """Returns those whose manager would make a circle."""
    news = {user: manager_id for user, manager_id in wanted.items() if manager_id != user.manager_id}
    if not news:
        return []
    guards.lock_managers(actor, actor.organization_id)
    refused = managers.problems(actor.organization_id, {user.public_id: each for user, each in news.items()})
    changes = [
        Change(user, {"manager_id": each}, details, cause)
        for user, each in news.items()
        if user.public_id not in refused
    ]
    change_users(actor=actor, changes=changes)
    return [user for user in news if user.public_id in refused]


def _await(organization_id: str, users: Sequence[User], awaited: Mapping[UUID, str]) -> None:
    """A feed that repeats itself writes nothing."""
    stored = {
        user_id: name
        for rows in hooks.rows_of_many(organization_id, users, AwaitedManager)
        for user_id, name in rows.values_list("user", "named")
    }
    forget(
        organization_id, [user for user in users if stored.get(user.id) not in (None, awaited.get(user.id))]
    )
    new = [
        {"user_id": user_id, "named": name}
        for user_id, name in awaited.items()
        if stored.get(user_id) != name
    ]
    insert_rows(AwaitedManager, new, {"organization_id": organization_id})
