from django.db.models import QuerySet

from tenants.actor import Actor
from tenants.db.scoping import one
from tenants.ids import parse_id
from users.access import policy
from users.models import User
from users.models.attention import AttentionItem
from users.people.queries import locked


def open_items(actor: Actor) -> QuerySet[AttentionItem]:
    actor.require(policy.ADMINISTER)
    return AttentionItem.objects.within(actor.organization_id).filter(settled_at=None).select_related("user")


def get_item(actor: Actor, item_id: object, *, lock: bool = False) -> AttentionItem:
    rows = AttentionItem.objects.visible_to(actor).filter(pk=parse_id("att", item_id), settled_at=None)
    item = one(rows)
    actor.require(policy.ADMINISTER)
    if not lock:
        return item
    # The person first, as every change to them does, or this could deadlock with one.
    locked(User.objects.within(item.organization_id).filter(pk__in=filter(None, [item.user_id]))).exists()
    return one(rows.select_for_update())
