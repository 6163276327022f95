"""Export and erasure for the tables that all features share: users, the audit log, jobs and stored replies."""

from typing import Any

from django.db.models import Count

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.audit.queries import about
from tenants.models import AuditEvent, IdempotencyRecord, OutboxItem
from users import hooks
from users.models import User
from users.people import fields
from users.people.services import store
from users.privacy.records import may_see_plans, records


def _save_user(user: User, values: dict[str, Any]) -> None:
    store.update([(user, values)])


def _save_event(event: AuditEvent, values: dict[str, Any]) -> None:
    vars(event).update(values)
    audit.redact(event)


hooks.free_text[User] = hooks.FreeText(fields.FREE_TEXT, _save_user)
hooks.free_text[AuditEvent] = hooks.FreeText(("changes", "details"), _save_event)
hooks.free_text[IdempotencyRecord] = hooks.FreeText(("body",))
hooks.free_text[OutboxItem] = hooks.FreeText(("payload", "last_error"))


@hooks.erase.register(OutboxItem)
def _drop_queued_work(actor: Actor, user: User) -> None:
    OutboxItem.objects.within(user.organization_id).filter(subject_id=user.id).delete()


@hooks.export("history", AuditEvent, about="Audit entries about them.")
def _history(actor: Actor, user: User) -> list[dict[str, Any]]:
    events = AuditEvent.objects.within(user.organization_id).filter(about(user.public_id))
    if not may_see_plans(actor, user):
        events = events.exclude(type__startswith="user.offboarding_")
    entries = records(
        events, "type", "source", "actor_id", "target_id", "changes", "details", "address", "created_at"
    )
    for entry in entries:
        if entry["actor_id"] not in (user.public_id, None):
            entry["address"] = None
    return entries


@hooks.export("actions", about="What they did to others, without those people's data.")
def _actions(actor: Actor, user: User) -> list[dict[str, Any]]:
    """What they did to others, counted by request: an import of a million people is one line."""
    events = AuditEvent.objects.within(user.organization_id).filter(actor_id=user.id)
    columns = ("type", "source", "address", "created_at")
    counted = events.exclude(target_id=user.public_id).values(*columns).annotate(count=Count("*"))
    return records(counted, *columns, "count")
