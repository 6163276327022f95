import secrets
from datetime import datetime
from functools import partial
from typing import Any

from django.db import transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.crypto import digest
from tenants.db.scoping import one
from tenants.errors import Conflict
from tenants.ids import parse_id
from tenants.values import Cleaner, clean_fields, clean_required_text, clean_time
from users import roles
from users.access.actions import Action
from users.attention import leftovers
from users.attention.services import choice
from users.credentials.identity import API_KEY_PREFIX
from users.models import ApiKey
from users.models.attention import AttentionItem
from users.people.queries import UserId, get_user

DEFAULT_SCOPES = ("read", "write")


def _clean_scopes(value: Any) -> list[str]:
    if not isinstance(value, list | tuple) or not value or any(scope not in ApiKey.SCOPES for scope in value):
        raise ValueError(f"Must be a list of one or more of: {', '.join(ApiKey.SCOPES)}.")
    return [scope for scope in ApiKey.SCOPES if scope in value]


def _clean_expiry(value: object) -> datetime | None:
    if value is None:
        return None
    if (moment := clean_time(value)) <= timezone.now():
        raise ValueError("Must be in the future.")
    return moment


_CLEANERS: dict[str, Cleaner] = {
    "name": partial(clean_required_text, max_length=100),
    "scopes": _clean_scopes,
    "expires_at": _clean_expiry,
}


@transaction.atomic
def create_api_key(
    *,
    actor: Actor,
    user_id: UserId,
    name: str,
    scopes: Any = DEFAULT_SCOPES,
    expires_at: datetime | None = None,
) -> tuple[ApiKey, str]:
    """The key's row and its text. Only a digest of the text is kept."""
    user = get_user(actor, user_id, Action.MANAGE_ACCESS, lock=True)
    values = clean_fields({"name": name, "scopes": scopes, "expires_at": expires_at}, _CLEANERS)
    if user.role_id != roles.API_SERVICE:
        raise Conflict("Only a service account (role api_service) can have API keys.")
    if not user.is_active:
        raise Conflict(f"This service account is {user.status}. Reactivate it first.")
    key = ApiKey(**ApiKey.held_by(user), created_by=actor.user_id, **values)
    text = f"{API_KEY_PREFIX}{key.id.hex}_{secrets.token_hex(32)}"
    key.digest = digest(text)
    key.save(force_insert=True)
    shown = {**values, "expires_at": int(key.expires_at.timestamp()) if key.expires_at else ""}
    audit.record(actor, "api_key.created", key, changes=audit.created(shown), related_id=user.public_id)
    return key, text


@transaction.atomic
def revoke_api_key(*, actor: Actor, user_id: UserId, key_id: object) -> ApiKey:
    user = get_user(actor, user_id, Action.MANAGE_ACCESS)
    keys = ApiKey.objects.within(user.organization_id).filter(user=user, pk=parse_id("key", key_id))
    key = one(keys.select_for_update(no_key=True))
    if key.revoked_at is None:
        key.revoked_at = timezone.now()
        key.save(update_fields=["revoked_at"])
        audit.record(actor, "api_key.revoked", key, related_id=user.public_id)
    return key


@choice(leftovers.KEY, "revoke", "Revoke the key")
def _revoke_leftover(actor: Actor, item: AttentionItem) -> None:
    revoke_api_key(actor=actor, user_id=item.data["account_id"], key_id=item.data["key_id"])
