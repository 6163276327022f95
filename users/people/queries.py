"""Finds and locks users, and narrows querysets of them. Lists and search are in listing.py."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from tenants import waiting
from tenants.actor import Actor
from tenants.db.bulk import chunks
from tenants.db.scoping import one
from tenants.errors import Invalid, NotFound
from tenants.ids import parse_id, read_id
from users import roles
from users.access import policy
from users.access.actions import Action
from users.models import ApiKey, User
from users.models.user import given
from users.people import twins

UserId = UUID | str

DORMANT_DAYS = 90


def require_list(actor: Actor) -> None:
    if not policy.is_directory(actor):
        actor.require("users:read")


def users(actor: Actor) -> QuerySet[User]:
    require_list(actor)
    return User.objects.within(actor.organization_id)


def get_user(actor: Actor, user_id: UserId, action: Action = Action.READ, *, lock: bool = False) -> User:
    """Raises NotFound for a user of another organization, and Forbidden if the actor may not do `action`."""
    rows = User.objects.visible_to(actor).filter(pk=parse_id("usr", user_id))
    user = _lock_one(actor, rows) if lock else one(rows)
    policy.require(actor, action, user)
    return user


def _lock_one(actor: Actor, rows: QuerySet[User]) -> User:
    """A long batch may hold the row."""
    for user in rows.select_for_update(no_key=True, of=["self"], skip_locked=True):
        return user
    # A missing id must not count as waiting.
    one(rows)
    with waiting.turn(actor.organization_id, "people whom a batch or another request is changing"):
        return one(locked(rows))


def get_by_email(actor: Actor, email: str) -> User:
    if user := twins.named_by(users(actor), email):
        return user
    raise NotFound(f"Nobody in {actor.organization.slug} has the address {email!r}.")


def locked(rows: QuerySet[User]) -> QuerySet[User]:
    # Always in id order, against deadlocks. no_key lets these people start sessions meanwhile.
    return rows.select_for_update(no_key=True, of=["self"]).order_by("pk")


def lock_users(actor: Actor, user_ids: Iterable[UUID]) -> list[User]:
    rows = locked(User.objects.within_by_own_key(actor.organization_id))
    return [user for chunk in chunks(sorted(user_ids)) for user in rows.filter(id__among=chunk)]


def get_successor(
    organization_id: str, user_id: UserId, *, leaver_id: UUID | None = None, field: str = "reassign_to"
) -> User:
    """The person who takes over. A refusal names `field`."""
    candidates = User.objects.within(organization_id).filter(status=roles.ACTIVE)
    successor = candidates.filter(pk__in=filter(None, [read_id("usr", user_id)])).first()
    if successor is None:
        raise Invalid.field(field, "Must be the id of an active user of this organization.")
    if successor.id == leaver_id:
        raise Invalid.field(field, "Must be someone other than the person who is leaving.")
    return successor


def dormant(rows: QuerySet[User], days: int, *, service_accounts: bool = False) -> QuerySet[User]:
    """Active people not seen for `days`. Being created or reactivated counts as being seen, and so does starting."""
    cutoff = timezone.now() - timedelta(days=days)
    return _unseen(rows, cutoff, service_accounts).filter(start_date__lt=cutoff.date().isoformat())


def count_dormant(rows: QuerySet[User], days: int) -> int:
    """Like dormant().count(). Each of the two counts has an index, and the first then reads nothing else."""
    cutoff = timezone.now() - timedelta(days=days)
    unseen = _unseen(rows, cutoff, False)
    return unseen.count() - unseen.filter(given("start_date", gte=cutoff.date().isoformat())).count()


def _unseen(rows: QuerySet[User], cutoff: datetime, service_accounts: bool) -> QuerySet[User]:
    unseen = Q(last_login_at__lt=cutoff) | Q(last_login_at=None, created_at__lt=cutoff)
    rows = rows.filter(unseen, Q(reactivated_at=None) | Q(reactivated_at__lt=cutoff), status=roles.ACTIVE)
    if not service_accounts:
        return rows.exclude(role=roles.API_SERVICE)
    keys = ApiKey.objects.across_organizations().filter(user=OuterRef("pk"), last_used_at__gte=cutoff)
    return rows.exclude(Exists(keys))
