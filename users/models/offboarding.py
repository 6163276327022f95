from django.db import models
from django.utils import timezone

from tenants.models import Owned
from tenants.models.organization import unchecked_owner
from users.models.user import User, unchecked_user


class ScheduledOffboarding(Owned):
    """A deactivation to come. The row is deleted in the transaction that deactivates the person."""

    user = models.OneToOneField(User, models.CASCADE, related_name="offboarding")
    at = models.DateTimeField()
    reason = models.TextField(blank=True)
    reassign_to = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    batch_id = models.UUIDField(null=True)
    scheduled_by = models.UUIDField(null=True)
    # It runs with the rights of this role, in case the leaver is promoted meanwhile. Empty for an operator.
    scheduler_role = models.CharField(max_length=32, blank=True)
    # Why it was refused when its time came. It is then tried again at due_at, which is otherwise `at`.
    problem = models.TextField(blank=True)
    due_at = models.DateTimeField(db_index=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [models.Index(fields=["organization", "at", "id"], name="offboarding_by_time")]

    @property
    def status(self) -> str:
        return "blocked" if self.problem else "scheduled"


class Dismissal(Owned):
    """One decision that keeps a person out. Their status is the strictest of those that stand."""

    organization = unchecked_owner()
    user = unchecked_user()
    # Inactive or suspended.
    status = models.CharField(max_length=16)
    # Empty for a decision that was made here.
    feed = models.CharField(max_length=80, blank=True)
    # Undoing this batch withdraws it.
    batch_id = models.UUIDField(null=True)
    # The import that brought the person back. Undoing that makes this stand again.
    lifted_by = models.UUIDField(null=True)
    was_admin = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [
            models.Index(fields=["user"], name="dismissal_by_user"),
            models.Index(fields=["batch_id"], name="dismissal_by_batch"),
        ]
