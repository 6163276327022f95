"""Scheduled offboardings are shown only to those who may deactivate the person."""

from datetime import datetime, timedelta

from django.db.models import QuerySet
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit.queries import audit_events
from tenants.errors import NotFound
from tenants.ids import parse_id
from users import roles
from users.access import policy
from users.access.actions import Action
from users.models import User
from users.models.offboarding import ScheduledOffboarding
from users.people.queries import UserId, get_user, users

FAILURES_SHOWN = 20


def offboardings(actor: Actor, status: str | None = None) -> QuerySet[ScheduledOffboarding]:
    actor.require("users:read")
    actor.require("users:write")
    rows = ScheduledOffboarding.objects.within(actor.organization_id).select_related("user", "reassign_to")
    # The schedule of someone whom a feed has disabled is paused, and not shown.
    rows = rows.exclude(user__status=roles.INACTIVE)
    if not actor.may(policy.ADMINISTER):
        rows = rows.filter(user__role__in=policy.BASIC_ROLES)
    if status:
        rows = rows.exclude(problem="") if status == "blocked" else rows.filter(problem="")
    return rows


def get_offboarding(actor: Actor, user_id: UserId) -> ScheduledOffboarding:
    user = get_user(actor, user_id, Action.DEACTIVATE)
    policy.require(actor, Action.READ, user)
    for schedule in ScheduledOffboarding.objects.within(user.organization_id).filter(user=user):
        if user.status != roles.INACTIVE:
            return schedule
    raise NotFound("No offboarding is scheduled for this user.")


def recent_failed_reassignments(actor: Actor) -> list[tuple[User, datetime]]:
    """Who left on schedule in the last 30 days with nobody to take over as planned, the latest first."""
    since = timezone.now() - timedelta(days=30)
    events = audit_events(actor).filter(type="user.reassignment_failed", created_at__gte=since)
    latest = events.order_by("-created_at", "-id").values_list("target_id", "created_at")[:FAILURES_SHOWN]
    times = [(parse_id("usr", target_id), at) for target_id, at in latest]
    people = users(actor).in_bulk([user_id for user_id, _ in times])
    return [(people[user_id], at) for user_id, at in times]
