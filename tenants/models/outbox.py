from django.db import models
from django.utils import timezone

from tenants.models.organization import Owned


class OutboxItem(Owned):
    """Work for the worker, written in the transaction that caused it and deleted when done."""

    kind = models.CharField(max_length=64)
    payload = models.JSONField(default=dict)
    # The person that the payload is about, so that erasure can find it.
    subject_id = models.UUIDField(null=True)
    attempts = models.PositiveIntegerField(default=0)
    due_at = models.DateTimeField(default=timezone.now)
    last_error = models.TextField(default="")
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [models.Index(fields=["kind", "organization", "due_at", "id"], name="outbox_by_lane")]


class Lease(models.Model):
    """One worker's sole right to a queue or periodic job (its `lane`), for as long as it keeps renewing it."""

    lane = models.CharField(primary_key=True, max_length=128)
    holder = models.UUIDField()
    expires_at = models.DateTimeField()
    # How often other workers have found it overdue since it was last renewed.
    strikes = models.PositiveSmallIntegerField(default=0)


class Heartbeat(models.Model):
    """One row: when any worker was last known to be running. See tenants/jobs/heartbeat.py."""

    at = models.DateTimeField()
