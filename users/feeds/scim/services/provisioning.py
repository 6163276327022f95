"""Applies what an identity provider says about people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from django.db import IntegrityError, transaction

from tenants.actor import EVERYTHING, Actor
from tenants.audit import services as audit
from tenants.db.bulk import insert_rows
from tenants.errors import Conflict, Forbidden, NotFound
from tenants.ids import new_uuid
from users import hooks, roles
from users.access import policy
from users.access.actions import Action
from users.feeds.scim.queries import is_hidden, link_of, with_user_name
from users.models import User
from users.models.scim import ScimUser, ScimValue
from users.people.queries import UserId, get_user, locked, users
from users.people.services import creation, guards, lifecycle, store
from users.people.services.changes import Change, change_users
from users.people.values import placeholder_email
from users.teams import services as teams
from users.text import caseless

SYNCED_FIELDS = ("email", "name", "locale", "timezone", "role_id", "status")


class SearchValue(NamedTuple):
    path: str
    value: str
    type: str = ""
    is_primary: bool = False


@dataclass(frozen=True)
class Person:
    """A provider's description of someone. An empty `user_name`, and a field left out, stay as they are."""

    user_name: str
    external_id: str
    # The user's own fields, among them `email` and `role`.
    fields: Mapping[str, str]
    active: bool | None
    document: Mapping[str, Any]
    # What the audit log should say about attributes that have no field.
    changes: audit.Changes
    search_values: Sequence[SearchValue]
    email_type: str
    email_is_primary: bool


def lock_person(actor: Actor, user_id: UserId) -> User:
    user = get_user(actor, user_id, lock=True)
    if is_hidden(user, link_of(user)):
        raise NotFound
    return user


@transaction.atomic
def provision_person(*, actor: Actor, person: Person) -> User:
    """Create someone, or update the account that they already have."""
    if user := _returning(actor, person):
        return update_person(actor=actor, user=user, person=person)
    _claim_user_name(actor, person.user_name)
    if user := _adoptable(actor, person):
        # What the provider does not know, such as a department typed in here, stays.
        known = {name: value for name, value in person.fields.items() if value}
        # An inactive account's address may have gone to a new person, who must not inherit its access.
        is_someone_else = user.status == roles.INACTIVE and bool(person.active)
        return _update(actor, user, replace(person, fields=known), is_someone_else=is_someone_else)

    status = roles.ACTIVE if person.active else roles.INACTIVE
    values = {"email": placeholder_email("no-address", new_uuid()), **person.fields, "status": status}
    [user] = creation.create_users(actor=actor, people=[values], details=_details(person))
    _save_link(user, ScimUser(user=user, organization=actor.organization), person)
    return user


@transaction.atomic
def update_person(*, actor: Actor, user: User, person: Person) -> User:
    """`user` is locked. A new externalId on an inactive account means that someone else now has the name."""
    link = link_of(user)
    if link.external_id:
        is_new_id = person.external_id != link.external_id
    else:
        # A provider that searches before it creates reaches an inactive non-SCIM user here, and not by POST.
        is_new_id = bool(person.external_id and person.active) and link._state.adding
    return _update(actor, user, person, is_someone_else=is_new_id and user.status == roles.INACTIVE)


@transaction.atomic
def delete_person(*, actor: Actor, user: User) -> None:
    """`user` is locked. They are deactivated, leave their teams, and are hidden from the provider."""
    _require_directory(actor, user)
    link = link_of(user)
    link.was_suspended = _stays_suspended(user, link)
    link.is_deleted = True
    change = Change(user, {"status": roles.INACTIVE}, lifecycle.leaving_details("", None))
    if not change_users(actor=actor, changes=[change])[0]:
        audit.record(actor, "user.updated", user, changes={"scim_deleted": {"old": False, "new": True}})
    link.save()
    teams.leave_all_teams(actor, user)


def wipe_access(actor: Actor, user: User) -> None:
    hooks.start_afresh.run(actor, user)


def _update(actor: Actor, user: User, person: Person, *, is_someone_else: bool) -> User:
    _require_directory(actor, user)
    link = link_of(user)
    if person.user_name and caseless(person.user_name) != link.user_name_key:
        _claim_user_name(actor, person.user_name, user)
    if person.fields.get("email", user.email) != user.email:
        _free_if_deleted(actor, person.fields["email"])
    if is_someone_else:
        person = _start_afresh(actor, user, link, person)

    values = dict(person.fields)
    suspended = _stays_suspended(user, link)
    if person.active is False:
        values["status"] = roles.INACTIVE
        # Drop a role that the key may not grant: refusing the request would leave the leaver active.
        if values.get("role", user.role_id) not in (user.role_id, *policy.grantable_roles(actor)):
            del values["role"]
            person = replace(person, document=_without_roles(person))
    elif person.active and not suspended:
        values["status"] = roles.ACTIVE
    leaving = lifecycle.leaving_details("", None) if person.active is False and user.is_active else {}
    [changed] = change_users(actor=actor, changes=[Change(user, values, leaving | _details(person))])
    if person.active and suspended:
        # A provider may not suspend anyone, but this only puts back what an admin decided.
        change_users(
            actor=replace(actor, permissions=EVERYTHING), changes=[Change(user, {"status": roles.SUSPENDED})]
        )
    if person.changes and not changed:
        store.update([(user, {})])
        audit.record(actor, "user.updated", user, changes=person.changes)
    link.was_suspended = suspended and user.status == roles.INACTIVE
    _save_link(user, link, person)
    return user


