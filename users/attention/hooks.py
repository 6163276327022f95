from typing import Any

from tenants.actor import Actor
from users import hooks
from users.models import User
from users.models.attention import AttentionItem
from users.privacy.records import may_see_plans, records

hooks.free_text[AttentionItem] = hooks.FreeText(("message", "data"))
hooks.delete_on_erasure(AttentionItem)


@hooks.export("attention", AttentionItem, about="What admins were asked about them.")
def _items(actor: Actor, user: User) -> list[dict[str, Any]]:
    if not may_see_plans(actor, user):
        return []
    return records(hooks.rows_of(user, AttentionItem), "kind", "message", "created_at", "settled_at")
