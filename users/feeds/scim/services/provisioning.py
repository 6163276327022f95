"""Applies what an identity provider says about people."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from django.db import IntegrityError, transaction
from django.db.models import Q

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.db.bulk import insert_rows
from tenants.errors import Conflict, Forbidden, NotFound
from tenants.ids import new_uuid
from users import hooks, roles
from users.access import policy
from users.access.actions import Action
from users.feeds import rules
from users.feeds import services as feeds
from users.feeds.managers import MANAGER, forget, welcome
from users.feeds.rules import SCIM, Feed, Id, Statement, Verdict
from users.feeds.scim.documents.details import holds_details, texts_of
from users.feeds.scim.queries import is_hidden, is_unknown, link_of, visible_with_ids, with_user_name
from users.feeds.scim.services import details, managers
from users.feeds.scim.services.details import Reading
from users.models import User
from users.models.scim import ScimUser, ScimValue
from users.people.queries import UserId, get_user, locked, users
from users.people.services import creation, guards, lifecycle, store
from users.people.services.changes import Change, change_users
from users.people.services.dismissals import Cause
from users.people.values import placeholder_email
from users.teams import services as teams
from users.text import caseless

# Entra ID marks a person in its recycle bin by putting their object id before their userName.
SOFT_DELETED = re.compile(r"[0-9a-f]{32}(?=[^@])", re.IGNORECASE)
_CAUSE = Cause(SCIM)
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
    # The user's own fields, among them `email` and `role`. The details are read from the document.
    fields: Mapping[str, str]
    active: bool | None
    document: Mapping[str, Any]
    # What the audit log should say about attributes that have no field.
    changes: audit.Changes
    search_values: Sequence[SearchValue]
    email_type: str
    email_is_primary: bool
    # Its `roles` list org_admin, if only because the provider sent back what it read.
    names_admin: bool = False
    # It mentions `roles`, and none that we know is left.
    takes_role_away: bool = False
    # Folded. Empty unless this request sets it.
    given_name: str = ""
    # False for a PATCH, whose document also has what was shown before.
    is_whole: bool = True
    # The texts that the request itself gives to details.
    mentions: Collection[str] = ()


def lock_person(actor: Actor, user_id: UserId) -> User:
    # Read again once locked, so that the link is no older than the user.
    for user in visible_with_ids(actor, [get_user(actor, user_id, lock=True).id]):
        return user
    raise NotFound


@transaction.atomic
def provision_person(*, actor: Actor, person: Person) -> User:
    """Create someone, or take up the account that they already have."""
    email = person.fields.get("email", "")
    names = managers.names_of(person.user_name, person.external_id)
    is_newcomer = is_unknown(
        actor, user_name=person.user_name, external_id=person.external_id, email=email, names=names
    )
    if not is_newcomer and (user := _take_up_account(actor, person)):
        return user
    status = roles.ACTIVE if person.active else roles.INACTIVE
    reading = details.read(person.document, person.mentions, is_whole=True)
    if reading.manager and (manager_id := managers.find_one(actor, reading.manager)):
        reading.values["manager_id"] = manager_id
        reading.note_manager(manager_id, is_met=True)
    elif reading.manager:
        reading.note_manager("", is_met=False)
    values = {
        "email": placeholder_email("no-address", new_uuid()),
        **person.fields,
        **reading.values,
        "status": status,
    }
    [user] = creation.create_users(actor=actor, people=[values], details=_details(person), cause=_CAUSE)
    feeds.remember_new(feeds.feed_of(actor, SCIM), [user])
    _save_link(user, ScimUser(user_id=user.id, organization_id=user.organization_id), person, reading)
    if not is_newcomer:
        welcome(actor, dict.fromkeys(names, user))
    # Only now, since the name may be their own.
    if (
        reading.manager
        and reading.manager_is_unmet
        and (note := managers.assign(actor, user, reading.manager, {}))
    ):
        managers.report(user, note)
    details.report_dropped(user, reading)
    return user


@transaction.atomic
def update_person(*, actor: Actor, user: User, person: Person) -> User:
    """`user` is locked."""
    return _update(actor, user, person)


@transaction.atomic
def delete_person(*, actor: Actor, user: User) -> None:
    """`user` is locked. They are deactivated, leave their teams, and are hidden from the provider."""
    _require_directory(actor, user)
    feed, verdict = _decide(actor, user, Statement(roles.INACTIVE))
    values = {"status": verdict.status} if verdict.status else {}
    change = Change(user, values, lifecycle.leaving_details("", None), _CAUSE)
    if not change_users(actor=actor, changes=[change])[0]:
        store.update([(user, {})])
        audit.record(actor, "user.updated", user, changes={"scim_deleted": {"old": False, "new": True}})
    feeds.remember(feed, user.organization_id, [feeds.Outcome(user, verdict)])
    link = link_of(user)
    link.is_deleted = True
    link.save()
    teams.leave_all_teams(actor, user)


def wipe_access(actor: Actor, user: User) -> None:
    hooks.start_afresh.run(actor, user)


def _take_up_account(actor: Actor, person: Person) -> User | None:
    """Updates the account that is theirs. If there is none, it frees their userName and address for a new one."""
    returning = _returning(actor, person)
    if returning and not _gives_way(actor, returning, person):
        return _update(actor, returning, person)
    for holders in (
        with_user_name(actor, person.user_name),
        users(actor).filter(email=person.fields.get("email", "")),
    ):
        for holder in locked(holders.filter(status=roles.INACTIVE)):
            _gives_way(actor, holder, person)
    _claim_user_name(actor, person.user_name)
    if user := _adoptable(actor, person):
        # What the provider does not know, such as a department typed in here, stays.
        known = {name: value for name, value in person.fields.items() if value}
        return _update(actor, user, replace(person, fields=known))
    return None


def _update(actor: Actor, user: User, person: Person) -> User:
    _require_directory(actor, user)
    link = link_of(user)
    if person.user_name and caseless(person.user_name) != link.user_name_key:
        _claim_user_name(actor, person.user_name, user)
    feed, verdict = _decide(actor, user, _statement(person, link, names_account=True))
    sent = {name: value for name, value in person.fields.items() if name != "role"}
    is_asked = verdict.question == rules.SAME_PERSON
    values = {} if is_asked else dict(sent)
    if values.get("email", user.email) != user.email:
        _free_if_deleted(actor, values["email"])
    values |= {name: value for name, value in (("role", verdict.role), ("status", verdict.status)) if value}
    if verdict.starts_afresh:
        person = replace(
            person,
            document=details.for_next_holder(person.document, person.mentions, user, link),
            changes={**person.changes, "access_reset": {"old": False, "new": True}},
        )
    feeds.make_way(actor, user, verdict, _CAUSE, _details(person))
    reading = details.read(person.document, person.mentions, is_whole=person.is_whole, user=user, link=link)
    person = replace(
        person, changes={name: each for name, each in person.changes.items() if name not in reading.unchanged}
    )
    version = user.version
    # First, so that an event for the other changes has the new manager.
    _update_manager(actor, user, link, person, reading, is_asked=is_asked)
    if not is_asked:
        values |= reading.values
    elif reading.manager:
        sent[MANAGER] = managers.find_one(actor, reading.manager) or reading.manager
    leaving = lifecycle.leaving_details("", None) if person.active is False and user.is_active else {}
    change_users(actor=actor, changes=[Change(user, values, leaving | _details(person), _CAUSE)])
    if person.changes and user.version == version:
        store.update([(user, {})])
        audit.record(actor, "user.updated", user, changes=person.changes)
    feeds.remember(
        feed, user.organization_id, [feeds.Outcome(user, verdict, sent | reading.given | reading.values)]
    )
    asked = person.fields.get("role")
    if asked != user.role_id and (asked or verdict.role) and not person.takes_role_away:
        # The reply must not list a role that they do not have.
        reading.document = {name: each for name, each in reading.document.items() if name != "roles"}
    known_as = link.user_name, link.external_id
    _save_link(user, link, person, reading)
    if known_as != (link.user_name, link.external_id) and person.active is not False:
        welcome(actor, dict.fromkeys(managers.names_of(link.user_name, link.external_id), user))
    details.report_dropped(user, reading)
    return user


def _update_manager(
    actor: Actor, user: User, link: ScimUser, person: Person, reading: Reading, *, is_asked: bool
) -> None:
    note = ""
    if reading.manager is None:
        if link.manager_is_unmet and not reading.manager_is_unmet:
            forget(user.organization_id, [user])
    elif is_asked:
        reading.note_manager(user.manager_id, is_met=False)
    else:
        note = managers.assign(
            actor, user, reading.manager, _details(person), is_leaving=person.active is False
        )
        reading.note_manager(user.manager_id, is_met=not note)
    if reading.manager_is_unmet and (reading.is_retry or reading.manager is None):
        return
    if link.manager_is_unmet:
        managers.withdraw(user)
    if note:
        managers.report(user, note)


def _statement(person: Person, link: ScimUser, *, names_account: bool) -> Statement:
    if not person.external_id:
        # Taking the id off an account must not be a way to give it a first one later, unnoticed.
        own_id = Id.OTHER if link.external_id and names_account else Id.NONE
    else:
        own_id = (
            Id.SAME if person.external_id == link.external_id else Id.OTHER if link.external_id else Id.FIRST
        )
    return Statement(
        {True: roles.ACTIVE, False: roles.INACTIVE, None: ""}[person.active],
        person.given_name,
        person.fields.get("role", ""),
        person.names_admin,
        person.takes_role_away,
        own_id,
        names_account,
    )


def _decide(actor: Actor, user: User, statement: Statement) -> tuple[Feed, Verdict]:
    feed = feeds.feed_of(actor, SCIM)
    return feed, rules.decide(feed, statement, user, feeds.pasts(feed, user.organization_id, [user])[user.id])


def _gives_way(actor: Actor, holder: User, person: Person) -> bool:
    """Frees an inactive account's userName and address if the person who arrives with them is someone else."""
    link = link_of(holder)
    if holder.role_id == roles.API_SERVICE or holder.erased_at:
        return False
    _, verdict = _decide(actor, holder, _statement(person, link, names_account=False))
    if not verdict.needs_new_account:
        return False
    _require_directory(actor, holder)
    if holder.email in (person.fields.get("email"), person.user_name.lower()):
        lifecycle.release_address(actor, holder)
    if link.user_name_key == caseless(person.user_name):
        _release_user_name(holder)
    return True


