"""Everything that is held on one person, without secrets and without other people's data."""

from typing import Any

from django.db import transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from users import hooks
from users.access.actions import Action
from users.models import User
from users.people import fields
from users.people.queries import UserId, get_user
from users.privacy.records import records


@transaction.atomic
def export_person(*, actor: Actor, user_id: UserId) -> dict[str, Any]:
    user = get_user(actor, user_id, Action.EXPORT)
    held = {
        "exported_at": int(timezone.now().timestamp()),
        "organization": user.organization.summary(),
        "user": _profile(user),
        **{key: section.read(actor, user) for key, section in hooks.export_sections.items()},
    }
    audit.record(actor, "user.data_exported", user)
    return held


def _profile(user: User) -> dict[str, Any]:
    stored = User.objects.within(user.organization_id).filter(pk=user.pk)
    times = ("created_at", "updated_at", "last_login_at", "erased_at")
    return {
        "id": user.public_id,
        "name": user.name,
        **records(stored, *fields.EXPORTED, "custom", "role", "status", "mfa_enabled", *times)[0],
    }
