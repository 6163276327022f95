"""Formats rows for a person's data export."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from tenants.actor import Actor
from users.access import policy
from users.access.actions import Action
from users.models import User

_ID_PREFIXES = {"team_id": "team", "actor_id": "usr", "reassign_to": "usr"}


def may_see_plans(actor: Actor, user: User) -> bool:
    """Someone who exports their own data must not learn this way that their leaving is being planned."""
    return policy.may(actor, Action.DEACTIVATE, user)


def records(rows: QuerySet[Any, Any], *columns: str) -> list[dict[str, Any]]:
    """Oldest first, with ids, times and empty text as the API shows them."""
    return [
        {name: _shown(name, value) for name, value in row.items()}
        for row in rows.order_by("created_at").values(*columns)
    ]


def _shown(name: str, value: Any) -> Any:
    if value and name in _ID_PREFIXES:
        return f"{_ID_PREFIXES[name]}_{value}"
    if isinstance(value, datetime):
        return int(value.timestamp())
    return None if value == "" else value