def _release_user_name(user: User) -> None:
    hooks.rows_of(user, ScimUser).update(user_name="", user_name_key=None)


def _require_directory(actor: Actor, user: User) -> None:
    if not policy.may(actor, Action.EDIT_PROFILE, user):
        raise Forbidden(f"A SCIM key may not change an account with the role {user.role_id}.")


def _details(person: Person) -> dict[str, Any]:
    return {"scim": person.changes} if person.changes else {}


def _returning(actor: Actor, person: Person) -> User | None:
    """The inactive account with this externalId. If there is none to go by, a deleted one with this name."""
    links = ScimUser.objects.within(actor.organization_id).filter(external_id=person.external_id)
    user_name_key = caseless(person.user_name)
    if not person.external_id:
        # The address stands in for the userName of someone to whom the provider never gave one.
        by_address = Q(user_name_key=None, user__email=person.user_name.lower())
        links = links.filter(Q(user_name_key=user_name_key) | by_address, is_deleted=True)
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
    _release_user_name(holder)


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
    if holder and holder.status == roles.INACTIVE and _is_deleted(link_of(holder)):
        _require_directory(actor, holder)
        lifecycle.release_address(actor, holder)
        return None
    return holder


def _is_deleted(link: ScimUser) -> bool:
    return link.is_deleted or bool(SOFT_DELETED.match(link.user_name))


