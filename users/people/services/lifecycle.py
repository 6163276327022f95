"""One function for each change to one user. `if_version` lists the versions that the caller expects."""

from collections.abc import Collection, Mapping
from typing import Any

from django.db import transaction

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.errors import Conflict, PreconditionFailed
from tenants.values import clean_fields
from users import hooks, roles
from users.access import policy
from users.access.actions import Action
from users.models import User
from users.people.fields import DETAILS, EDIT_CLEANERS
from users.people.queries import UserId, get_successor, get_user
from users.people.services import addresses, handover, store
from users.people.services.changes import Change, change_users, clean_for
from users.people.services.dismissals import HERE, Cause
from users.people.values import clean_reason, placeholder_email
from users.text import given_name

Versions = Collection[int] | None


@transaction.atomic
def update_user(
    *, actor: Actor, user_id: UserId, values: Mapping[str, Any], if_version: Versions = None
) -> User:
    user = lock_user(actor, user_id, Action.EDIT_PROFILE, if_version)
    return _apply(actor, Change(user, clean_for(actor, user, values, EDIT_CLEANERS)))


@transaction.atomic
def change_role(*, actor: Actor, user_id: UserId, role: str, if_version: Versions = None) -> User:
    return _apply(actor, Change(lock_user(actor, user_id, Action.CHANGE_ROLE, if_version), {"role": role}))


@transaction.atomic
def deactivate_user(
    *,
    actor: Actor,
    user_id: UserId,
    reason: str = "",
    reassign_to: UserId | None = None,
    if_version: Versions = None,
    hand_over_to: UserId | None = None,
) -> User:
    """`reassign_to` gets their tickets, and `hand_over_to` the people whom they manage or lead."""
    user = lock_user(actor, user_id, Action.DEACTIVATE, if_version)
    if hand_over_to:
        handover.hand_over(actor, user, hand_over_to)
    successor = get_successor(user.organization_id, reassign_to, leaver_id=user.id) if reassign_to else None
    return _apply(actor, Change(user, {"status": roles.INACTIVE}, leaving_details(reason, successor)))


@transaction.atomic
def hand_over_people(*, actor: Actor, user_id: UserId, hand_over_to: UserId) -> None:
    """Without deactivating them: before they leave, or afterwards."""
    handover.hand_over(actor, lock_user(actor, user_id, Action.DEACTIVATE), hand_over_to)


@transaction.atomic
def suspend_user(*, actor: Actor, user_id: UserId, reason: str = "", if_version: Versions = None) -> User:
    user = lock_user(actor, user_id, Action.SUSPEND, if_version)
    if user.status == roles.INACTIVE:
        raise Conflict(
            "This user is inactive and already has no access. Only an active user can be suspended."
        )
    return _apply(actor, Change(user, {"status": roles.SUSPENDED}, _reason(reason)))


@transaction.atomic
def reactivate_user(*, actor: Actor, user_id: UserId, if_version: Versions = None) -> User:
    return _apply(
        actor, Change(lock_user(actor, user_id, Action.REACTIVATE, if_version), {"status": roles.ACTIVE})
    )


@transaction.atomic
def start_afresh(*, actor: Actor, user: User, cause: Cause = HERE, details: Mapping[str, Any] = {}) -> None:
    """A locked user keeps their id, and loses their role, details, teams and every way of signing in."""
    _apply(actor, Change(user, {"role": roles.USER}, details, cause))
    blank = {each.attname: each.get_default() for each in User._meta.fields if each.name in DETAILS}
    store.update([(user, {**blank, "email_is_unconfirmed": False})])
    hooks.start_afresh.run(actor, user)
    audit.record(actor, "user.started_afresh", user, details=details)


def release_address(actor: Actor, user: User) -> None:
    """Frees a locked, inactive user's address. An ordinary change would be announced to its next holder."""
    policy.require(actor, Action.CHANGE_EMAIL, user)
    hooks.release_address.run(user)
    addresses.note_former([(user, user.email, given_name(user.first_name, user.display_name))])
    change = {"old": user.email, "new": placeholder_email("former", user.id)}
    store.update([(user, {"email": change["new"]})])
    audit.record(actor, "user.updated", user, changes={"email": change})


def leaving_details(reason: str, successor: User | None) -> dict[str, Any]:
    """What a user.deactivated event tells the ticket system."""
    return {**_reason(reason), "reassign_to": successor.public_id if successor else None}


def lock_user(actor: Actor, user_id: UserId, action: Action, if_version: Versions = None) -> User:
    user = get_user(actor, user_id, action, lock=True)
    check_version(user, if_version)
    return user


def check_version(user: User, if_version: Versions) -> None:
    if if_version is not None and user.version not in if_version:
        raise PreconditionFailed


def _reason(reason: str) -> dict[str, Any]:
    return {"reason": clean_fields({"reason": reason}, {"reason": clean_reason})["reason"] or None}


def _apply(actor: Actor, change: Change) -> User:
    change_users(actor=actor, changes=[change])
    return change.user
