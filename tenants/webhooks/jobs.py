"""Sends each webhook's deliveries one at a time, signed as Standard Webhooks prescribes, and deletes old ones."""

import random
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from http import HTTPStatus
from typing import Any

import requests
import standardwebhooks
from django.db import connection
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone
from django.utils.http import parse_http_date_safe

from tenants import outbound
from tenants.db.bulk import CHUNK_SIZE
from tenants.jobs import outbox
from tenants.models import Webhook, WebhookDelivery
from tenants.webhooks import services

RETRY_FOR = timedelta(days=1)
SHORTEST_WAIT = timedelta(seconds=2)
LONGEST_WAIT = timedelta(hours=1)
# Each wait is cut by up to this share, so that what failed together does not come back together.
JITTER = 0.2
# After this many failures in a row a webhook is paused between attempts, rather than sent its whole backlog.
MISSES_BEFORE_REST = 10
LONGEST_REST = timedelta(minutes=1)
ATTEMPTS_LOGGED = 50
KEPT_FOR = timedelta(days=30)
_SENDERS, _SPARE_SENDERS = 16, 112

Status = WebhookDelivery.Status

_own_connections = threading.Semaphore(_SENDERS)
_spare_connection = threading.Lock()


@dataclass(frozen=True)
class Attempt:
    at: int
    status_code: int | None
    error: str | None
    duration_ms: int
    # How long the receiver asked us to wait.
    retry_after: timedelta = timedelta(0)

    @property
    def found_it_down(self) -> bool:
        """Whether the receiver seems to be down. Any other error status may concern only this one event."""
        return self.status_code in (None, 429, 502, 503, 504)


def _ready(by: datetime) -> QuerySet[Webhook]:
    return Webhook.objects.across_organizations().filter(enabled=True).exclude(resting_until__gt=by)


def _webhooks_waiting(by: datetime) -> dict[str, str]:
    due = WebhookDelivery.objects.across_organizations().filter(
        webhook=OuterRef("pk"), next_attempt_at__lte=by
    )
    waiting = _ready(by).filter(Exists(due)).values_list("pk", "organization_id")
    return {str(pk): organization_id for pk, organization_id in waiting}


def _send_due(webhook_id: str, by: datetime) -> outbox.Steps:
    with outbound.session() as session, _database_access() as database:
        while True:
            # Both are read anew each time, so that an edit, a deletion or an erasure holds for the next request.
            with database():
                if (webhook := _ready(by).filter(pk=webhook_id).first()) is None:
                    return
                due = webhook.deliveries.filter(next_attempt_at__lte=by).order_by("next_attempt_at", "id")
                if (delivery := due.first()) is None:
                    return
            attempt = _post(session, webhook, delivery)
            with database():
                _log(delivery, attempt)
                _note_health(webhook, attempt)
                if attempt.status_code == HTTPStatus.GONE:
                    services.disable_gone(webhook)
            yield


@contextmanager
def _database_access() -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """The spare senders take turns with one connection, so that slow receivers cannot use up the database's."""
    if not _own_connections.acquire(blocking=False):
        yield _connected_briefly
        return
    try:
        yield nullcontext
    finally:
        _own_connections.release()


@contextmanager
def _connected_briefly() -> Iterator[None]:
    with _spare_connection:
        try:
            yield
        finally:
            connection.close()


def _post(session: requests.Session, webhook: Webhook, delivery: WebhookDelivery) -> Attempt:
    now, started = timezone.now(), time.monotonic()
    headers = _headers(webhook, delivery, now)
    status_code, error, retry_after = None, None, timedelta(0)
    try:
        with session.post(webhook.url, delivery.body.encode(), headers=headers, stream=True) as response:
            status_code = response.status_code
            retry_after = _asked_wait(response.headers.get("Retry-After", "").strip())
            # The reply's body is never kept. Reading it lets the connection be used again.
            with suppress(requests.RequestException):
                _ = response.content
    except (requests.RequestException, ValueError) as failure:
        error = outbound.explain(failure)
    if status_code and not 200 <= status_code < 300:
        redirected = " Redirects are not followed." if 300 <= status_code < 400 else ""
        error = f"The receiver answered {status_code}.{redirected}"
    duration_ms = round((time.monotonic() - started) * 1000)
    return Attempt(int(now.timestamp()), status_code, error, duration_ms, retry_after)


