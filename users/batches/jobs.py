from dataclasses import replace
from datetime import timedelta

from django.utils import timezone

from tenants.actor import Actor, Origin, Source
from tenants.db.scoping import one
from tenants.errors import Conflict, Forbidden, Refusal
from tenants.jobs import outbox
from tenants.models import OutboxItem
from users import roles
from users.access import policy
from users.batches.services.previews import APPLY_JOB, PREVIEWS_KEPT_FOR, apply_stored, row_of
from users.models import User
from users.models.batch import Batch

# A batch that exhausts the worker's memory must not be tried for ever.
_MOST_ATTEMPTS = 5


@outbox.job(APPLY_JOB)
def apply_queued(item: OutboxItem) -> None:
    asked = item.payload
    for batch in Batch.objects.within(item.organization_id).filter(
        pk=asked["batch_id"], status=Batch.Status.QUEUED
    ):
        origin = Origin(Source(asked["source"]), asked["address"], asked["request_id"])
        try:
            if item.attempts >= _MOST_ATTEMPTS:
                raise Conflict("Nothing was changed: the worker kept failing on this batch. See its log.")
            actor = _current_actor(batch, origin)
            apply_stored(
                actor, batch, Batch.Status.QUEUED, force=asked["force"], skip_errors=asked["skip_errors"]
            )
        except Refusal as refusal:
            queued = row_of(batch).filter(status=Batch.Status.QUEUED)
            queued.update(status=Batch.Status.PREVIEWED, error=refusal.message)


def _current_actor(batch: Batch, origin: Origin) -> Actor:
    """The admin who applied the batch, with their rights as of now: they may have lost them while it was queued."""
    if batch.actor_id is None:
        return replace(Actor.operator(batch.organization), origin=origin)
    user = one(User.objects.across_organizations().filter(pk=batch.actor_id))
    is_super = user.role_id == roles.SUPER_ADMIN
    if not (user.is_staff and user.organization.is_active) or not (
        is_super or user.organization == batch.organization
    ):
        raise Forbidden("Nothing was changed: the admin who applied this batch has lost that right.")
    return Actor(
        batch.organization, origin, policy.PERMISSIONS[user.role_id], user.id, user.role_id, is_super
    )


@outbox.periodic(every=timedelta(hours=1))
def forget_old_previews() -> None:
    # An hour's margin, so that none is removed while it is being applied.
    cutoff = timezone.now() - PREVIEWS_KEPT_FOR - timedelta(hours=1)
    Batch.objects.across_organizations().filter(status=Batch.Status.PREVIEWED, created_at__lt=cutoff).delete()
