from django.db.models import Q, QuerySet

from tenants.actor import Actor
from tenants.db.scoping import one
from tenants.ids import read_id
from users.models import CustomField


def custom_fields(actor: Actor) -> QuerySet[CustomField]:
    actor.require("users:read")
    return CustomField.objects.within(actor.organization_id).filter(is_deleted=False)


def get_field(actor: Actor, key_or_id: str, *, lock: bool = False) -> CustomField:
    """A key names a field of the organization that the actor works in."""
    if field_id := read_id("fld", key_or_id):
        named = Q(pk=field_id)
    else:
        named = Q(organization=actor.organization_id, key=key_or_id.replace("\0", " "))
    rows = CustomField.objects.visible_to(actor).filter(named, is_deleted=False)
    field = one(rows.select_for_update() if lock else rows)
    actor.require("users:read")
    return field
