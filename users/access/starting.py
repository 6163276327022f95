"""Someone who has not started yet waits for their start date, if their organization asks for that."""

from zoneinfo import ZoneInfo

from django.utils import timezone

from users import roles
from users.access import leaving
from users.models import User


def is_held(user: User) -> bool:
    """Never the last admin who could get in: nobody would be left to correct the date."""
    if not (user.start_date and user.organization.hold_until_start):
        return False
    today = timezone.localdate(timezone=ZoneInfo(user.organization.default_timezone)).isoformat()
    if user.role_id == roles.API_SERVICE or not _is_early(user, today):
        return False
    if user.role_id not in roles.ADMIN_ROLES:
        return True
    peers = User.objects.within(user.organization_id).filter(role=user.role_id, status=roles.ACTIVE)
    staying = peers.exclude(pk__in=leaving.due(user.role_id).values("user"))
    return any(not _is_early(peer, today) for peer in staying.order_by("start_date").iterator(20))


def _is_early(user: User, today: str) -> bool:
    """A wrong date must not shut out someone who already works here, so a sign-in ends the wait."""
    has_signed_in = user.last_login_at and user.last_login_at >= (user.reactivated_at or user.last_login_at)
    return user.start_date > today and not has_signed_in
