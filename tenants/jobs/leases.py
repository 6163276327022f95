"""Gives each lane (see outbox.Queue) to one worker at a time. Times are the database's, which all workers share.

An expired lease is not released at once: its holder cannot renew it while a batch has SQLite's one write
lock, or while the database restarts. Other workers must first mark it overdue (a "strike") several times,
some time apart. Each strike is a write, which proves that a running holder could have renewed.
"""

from collections.abc import Collection
from datetime import timedelta
from uuid import UUID

from django.db import IntegrityError, transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

from tenants.models import Lease

DURATION = timedelta(seconds=3)
BETWEEN_STRIKES = timedelta(seconds=0.4)
STRIKES = 5


def take(lane: str, holder: UUID) -> bool:
    if Lease.objects.filter(pk=lane).exists():
        return False
    try:
        with transaction.atomic():
            Lease.objects.create(lane=lane, holder=holder, expires_at=Now() + DURATION)
    except IntegrityError:
        return False
    return True


def renew(lanes: Collection[str], holder: UUID) -> set[str]:
    """Returns the lanes that are still held."""
    held = Lease.objects.filter(pk__in=lanes, holder=holder)
    held.update(expires_at=Now() + DURATION, strikes=0)
    return set(held.values_list("pk", flat=True))


def release(lane: str, holder: UUID) -> None:
    Lease.objects.filter(pk=lane, holder=holder).delete()


def strike_overdue() -> None:
    # Looking first keeps an idle worker from writing.
    if not _overdue().exists():
        return
    with transaction.atomic():
        lanes = list(_overdue().select_for_update(skip_locked=True).values_list("pk", flat=True))
        struck = Lease.objects.filter(pk__in=lanes)
        struck.update(strikes=F("strikes") + 1, expires_at=Now() + BETWEEN_STRIKES)
        struck.filter(strikes__gte=STRIKES).delete()


def _overdue() -> QuerySet[Lease]:
    return Lease.objects.filter(expires_at__lt=Now())
