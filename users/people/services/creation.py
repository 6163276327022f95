"""Creates users, one or many, for every entry point."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from django.db import transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.db.internals import new_instances
from tenants.errors import Forbidden
from tenants.ids import new_uuids
from tenants.models import Organization
from tenants.values import clean_fields
from users import hooks, roles
from users.access import policy
from users.models import User
from users.people import custom
from users.people.fields import USER_CLEANERS
from users.people.services import dismissals, guards, invitations, store
from users.people.services.dismissals import HERE, Cause

_DEFAULTED = ("role", "status", "locale", "timezone")


def check_new_user(actor: Actor, values: Mapping[str, Any]) -> dict[str, Any]:
    """The cleaned values with their defaults, or a refusal. It reads and writes nothing."""
    if not policy.edits_records(actor):
        raise Forbidden("You may not create users.")
    cleaned = _with_defaults(actor, values)
    policy.require_grant(actor, cleaned["role"])
    return cleaned


@transaction.atomic
def create_user(*, actor: Actor, values: Mapping[str, Any], invite: bool = False) -> User:
    [user] = create_users(actor=actor, people=[values])
    if invite:
        invitations.invite_user(actor=actor, user_id=user.id)
    return user


def create_users(
    *,
    actor: Actor,
    people: Sequence[Mapping[str, Any]],
    details: Mapping[str, Any] | None = None,
    cause: Cause = HERE,
) -> list[User]:
    """`details` goes into each audit entry. Pass a large import in chunks, inside one transaction."""
    return _insert(actor, [check_new_user(actor, values) for values in people], details or {}, cause)


def create_super_admin(*, actor: Actor, email: str) -> User:
    """The one way to this role that needs no other super_admin, so it is for operators alone."""
    if actor.user_id is not None or not actor.may("*"):
        raise Forbidden("Only the createsuperuser command may do this.")
    return _insert(actor, [_with_defaults(actor, {"email": email, "role": roles.SUPER_ADMIN})], {})[0]


def _with_defaults(actor: Actor, values: Mapping[str, Any]) -> dict[str, Any]:
    given = {"email": None} | {
        name: value for name, value in values.items() if value is not None or name not in _DEFAULTED
    }
    clean = partial(custom.clean_with, actor.organization) if custom.is_in(given) else clean_fields
    return {
        "role": roles.USER,
        "status": roles.ACTIVE,
        "locale": actor.organization.default_locale,
        "timezone": actor.organization.default_timezone,
        **clean(given, USER_CLEANERS),
    }


@transaction.atomic
def _insert(
    actor: Actor, people: list[dict[str, Any]], details: Mapping[str, Any], cause: Cause = HERE
) -> list[User]:
    users = _new_users(actor.organization, people)
    # Nobody reports to someone new, so no circle can close, and it needs no lock.
    guards.check_managers(
        actor.organization_id, {user.public_id: user.manager_id for user in users if user.manager_id}
    )
    with guards.claiming_emails(actor.organization_id, [user.email for user in users]):
        store.insert(users)
    dismissals.record_new(users, cause)
    entries = zip(users, map(audit.created, people), strict=True)
    audit.record_all(
        actor, [audit.Entry("user.created", user, changes, details) for user, changes in entries]
    )
    hooks.arrived.run(actor, users)
    return users


def _new_users(organization: Organization, people: list[dict[str, Any]]) -> list[User]:
    now = timezone.now()
    if custom.is_in(dict.fromkeys(chain.from_iterable(people))):
        people = [custom.as_columns(values, {}) for values in people]
    rows = [{**values, "id": user_id} for values, user_id in zip(people, new_uuids(len(people)), strict=True)]
    for row in rows:
        row["role_id"] = row.pop("role")
    return new_instances(User, {"organization": organization, "created_at": now, "updated_at": now}, rows)
