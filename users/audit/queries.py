from collections.abc import Iterable
from typing import Any
from uuid import UUID

from tenants.models import AuditEvent
from users import roles
from users.models import User


def describe_actors(organization_id: str, events: Iterable[AuditEvent]) -> dict[UUID, dict[str, Any]]:
    """Who acted in these entries. Someone from outside the organization is a super_admin, and stays unnamed."""
    ids = {event.actor_id for event in events if event.actor_id}
    actors: dict[UUID, dict[str, Any]] = {
        each: {"id": f"usr_{each}", "email": None, "name": roles.OUTSIDE_ADMIN_NAME} for each in ids
    }
    for user in User.objects.within(organization_id).filter(pk__in=ids):
        actors[user.id].update(email=user.email, name=user.name)
    return actors
