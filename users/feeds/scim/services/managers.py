"""A provider may also name a manager by their externalId or userName, before or after that person arrives."""

from collections.abc import Mapping
from typing import Any

from tenants.actor import Actor
from tenants.errors import Unavailable
from users import hooks
from users.attention import services as attention
from users.feeds import managers
from users.feeds.rules import SCIM
from users.feeds.scim.documents.details import MANAGER
from users.feeds.scim.queries import ids_known_as
from users.models import User
from users.models.scim import ScimUser
from users.people.services.dismissals import Cause

UNMET = "manager_not_set"
_SHARED_ID = "The manager was dropped: several people have the externalId {}."
_BUSY = "The manager was dropped: a batch was changing managers at the time."


def names_of(user_name: str, external_id: str) -> set[str]:
    """Under which someone may be awaited. A userName has no letter case."""
    names = (external_id, user_name, user_name.lower(), user_name.upper())
    return {managers.spelled(name) for name in names if name}


def find_one(actor: Actor, name: str) -> str:
    """The id of the one person whom the name means, or else empty."""
    spelled = managers.spelled(name)
    found = ids_known_as(actor, name) or managers.find(actor.organization_id, [spelled]).get(spelled, [])
    return found[0] if len(found) == 1 else ""


def assign(
    actor: Actor, user: User, name: str, details: Mapping[str, Any], *, is_leaving: bool = False
) -> str:
    """Returns why they did not get this manager, or empty if they did."""
    known = ids_known_as(actor, name) if name else []
    if len(known) > 1:
        managers.forget(user.organization_id, [user])
        return _SHARED_ID.format(name)
    try:
        notes = managers.assign(
            actor, [(user, known[0] if known else name)], cause=Cause(SCIM), details=details
        )
    except Unavailable:
        # The provider would try again, but taking access away must not wait for that.
        if not is_leaving:
            raise
        return _BUSY
    return notes.get(user.id, "")


def report(user: User, note: str) -> None:
    message = f"Your identity provider named a manager for {user}. {note}"
    attention.report(user.organization_id, [attention.Matter(UNMET, user, message, note)])


def withdraw(user: User) -> None:
    attention.withdraw(user.organization_id, [user], [UNMET])


def note_arrivals(organization_id: str, waited: Mapping[User, tuple[str, User]]) -> None:
    """The manager whom the provider named is not a change made here, so they are still shown as they were sent."""
    users = {user.id: user for user in waited}
    for links in hooks.rows_of_many(organization_id, list(waited), ScimUser):
        for link in links.filter(manager_is_unmet=True):
            name, manager = waited[user := users[link.user_id]]
            if managers.spelled(MANAGER.read(link.document)) != name:
                continue
            withdraw(user)
            if user.manager_id != manager.public_id:
                report(user, managers.CIRCLE.format(name))
                continue
            link.synced[MANAGER.name] = user.manager_id
            link.sent_fields, link.manager_is_unmet = sorted({*link.sent_fields, MANAGER.name}), False
            link.save(update_fields=["synced", "sent_fields", "manager_is_unmet"])
