"""The figures of the admin home page and of /v1/reports/users."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from django.utils import timezone

from tenants.actor import Actor
from tenants.models import AuditEvent
from users import roles
from users.models import UserCount
from users.people import listing
from users.people import queries as people
from users.people.listing import Department, departments
from users.people.queries import DORMANT_DAYS

MAX_DORMANT_DAYS = 36500
CHART_DAYS = 14
SIGNED_IN, SIGN_IN_FAILED = "auth.signed_in", "auth.sign_in_failed"
# Time enough for the entries of a day's last moments to be committed.
_SETTLING = timedelta(minutes=10)


@dataclass(frozen=True)
class SignInDay:
    date: date
    succeeded: int
    failed: int


@dataclass(frozen=True)
class MfaCoverage:
    """Among active people. Service accounts cannot have a second factor."""

    enabled: int
    eligible: int

    @property
    def missing(self) -> int:
        return self.eligible - self.enabled

    @property
    def percent(self) -> int:
        """Rounded down, so that 100 means everyone."""
        return 100 * self.enabled // self.eligible if self.eligible else 0


@dataclass(frozen=True)
class UserReport:
    total: int
    by_role: dict[str, int]
    by_status: dict[str, int]
    by_department: list[Department]
    mfa: MfaCoverage
    dormant: int
    dormant_days: int
    pending_invitations: int
    sign_ins: list[SignInDay]


def user_report(actor: Actor, *, zone: str, dormant_days: int = DORMANT_DAYS) -> UserReport:
    """`zone` decides where the days of the sign-in figures begin."""
    actor.require("reports:read")
    by_role, by_status = dict.fromkeys(roles.ROLES, 0), dict.fromkeys(roles.STATUSES, 0)
    by_mfa: Counter[bool] = Counter()
    for group in UserCount.objects.within(actor.organization_id).filter(department_key=None):
        by_role[group.role] += group.count
        by_status[group.status] += group.count
        if group.status == roles.ACTIVE and group.role != roles.API_SERVICE:
            by_mfa[group.mfa_enabled] += group.count
    return UserReport(
        total=sum(by_status.values()),
        by_role=by_role,
        by_status=by_status,
        by_department=departments(actor),
        mfa=MfaCoverage(by_mfa[True], by_mfa.total()),
        dormant=people.count_dormant(people.users(actor), dormant_days),
        dormant_days=dormant_days,
        pending_invitations=listing.pending_invitations(actor).count(),
        sign_ins=list(_sign_ins(actor.organization_id, ZoneInfo(zone))),
    )


def _sign_ins(organization_id: str, zone: ZoneInfo) -> Iterator[SignInDay]:
    now = timezone.now()
    today, settling = (moment.astimezone(zone).date() for moment in (now, now - _SETTLING))
    for age in reversed(range(CHART_DAYS)):
        day = today - timedelta(days=age)
        yield (_remembered_day if day < settling else _count_day)(organization_id, zone, day)


def _count_day(organization_id: str, zone: ZoneInfo, day: date) -> SignInDay:
    start, end = (datetime.combine(each, time.min, zone) for each in (day, day + timedelta(days=1)))
    events = AuditEvent.objects.within(organization_id).filter(created_at__gte=start, created_at__lt=end)
    return SignInDay(day, events.filter(type=SIGNED_IN).count(), events.filter(type=SIGN_IN_FAILED).count())


# A finished day never changes, so only today is counted again on each visit.
_remembered_day = lru_cache(maxsize=4096)(_count_day)