def _asked_wait(header: str) -> timedelta:
    """Retry-After holds seconds or a date. Anything else asks for nothing."""
    is_number = re.fullmatch(r"[0-9]+", header)
    seconds = float(header) if is_number else (parse_http_date_safe(header) or 0) - time.time()
    return timedelta(seconds=min(max(seconds, 0), LONGEST_WAIT.total_seconds()))


def _headers(webhook: Webhook, delivery: WebhookDelivery, now: datetime) -> dict[str, str]:
    secrets = [webhook.secret]
    if webhook.previous_secret_expires_at and now < webhook.previous_secret_expires_at:
        secrets.append(webhook.previous_secret)
    signatures = [
        standardwebhooks.Webhook(each).sign(delivery.message_id, now, delivery.body) for each in secrets
    ]
    return {
        "Content-Type": "application/json",
        "webhook-id": delivery.message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(signatures),
    }


def _log(delivery: WebhookDelivery, attempt: Attempt) -> None:
    logged = {name: value for name, value in asdict(attempt).items() if name != "retry_after"}
    attempts = [*delivery.attempts, logged][-ATTEMPTS_LOGGED:]
    stored = WebhookDelivery.objects.within(delivery.organization_id).filter(pk=delivery.pk)
    not_resent = stored.filter(next_attempt_at=delivery.next_attempt_at)
    if not not_resent.update(attempts=attempts, **_outcome(delivery, attempt)):
        stored.update(attempts=attempts)


def _outcome(delivery: WebhookDelivery, attempt: Attempt) -> dict[str, Any]:
    if attempt.error is None:
        return {"status": Status.DELIVERED, "next_attempt_at": None}
    now = timezone.now()
    since = delivery.failing_since or now
    if now - since >= RETRY_FOR:
        return {"status": Status.FAILED, "next_attempt_at": None}
    wait = max(_back_off(now - since, LONGEST_WAIT), attempt.retry_after)
    return {"failing_since": since, "next_attempt_at": now + wait}


def _back_off(failing_for: timedelta, longest: timedelta) -> timedelta:
    """Waiting as long as the trouble has lasted doubles the wait each time."""
    return min(max(failing_for, SHORTEST_WAIT), longest) * random.uniform(1 - JITTER, 1)


def _note_health(webhook: Webhook, attempt: Attempt) -> None:
    stored = Webhook.objects.within(webhook.organization_id).filter(pk=webhook.pk, url=webhook.url)
    if not attempt.found_it_down:
        if webhook.misses:
            stored.update(misses=0, down_since=None, resting_until=None)
        return
    now = timezone.now()
    since, misses = webhook.down_since or now, webhook.misses + 1
    rest = attempt.retry_after
    if misses >= MISSES_BEFORE_REST:
        rest = max(rest, _back_off(now - since, LONGEST_REST))
    rest_ends = now + rest if rest else None
    stored.update(misses=misses, down_since=since, resting_until=rest_ends)
    if rest_ends and now - since >= RETRY_FOR:
        # The pauses may have kept these from ever being tried, but they too are past RETRY_FOR.
        overdue = webhook.deliveries.filter(next_attempt_at__lt=now - RETRY_FOR)
        overdue.update(status=Status.FAILED, next_attempt_at=None)


outbox.register(outbox.Queue("webhook", _webhooks_waiting, _send_due, _SENDERS, _SPARE_SENDERS))


@outbox.periodic(every=timedelta(hours=1))
def forget_old_deliveries() -> None:
    cutoff = timezone.now() - KEPT_FOR
    everything = WebhookDelivery.objects.across_organizations()
    old = everything.filter(created_at__lt=cutoff).exclude(next_attempt_at__gt=cutoff)
    # In parts, so that other writers get their turn on SQLite.
    while ids := list(old.values_list("pk", flat=True)[:CHUNK_SIZE]):
        old.filter(pk__in=ids).delete()
