from uuid import UUID

from django.db.models import QuerySet

from tenants.actor import Actor
from tenants.db.scoping import one
from tenants.errors import NotFound
from tenants.ids import parse_id
from users.access import policy
from users.attention import leftovers
from users.models import User
from users.models.attention import AttentionItem
from users.people.queries import locked


def open_items(actor: Actor) -> QuerySet[AttentionItem]:
    actor.require(policy.ADMINISTER)
    items = AttentionItem.objects.within(actor.organization_id).filter(settled_at=None)
    return items.exclude(pk__in=_overtaken(actor.organization_id, items)).select_related("user")


def get_item(actor: Actor, item_id: object, *, lock: bool = False) -> AttentionItem:
    rows = AttentionItem.objects.visible_to(actor).filter(pk=parse_id("att", item_id), settled_at=None)
    item = one(rows)
    actor.require(policy.ADMINISTER)
    if item.kind in leftovers.KINDS and _overtaken(item.organization_id, rows):
        raise NotFound
    if not lock:
        return item
    # The person first, as every change to them does, or this could deadlock with one.
    locked(User.objects.within(item.organization_id).filter(pk__in=filter(None, [item.user_id]))).exists()
    return one(rows.select_for_update())


def _overtaken(organization_id: str, items: QuerySet[AttentionItem]) -> list[UUID]:
    """Entries for what a former admin made that has ended since.

    They are found on reading, because a key or a schedule can end in many ways, and some of them write nothing.
    """
    listed = list(items.filter(kind__in=leftovers.KINDS))
    if not listed:
        return []
    found = leftovers.made_by({item.user_id for item in listed if item.user_id}, organization_id)
    live = {(each.kind, each.maker_id, *sorted(each.data.items())) for each in found}
    return [item.id for item in listed if (item.kind, item.user_id, *sorted(item.data.items())) not in live]
