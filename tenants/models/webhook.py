from urllib.parse import urlsplit

from django.db import models

from tenants.db.fields import EncryptedTextField
from tenants.models.organization import OwnedResource


class Webhook(OwnedResource):
    id_prefix = "whk"

    url = models.CharField(max_length=2048)
    description = models.CharField(max_length=255, blank=True)
    events = models.JSONField(default=list)
    enabled = models.BooleanField(default=True)
    # Null for a command.
    created_by = models.UUIDField(null=True)
    secret = EncryptedTextField(purpose="webhook secret")
    # After a rotation both secrets sign for a while, so the receiver has time to switch.
    previous_secret = EncryptedTextField(purpose="webhook secret", blank=True)
    previous_secret_expires_at = models.DateTimeField(null=True)
    # How many attempts in a row found the receiver down, since when, and until when nothing is sent to it.
    misses = models.PositiveIntegerField(default=0)
    down_since = models.DateTimeField(null=True)
    resting_until = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(fields=["organization", "created_at"], name="webhook_by_time")]

    def __str__(self) -> str:
        return self.description or self.host

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc


class WebhookDelivery(OwnedResource):
    """One event for one webhook: an item of the outbox while it is pending, and then its log."""

    class Status(models.TextChoices):
        PENDING = "pending"
        DELIVERED = "delivered"
        FAILED = "failed"

    id_prefix = "dlv"

    # No constraint: deleting a webhook must not fail a long batch that is queueing deliveries for it.
    webhook = models.ForeignKey(
        Webhook, models.DO_NOTHING, related_name="deliveries", db_constraint=False, db_index=False
    )
    event_id = models.UUIDField()
    type = models.CharField(max_length=64)
    body = models.TextField()
    status = models.CharField(max_length=16, choices=Status, default=Status.PENDING.value)
    # Null unless it is pending.
    next_attempt_at = models.DateTimeField(null=True)
    failing_since = models.DateTimeField(null=True)
    # Oldest first, each with at, status_code, error and duration_ms.
    attempts = models.JSONField(default=list)

    class Meta:
        indexes = [
            models.Index(fields=["webhook", "created_at", "id"], name="delivery_by_time"),
            models.Index(
                fields=["webhook", "next_attempt_at", "id"],
                condition=models.Q(next_attempt_at__isnull=False),
                name="delivery_pending",
            ),
        ]

    @property
    def message_id(self) -> str:
        return f"evt_{self.event_id}"
