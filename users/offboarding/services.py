"""Schedules deactivations and calls them off. jobs.py carries them out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.db.bulk import chunks, insert_rows
from tenants.errors import Conflict, Forbidden, Invalid, LastAdmin
from tenants.values import Cleaner, clean_fields, clean_time
from users import roles
from users.access import leaving, policy
from users.access.actions import Action
from users.models import User
from users.models.offboarding import ScheduledOffboarding
from users.people.queries import UserId, get_successor, lock_users
from users.people.services import guards, store
from users.people.services.lifecycle import Versions, lock_user
from users.people.values import clean_reason

MAX_AT_ONCE = 1000

NOT_YOURS_TO_POSTPONE = (
    "Only another admin, or the service account that set it, may cancel or delay an offboarding."
)

_CLEANERS: dict[str, Cleaner] = {"at": clean_time, "reason": clean_reason}


@dataclass(frozen=True, slots=True)
class Plan:
    """For a user that this transaction has locked. A time that has passed means as soon as possible."""

    user: User
    at: datetime
    reason: str = ""
    reassign_to: User | None = None


@transaction.atomic
def schedule_user(
    *,
    actor: Actor,
    user_id: UserId,
    at: datetime,
    reason: str = "",
    reassign_to: UserId | None = None,
    if_version: Versions = None,
) -> ScheduledOffboarding:
    user = lock_user(actor, user_id, Action.DEACTIVATE, if_version)
    _schedule_alike(actor, [user], at, reason, reassign_to)
    return ScheduledOffboarding.objects.within(user.organization_id).get(user=user)


@transaction.atomic
def schedule_users(
    *,
    actor: Actor,
    user_ids: Collection[UUID],
    at: datetime,
    reason: str = "",
    reassign_to: UserId | None = None,
) -> int:
    """Those who are inactive already are passed over. Returns how many are scheduled."""
    if len(user_ids) > MAX_AT_ONCE:
        raise Conflict(
            f"Choose at most {MAX_AT_ONCE:,} people, or use a batch, which has a preview and an undo."
        )
    users = [user for user in lock_users(actor, user_ids) if user.status != roles.INACTIVE]
    if not users:
        raise Conflict("They are already inactive, so there is nothing to schedule.")
    _schedule_alike(actor, users, at, reason, reassign_to)
    return len(users)


@transaction.atomic
def cancel_user(*, actor: Actor, user_id: UserId, if_version: Versions = None) -> User:
    user = lock_user(actor, user_id, Action.DEACTIVATE, if_version)
    cancel(actor=actor, users=[user])
    return user


@transaction.atomic
def schedule(*, actor: Actor, plans: Sequence[Plan], batch_id: UUID | None = None) -> None:
    """Replaces what was scheduled for these people. A plan that repeats it changes nothing."""
    _keep_admins(actor, [plan.user for plan in plans])
    common = {
        "batch_id": batch_id,
        "scheduled_by": actor.user_id,
        "scheduler_role": actor.role,
        "problem": "",
        "created_at": timezone.now(),
    }
    details = {"batch_id": f"bat_{batch_id}"} if batch_id else {}
    for chunk in chunks(plans):
        stored = ScheduledOffboarding.objects.visible_to(actor)
        earlier = {row["user_id"]: row for row in stored.filter(user__in=[p.user for p in chunk]).values()}
        rows, entries = [], []
        for plan in chunk:
            row = _checked_row(actor, plan)
            old = earlier.get(plan.user.id)
            scheduler = common
            if old and not may_postpone(actor, plan.user, old["scheduled_by"]):
                if row["at"] > old["at"]:
                    raise Forbidden(NOT_YOURS_TO_POSTPONE)
                # Bringing it forward must not make it theirs to cancel.
                scheduler = common | {
                    name: old[name] for name in ("scheduled_by", "scheduler_role", "batch_id")
                }
            # A blocked schedule is saved again even if unchanged, so that it runs with this actor's rights.
            if (changes := _differences(old, row)) or (old and old["problem"]):
                rows.append(row | scheduler)
                entries.append(audit.Entry("user.offboarding_scheduled", plan.user, changes, details))
        _end_credentials_of_overdue([entry.target for entry in entries], earlier)
        stored.filter(user__in=[row["user_id"] for row in rows]).delete()
        insert_rows(ScheduledOffboarding, rows)
        audit.record_all(actor, entries)


@transaction.atomic
def cancel(*, actor: Actor, users: Sequence[User]) -> None:
    """For users that this transaction has locked. Those with nothing scheduled are passed over."""
    for chunk in chunks(users):
        for user in chunk:
            policy.require(actor, Action.DEACTIVATE, user)
        stored = ScheduledOffboarding.objects.visible_to(actor).filter(user__in=chunk)
        earlier = {row["user_id"]: row for row in stored.values()}
        if not all(
            may_postpone(actor, user, earlier[user.id]["scheduled_by"])
            for user in chunk
            if user.id in earlier
        ):
            raise Forbidden(NOT_YOURS_TO_POSTPONE)
        _end_credentials_of_overdue(chunk, earlier)
        stored.delete()
        entries = [
            audit.Entry("user.offboarding_cancelled", user, _differences(earlier[user.id], None))
            for user in chunk
            if user.id in earlier
        ]
        audit.record_all(actor, entries)


def may_postpone(actor: Actor, leaver: User, scheduled_by: UUID | None) -> bool:
    """Nobody keeps themselves in, and a program cannot overrule whoever set the date."""
    return actor.user_id != leaver.id and (actor.may(policy.ADMINISTER) or actor.user_id == scheduled_by)


def _end_credentials_of_overdue(users: Sequence[Any], schedules: Mapping[UUID, Any]) -> None:
    """Their tokens have already stopped. Calling the offboarding off must not bring those back."""
    now = timezone.now()
    passed = [user for user in users if user.id in schedules and schedules[user.id]["at"] <= now]
    if overdue := list(filter(leaving.is_overdue, passed)):
        store.update([(user, {"access_epoch": user.access_epoch + 1}) for user in overdue])


def _schedule_alike(
    actor: Actor, users: list[User], at: datetime, reason: str, reassign_to: UserId | None
) -> None:
    if at <= timezone.now():
        raise Invalid.field("at", "Must be in the future. To end their access now, deactivate them.")
    successor = get_successor(users[0].organization_id, reassign_to) if reassign_to else None
    schedule(actor=actor, plans=[Plan(user, at, reason, successor) for user in users])


def _checked_row(actor: Actor, plan: Plan) -> dict[str, Any]:
    user, successor = plan.user, plan.reassign_to
    policy.require(actor, Action.DEACTIVATE, user)
    if user.status == roles.INACTIVE:
        raise Conflict(f"{user.email} is already inactive, so there is nothing to schedule.")
    if successor and (successor.id == user.id or successor.organization_id != user.organization_id):
        raise Invalid.field("reassign_to", "Must be someone of this organization other than who is leaving.")
    values = clean_fields({"at": plan.at, "reason": plan.reason}, _CLEANERS)
    at = values["at"].replace(microsecond=0)
    return {
        "organization_id": user.organization_id,
        "user_id": user.id,
        "at": at,
        "due_at": at,
        "reason": values["reason"],
        "reassign_to_id": successor.id if successor else None,
    }


def _keep_admins(actor: Actor, leavers: list[User]) -> None:
    """Refuse early if no admin would remain. The deactivation checks this again, under a lock, when it runs."""
    admins = [user for user in leavers if user.is_staff]
    for role, organization_id in {(user.role_id, user.organization_id) for user in admins}:
        everyone = User.objects.across_organizations()
        peers = everyone if role == roles.SUPER_ADMIN else User.objects.within(organization_id)
        staying = peers.filter(role=role, status=roles.ACTIVE).exclude(pk__in=[admin.id for admin in admins])
        if not (ids := list(staying.values_list("pk", flat=True)[:2])):
            raise LastAdmin(f"This would leave no active {role}. Give someone else that role first.")
        if ids == [guards.leaving_admin(actor)]:
            raise LastAdmin(guards.LAST_OTHER_ADMIN)


def _differences(old: Any, new: Any) -> dict[str, dict[str, Any]]:
    before, after = _shown(old), _shown(new)
    return {name: {"old": before[name], "new": after[name]} for name in after if before[name] != after[name]}


def _shown(row: Any) -> dict[str, Any]:
    if row is None:
        return dict.fromkeys(("at", "reason", "reassign_to"))
    return {
        "at": int(row["at"].timestamp()),
        "reason": row["reason"] or None,
        "reassign_to": f"usr_{row['reassign_to_id']}" if row["reassign_to_id"] else None,
    }
