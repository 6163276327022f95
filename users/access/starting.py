"""Someone who has not started yet waits for their start date, if their organization asks for that."""

from zoneinfo import ZoneInfo

from django.utils import timezone

from users import roles
from users.models import User


def is_held(user: User) -> bool:
    """A wrong date must not shut out someone who already works here, so a sign-in ends the hold."""
    if not (user.start_date and user.role_id != roles.API_SERVICE and user.organization.hold_until_start):
        return False
    if user.last_login_at and user.last_login_at >= (user.reactivated_at or user.last_login_at):
        return False
    return (
        user.start_date
        > timezone.localdate(timezone=ZoneInfo(user.organization.default_timezone)).isoformat()
    )
