"""What the worker has to do: queues of stored work, and periodic jobs."""

import logging
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from tenants.db.bulk import chunks, insert_rows
from tenants.models import OutboxItem

logger = logging.getLogger(__name__)

Handler = Callable[[OutboxItem], None]
Steps = Generator[None, None, None]

LONGEST_WAIT_SECONDS = 300


@dataclass(frozen=True)
class Queue:
    """A kind of background work. It is split into lanes: sub-queues, such as one for each webhook.

    Lanes run side by side, and each has one worker at a time.
    `lanes` names those with work due by a given time. `work` does that work for one lane, and
    yields wherever it may be stopped. `width` is how many lanes one worker runs at once.
    If an organization can have several lanes, `lanes` returns a mapping from each to its organization's id,
    and the worker shares the width between organizations. It runs up to `spare` more lanes, each for an
    organization that would otherwise have none.
    """

    name: str
    lanes: Callable[[datetime], Iterable[str]]
    work: Callable[[str, datetime], Steps]
    width: int = 4
    spare: int = 0


@dataclass(frozen=True)
class PeriodicJob:
    run: Callable[[], object]
    every: timedelta


queues: dict[str, Queue] = {}
periodic_jobs: list[PeriodicJob] = []


def register(queue: Queue) -> None:
    queues[queue.name] = queue


def job(kind: str) -> Callable[[Handler], Handler]:
    """Register what runs for items of a kind. It runs at least once, and again later for as long as it raises.

    Each kind has one lane for each organization.
    """

    def decorate(handler: Handler) -> Handler:
        register(Queue(kind, partial(_organizations_waiting, kind), partial(_run_items, kind, handler)))
        return handler

    return decorate


def periodic(*, every: timedelta) -> Callable[[Callable[[], Any]], Callable[[], Any]]:
    """Register a job that each worker repeats. Several workers may run it at once."""

    def decorate(run: Callable[[], Any]) -> Callable[[], Any]:
        periodic_jobs.append(PeriodicJob(run, every))
        return run

    return decorate


def enqueue(
    kind: str,
    organization_id: str,
    payload: dict[str, Any],
    *,
    subject_id: UUID | None = None,
    due_at: datetime | None = None,
) -> None:
    enqueue_all(kind, organization_id, [(payload, subject_id)], due_at=due_at)


def enqueue_all(
    kind: str,
    organization_id: str,
    items: Iterable[tuple[dict[str, Any], UUID | None]],
    *,
    due_at: datetime | None = None,
) -> None:
    """Each item is a payload and the person that it is about."""
    now = timezone.now()
    common = {
        "organization_id": organization_id,
        "kind": kind,
        "attempts": 0,
        "last_error": "",
        "due_at": due_at or now,
        "created_at": now,
    }
    for chunk in chunks(items):
        insert_rows(OutboxItem, [{**common, "payload": payload, "subject_id": who} for payload, who in chunk])


def _due(kind: str, by: datetime) -> QuerySet[OutboxItem]:
    return OutboxItem.objects.across_organizations().filter(kind=kind, due_at__lte=by)


def _organizations_waiting(kind: str, by: datetime) -> Iterable[str]:
    return _due(kind, by).values_list("organization_id", flat=True).distinct()


def _run_items(kind: str, handler: Handler, organization_id: str, by: datetime) -> Steps:
    waiting = _due(kind, by).filter(organization=organization_id).order_by("due_at", "id")
    while item := waiting.first():
        stored = OutboxItem.objects.within(organization_id).filter(pk=item.pk)
        # Counted before it runs, so that the handler can tell when an earlier attempt died with its worker.
        stored.update(attempts=item.attempts + 1)
        try:
            handler(item)
        except Exception as error:
            _postpone(stored, item, error)
            # The next item would probably fail in the same way, so stop here for now.
            return
        stored.delete()
        yield


def _postpone(stored: QuerySet[OutboxItem], item: OutboxItem, error: Exception) -> None:
    wait = min(2 * 2 ** min(item.attempts, 16), LONGEST_WAIT_SECONDS)
    name = type(error).__name__
    # A mail server's error may quote an address. Erasure can clean the item but not the log, so log no trace.
    trace = None if isinstance(error, OSError) else error
    logger.warning("A %s job failed with %s, and runs again in %d s.", item.kind, name, wait, exc_info=trace)
    stored.update(due_at=timezone.now() + timedelta(seconds=wait), last_error=repr(error)[:1000])