def _save_link(user: User, link: ScimUser, person: Person, reading: Reading) -> None:
    is_new = link._state.adding
    values = {
        "external_id": person.external_id,
        "document": reading.document,
        "synced": {name: getattr(user, name) for name in SYNCED_FIELDS} | reading.synced,
        "sent_fields": sorted(reading.sent_fields),
        "manager_is_unmet": reading.manager_is_unmet,
        "email_type": person.email_type,
        "email_is_primary": person.email_is_primary,
        "is_deleted": False,
    }
    if person.user_name:
        values |= {"user_name": person.user_name, "user_name_key": caseless(person.user_name)}
    changed = audit.assign(link, values)
    try:
        if is_new:
            insert_rows(ScimUser, [{each.attname: getattr(link, each.attname) for each in link._meta.fields}])
            link._state.adding, link._state.db = False, user._state.db
        elif changed:
            link.save(update_fields=changed)
    except IntegrityError:
        raise _user_name_taken(person.user_name) from None
    user.scim = link
    if "document" in changed:
        if not is_new:
            ScimValue.objects.within(user.organization_id).filter(user=user).delete()
        owner = {"organization_id": user.organization_id, "user_id": user.id}
        # Some details may have been taken out of the document since it was described.
        texts = set(map(caseless, texts_of(reading.document)))
        kept = [each for each in person.search_values if each.value in texts or not holds_details(each.path)]
        insert_rows(ScimValue, [owner | each._asdict() for each in kept])
