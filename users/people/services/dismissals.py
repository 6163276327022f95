"""Keeps the decisions behind each status, so that a feed or an undo can take back its own and no other."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from tenants.db.bulk import chunks, insert_rows, update_rows
from users import roles
from users.models import User
from users.models.offboarding import Dismissal

STRICTNESS = {roles.ACTIVE: 0, roles.SUSPENDED: 1, roles.INACTIVE: 2}
# A nightly file names its leavers again and again. After this many times, undoing them all is no longer offered.
_MOST_TO_WITHDRAW = 10


class Cause(NamedTuple):
    """Where a change comes from. Without a feed, it was decided here."""

    feed: str = ""
    batch_id: UUID | None = None
    # The batch that is being undone.
    undoes: UUID | None = None


HERE = Cause()


def standing(users: Iterable[User]) -> dict[UUID, list[Dismissal]]:
    """The decisions that keep each of them out now."""
    out = [user for user in users if not user.is_active]
    found = defaultdict(list)
    for some in chunks(out):
        for dismissal in _of(some).filter(lifted_by=None):
            found[dismissal.user_id].append(dismissal)
    for user in out:
        # A status that was written by SQL counts as decided here.
        if not any(each.status == user.status for each in found[user.id]):
            found[user.id].append(
                Dismissal(**_row(user, user.status, HERE) | {"created_at": user.updated_at})
            )
    return found


def strictest(statuses: Iterable[str]) -> str:
    return max(statuses, key=STRICTNESS.__getitem__, default=roles.ACTIVE)


def record_new(users: Sequence[User], cause: Cause) -> None:
    """For people who were created without access."""
    insert_rows(Dismissal, [_row(user, user.status, cause) for user in users if not user.is_active])


def record(decisions: Sequence[tuple[User, str, Cause]]) -> None:
    """Call before locked users get these statuses. Dismissing someone who is already out counts too."""
    decisions = [
        each for each in decisions if {each[0].status, each[1]} != {roles.ACTIVE} and not each[0].erased_at
    ]
    earlier = standing(user for user, _, _ in decisions)
    rows, renewed = [], []
    eased: dict[tuple[str, Cause], list[User]] = defaultdict(list)
    for user, status, cause in decisions:
        if user.is_active and not cause.undoes:
            rows.append(_row(user, status, cause))
            continue
        alike = [each for each in earlier[user.id] if each.status == status]
        if STRICTNESS[status] < STRICTNESS[user.status]:
            eased[status, cause].append(user)
            if status != roles.ACTIVE and not alike:
                rows.append(_row(user, status, cause))
        elif cause.undoes:
            if not _of([user]).filter(lifted_by=cause.undoes).update(lifted_by=None):
                rows.append(_row(user, status, HERE))
        else:
            rows += [_row(user, each.status, HERE) for each in earlier[user.id] if each.pk is None]
            own = [each for each in alike if each.pk and each.feed == cause.feed]
            if final := [each for each in own if each.batch_id is None]:
                renewed.append({"id": final[0].pk, "created_at": timezone.now()})
            else:
                rows.append(_row(user, status, cause if len(own) < _MOST_TO_WITHDRAW else Cause(cause.feed)))
    for (status, cause), users in eased.items():
        for some in chunks(users):
            _lift(some, status, cause)
    insert_rows(Dismissal, rows)
    update_rows(Dismissal, renewed)


def withdraw(organization_id: str, batch_id: UUID) -> None:
    """Call after an undo has restored those whom nothing else keeps out."""
    rows = Dismissal.objects.within_by_own_key(organization_id)
    rows.filter(batch_id=batch_id).delete()
    # What it lifted counts again for those who are out anyway, or undoing their later dismissal would let them in.
    rows.filter(lifted_by=batch_id, user__status=roles.INACTIVE).update(lifted_by=None)


def _lift(users: list[User], status: str, cause: Cause) -> None:
    stricter = _of(users).filter(
        status__in=[each for each in STRICTNESS if STRICTNESS[each] > STRICTNESS[status]]
    )
    if cause.undoes:
        stricter.filter(lifted_by=None).delete()
    elif cause.batch_id:
        stricter.filter(lifted_by=None).update(lifted_by=cause.batch_id)
    else:
        stricter.delete()


def _of(users: Sequence[User]) -> QuerySet[Dismissal]:
    """The caller has already found these users within its actor's reach."""
    return Dismissal.objects.across_organizations().filter(user__among=[user.id for user in users])


def _row(user: User, status: str, cause: Cause) -> dict[str, Any]:
    return {
        "organization_id": user.organization_id,
        "user_id": user.id,
        "status": status,
        "feed": cause.feed,
        "batch_id": cause.batch_id,
        "was_admin": user.role_id in roles.ADMIN_ROLES,
    }