def _require_directory(actor: Actor, user: User) -> None:
    if not policy.may(actor, Action.EDIT_PROFILE, user):
        raise Forbidden(f"A SCIM key may not change an account with the role {user.role_id}.")


def _stays_suspended(user: User, link: ScimUser) -> bool:
    return user.status == roles.SUSPENDED or (user.status == roles.INACTIVE and link.was_suspended)


def _details(person: Person) -> dict[str, Any]:
    return {"scim": person.changes} if person.changes else {}


def _returning(actor: Actor, person: Person) -> User | None:
    """The inactive account with this externalId. If there is none to go by, a deleted one with this name."""
    links = ScimUser.objects.within(actor.organization_id).filter(external_id=person.external_id)
    user_name_key = caseless(person.user_name)
    if not person.external_id:
        links = links.filter(is_deleted=True, user_name_key=user_name_key)
    # Entra's default externalId is not unique, so one who also has the userName comes first.
    for link in sorted(
        links.filter(user__status=roles.INACTIVE), key=lambda each: each.user_name_key != user_name_key
    ):
        user = get_user(actor, link.user_id, lock=True)
        if user.status == roles.INACTIVE:
            return user
    return None


def _claim_user_name(actor: Actor, user_name: str, claimant: User | None = None) -> None:
    holder = locked(with_user_name(actor, user_name)).first()
    if holder is None or holder == claimant:
        return
    if not is_hidden(holder, link_of(holder)):
        raise _user_name_taken(user_name)
    ScimUser.objects.within(actor.organization_id).filter(user=holder).update(
        user_name="", user_name_key=None
    )


def _user_name_taken(user_name: str) -> Conflict:
    return Conflict(f"Someone in this organization already has the userName {user_name}.")


def _adoptable(actor: Actor, person: Person) -> User | None:
    """A user created outside SCIM who has this address. The provider's search by userName cannot find them."""
    holder = _free_if_deleted(actor, person.fields.get("email", ""))
    if holder is None:
        return None
    link = link_of(holder)
    if link.user_name or link.external_id not in ("", person.external_id) or is_hidden(holder, link):
        raise guards.email_taken(holder)
    return holder


def _free_if_deleted(actor: Actor, email: str) -> User | None:
    """Take the address from someone the provider deleted. Returns whoever else still holds it."""
    holder = locked(users(actor).filter(email=email)).first()
    if holder and holder.status == roles.INACTIVE and link_of(holder).is_deleted:
        _require_directory(actor, holder)
        lifecycle.release_address(actor, holder)
        return None
    return holder


def _start_afresh(actor: Actor, user: User, link: ScimUser, person: Person) -> Person:
    wipe_access(actor, user)
    link.was_suspended = False
    person = replace(person, changes={**person.changes, "access_reset": {"old": False, "new": True}})
    if person.fields.get("role", user.role_id) != user.role_id:
        return person
    # Providers send back what they fetched, so naming the old role again does not count as a grant.
    return replace(person, fields={**person.fields, "role": roles.USER}, document=_without_roles(person))


def _without_roles(person: Person) -> dict[str, Any]:
    return {name: value for name, value in person.document.items() if name != "roles"}


def _save_link(user: User, link: ScimUser, person: Person) -> None:
    is_new = link._state.adding
    values = {
        "external_id": person.external_id,
        "document": person.document,
        "synced": {name: getattr(user, name) for name in SYNCED_FIELDS},
        "email_type": person.email_type,
        "email_is_primary": person.email_is_primary,
        "is_deleted": False,
    }
    if person.user_name:
        values |= {"user_name": person.user_name, "user_name_key": caseless(person.user_name)}
    changed = audit.assign(link, values)
    try:
        link.save(force_insert=is_new)
    except IntegrityError:
        raise _user_name_taken(person.user_name) from None
    user.scim = link
    if "document" in changed:
        if not is_new:
            ScimValue.objects.within(user.organization_id).filter(user=user).delete()
        owner = {"organization_id": user.organization_id, "user_id": user.id}
        insert_rows(ScimValue, [owner | value._asdict() for value in person.search_values])
