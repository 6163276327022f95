"""Applies what an identity provider says about teams."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from uuid import UUID

from django.db import transaction

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.db.bulk import chunks
from tenants.ids import read_id
from users.attention import services as attention
from users.feeds.scim.queries import MEMBERS_AT_ONCE, members_in_chunks, visible_users
from users.models import Team
from users.models.scim import ScimGroup
from users.teams import services as teams

SKIPPED_MEMBERS = "skipped_members"
_SKIPPED_SHOWN = 5


@dataclass
class GroupEdit:
    """The net effect of a request. None leaves a value as it is."""

    name: str | None = None
    external_id: str | None = None
    joining: set[str] = field(default_factory=set)
    leaving: set[str] = field(default_factory=set)
    # Everyone who is not in `joining` leaves.
    replaces_members: bool = False

    def add(self, user_ids: Iterable[str]) -> None:
        self.joining.update(user_ids := set(user_ids))
        self.leaving -= user_ids

    def remove(self, user_ids: Iterable[str]) -> None:
        self.leaving.update(user_ids := set(user_ids))
        self.joining -= user_ids

    def remove_everyone(self) -> None:
        self.replaces_members = True
        self.joining.clear()


def external_id_of(team: Team) -> str:
    return team.scim.external_id if hasattr(team, "scim") else ""


@transaction.atomic
def provision_group(*, actor: Actor, edit: GroupEdit) -> Team:
    team = teams.create_team(actor=actor, values={"name": edit.name})
    ScimGroup(team=team, organization=actor.organization, external_id=edit.external_id or "").save(
        force_insert=True
    )
    return _change_members(actor, team, edit)


@transaction.atomic
def update_group(*, actor: Actor, team: Team, edit: GroupEdit) -> Team:
    """`team` is locked."""
    old_id = external_id_of(team)
    if edit.external_id is not None and edit.external_id != old_id:
        ScimGroup(team=team, organization=actor.organization, external_id=edit.external_id).save()
        teams.touch(team)
        audit.record(
            actor, "team.updated", team, changes={"externalId": {"old": old_id, "new": edit.external_id}}
        )
    if edit.name is not None:
        team = teams.update_team(actor=actor, team_id=team.id, values={"name": edit.name})
    return _change_members(actor, team, edit)


def _change_members(actor: Actor, team: Team, edit: GroupEdit) -> Team:
    """Reads only the members named, unless all are replaced."""
    joining = _people(actor, team, edit.joining)
    leaving: Iterable[UUID | str] = edit.leaving
    if edit.replaces_members:
        leaving = (each for rows in members_in_chunks(team) for (each,) in rows if each not in joining)
    for user_ids in chunks(leaving, MEMBERS_AT_ONCE):
        team = teams.remove_members(actor=actor, team_id=team.id, user_ids=user_ids)
    for new_ids in chunks(joining, MEMBERS_AT_ONCE):
        team = teams.add_members(actor=actor, team_id=team.id, user_ids=new_ids)
    return team


def _people(actor: Actor, team: Team, user_ids: Collection[str]) -> set[UUID]:
    """Groups, deleted people and unknown ids are skipped, so that they do not hold up the others."""
    wanted = {read_id("usr", user_id) for user_id in user_ids}
    people = visible_users(actor).values_list("pk", flat=True)
    found = {user_id for ids in chunks(filter(None, wanted)) for user_id in people.filter(pk__in=ids)}
    if skipped := sorted(each[:64] for each in user_ids if read_id("usr", each) not in found):
        named = ", ".join(skipped[:_SKIPPED_SHOWN]) + (", …" if skipped[_SKIPPED_SHOWN:] else "")
        message = (
            f"Your identity provider sent members of {team.name} that are not people here, and were skipped: {named}. "
            "Groups inside groups are not followed."
        )
        attention.report(
            team.organization_id, [attention.Matter(SKIPPED_MEMBERS, None, message, f"{team.id} {skipped}")]
        )
    return found
