from collections import defaultdict
from typing import Any

from tenants.actor import Actor
from users import hooks, roles
from users.access import leaving
from users.attention import services as attention
from users.models import User
from users.models.attention import AttentionItem
from users.models.offboarding import ScheduledOffboarding
from users.offboarding import services
from users.privacy.records import may_see_plans, records

EARLIER_SCHEDULE = "earlier_schedule"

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


@hooks.revoke.register()
def _hold_to_passed_times(organization_id: str, edits: hooks.Edits) -> None:
    """Someone whose time has passed is out. A promotion must not lift them beyond their scheduler's reach."""
    by_old_role = defaultdict(list)
    for user, changed, _ in edits:
        if "role" in changed:
            by_old_role[changed["role"]["old"]].append(user.id)
    for role, ids in by_old_role.items():
        leaving.due(role).filter(user__among=ids).update(scheduler_role="")


@hooks.start_afresh.register()
def _ask_whose_schedule_it_is(actor: Actor, user: User) -> None:
    """It may be the earlier holder's, but a feed must not be able to cancel it."""
    for schedule in hooks.rows_of(user, ScheduledOffboarding):
        message = (
            f"{user.email} started afresh, and is still to leave on {schedule.at:%Y-%m-%d}. Is that right?"
        )
        attention.report(
            user.organization_id, [attention.Matter(EARLIER_SCHEDULE, user, message, str(schedule.pk))]
        )


@attention.choice(EARLIER_SCHEDULE, "cancel", "Cancel the offboarding")
def _cancel(actor: Actor, item: AttentionItem) -> None:
    services.cancel_user(actor=actor, user_id=str(item.user_id))


@hooks.export("offboarding", ScheduledOffboarding, shape="optional object")
def _schedule(actor: Actor, user: User) -> dict[str, Any] | None:
    if not may_see_plans(actor, user):
        return None
    found = records(hooks.rows_of(user, ScheduledOffboarding), "at", "reason", "reassign_to", "created_at")
    return found[0] if found else None
