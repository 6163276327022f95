"""A scheduled offboarding ends access at its time, whether or not the worker has carried it out yet."""

from dataclasses import replace
from functools import cache

from django.db.models import Q, QuerySet
from django.utils import timezone

from tenants.actor import Actor
from tenants.models import Organization
from users import roles
from users.access import policy
from users.access.actions import Action
from users.models import User
from users.models.offboarding import ScheduledOffboarding


def due(role: str) -> QuerySet[ScheduledOffboarding]:
    """The schedules whose time has passed, and whose scheduler may deactivate someone with this role."""
    passed = ScheduledOffboarding.objects.across_organizations().filter(at__lte=timezone.now())
    return passed.filter(scheduler_role__in=["", *_roles_that_may_deactivate(role)])


@cache
def _roles_that_may_deactivate(role: str) -> list[str]:
    someone = User(organization=Organization(), role_id=role)
    operator = Actor.operator(someone.organization)
    return [
        name
        for name, permissions in policy.PERMISSIONS.items()
        if policy.may(replace(operator, permissions=permissions), Action.DEACTIVATE, someone)
    ]


def is_overdue(user: User) -> bool:
    """False too if the worker would be refused: for the last admin, or someone who outranks their scheduler."""
    schedules = due(user.role_id)
    if not (schedule := schedules.filter(user=user).first()):
        return False
    if user.role_id not in roles.ADMIN_ROLES:
        return True
    if user.role_id == roles.SUPER_ADMIN:
        peers = User.objects.across_organizations().filter(organization__status=Organization.Status.ACTIVE)
    else:
        peers = User.objects.within(user.organization_id)
    # The worker takes them in this order, so of several admins who are all due, the last one stays.
    gone_by_then = schedules.filter(Q(at__lt=schedule.at) | Q(at=schedule.at, id__lte=schedule.id))
    return (
        peers.filter(role=user.role_id, status=roles.ACTIVE)
        .exclude(pk__in=gone_by_then.values("user"))
        .exists()
    )
