from typing import Any

from tenants.actor import Actor
from users import hooks, roles
from users.models import User
from users.models.offboarding import ScheduledOffboarding
from users.privacy.records import may_see_plans, records

hooks.free_text[ScheduledOffboarding] = hooks.FreeText(("reason",))
hooks.delete_on_erasure(ScheduledOffboarding)


@hooks.revoke.register(ScheduledOffboarding)
def _drop_schedules(organization_id: str, edits: hooks.Edits) -> None:
    """A feed only pauses one, or it could cancel a schedule by disabling the person and enabling them again."""
    gone = [
        user
        for user, changed, feed in edits
        if not feed and roles.INACTIVE in changed.get("status", {}).values()
    ]
    for schedules in hooks.rows_of_many(organization_id, gone, ScheduledOffboarding):
        schedules.delete()


@hooks.export("offboarding", ScheduledOffboarding, shape="optional object")
def _schedule(actor: Actor, user: User) -> dict[str, Any] | None:
    if not may_see_plans(actor, user):
        return None
    found = records(hooks.rows_of(user, ScheduledOffboarding), "at", "reason", "reassign_to", "created_at")
    return found[0] if found else None
