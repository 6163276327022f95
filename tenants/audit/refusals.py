"""Audits what signed-in callers were not allowed to do, in a way that cannot flood the log.

The first refusal of a caller's action is written at once. An item in the outbox counts the repeats, and when the
period is over the worker writes their number.
"""

import logging
import zlib
from datetime import timedelta
from http import HTTPMethod

from django.db import DatabaseError, connection, transaction
from django.http import HttpRequest
from django.utils import timezone

from tenants.actor import Actor, Origin, Source
from tenants.audit import services as audit
from tenants.jobs import outbox
from tenants.models import OutboxItem

logger = logging.getLogger(__name__)

KIND = "refusal_count"
PERIOD = timedelta(hours=1)


def action_of(request: HttpRequest) -> str:
    """The method and the route's pattern. Nothing that the caller typed is in it."""
    method = request.method if request.method in HTTPMethod.__members__ else "OTHER"
    route = request.resolver_match.route if request.resolver_match else ""
    return f"{method} /{route.replace('<str:', '<')}"


def record_refusal(actor: Actor, action: str) -> None:
    """Call after the refused transaction has ended, with the actor in their own organization.

    `action` is one of a fixed set of texts, or the caller could make an entry for each request.
    """
    try:
        _count(actor, action)
    except DatabaseError:
        logger.warning("A refusal could not be written to the audit log.")


@transaction.atomic
def record_repeats(item: OutboxItem) -> None:
    stored = OutboxItem.objects.within(item.organization_id).filter(pk=item.pk)
    for payload in stored.select_for_update().values_list("payload", flat=True):
        if payload["repeats"]:
            actor = Actor(item.organization, Origin(Source(payload["source"])), user_id=item.subject_id)
            _record(actor, payload["action"], payload["repeats"])
    # In this transaction, so that a worker that dies now does not count them twice.
    stored.delete()


@transaction.atomic
def _count(actor: Actor, action: str) -> None:
    _take_turn(actor)
    now = timezone.now()
    counters = OutboxItem.objects.within(actor.organization_id).filter(kind=KIND, subject_id=actor.user_id)
    if item := counters.filter(due_at__gt=now, payload__action=action).select_for_update().first():
        item.payload["repeats"] += 1
        item.save(update_fields=["payload"])
        return
    payload = {"action": action, "source": actor.source.value, "repeats": 0}
    outbox.enqueue(KIND, actor.organization_id, payload, subject_id=actor.user_id, due_at=now + PERIOD)
    _record(actor, action, 1)


def _take_turn(actor: Actor) -> None:
    """Parallel requests would each be the first. SQLite has only one writer at a time anyway."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_advisory_xact_lock(%s)", [zlib.crc32(f"{KIND} {actor.user_id}".encode())]
            )


def _record(actor: Actor, action: str, count: int) -> None:
    audit.record(actor, "access.refused", actor.organization, details={"action": action, "count": count})
