from collections.abc import Collection
from uuid import UUID

from django.db.models import QuerySet

from tenants.actor import Actor
from tenants.db.scoping import one
from tenants.errors import NotFound
from tenants.ids import parse_id
from users.access import policy
from users.models import User
from users.models.batch import Batch


def batches(actor: Actor) -> QuerySet[Batch]:
    actor.require(policy.ADMINISTER)
    return Batch.objects.within(actor.organization_id)


def get_batch(actor: Actor, batch_id: UUID | str) -> Batch:
    actor.require(policy.ADMINISTER)
    try:
        return one(Batch.objects.visible_to(actor).filter(pk=parse_id("bat", batch_id)))
    except NotFound:
        raise NotFound("This organization has no batch with that id.") from None


def users_with_ids(organization_id: str, ids: Collection[UUID | None]) -> QuerySet[User]:
    return User.objects.within_by_own_key(organization_id).filter(id__among=list(filter(None, ids)))


def undo_of(batch: Batch) -> Batch | None:
    applied = Batch.objects.within(batch.organization_id).filter(undoes=batch, applied_at__isnull=False)
    return applied.order_by("applied_at").first() if batch.status == Batch.Status.UNDONE else None
