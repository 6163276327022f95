from collections.abc import Sequence
from uuid import UUID

from django.db.models import Count, Exists, OuterRef, QuerySet

from tenants.actor import Actor
from tenants.db.scoping import one
from tenants.ids import parse_id
from users import roles
from users.access import policy
from users.models import Membership, Team, User

TeamId = UUID | str


def teams(actor: Actor) -> QuerySet[Team]:
    _require_read(actor)
    return Team.objects.within(actor.organization_id)


def get_team(actor: Actor, team_id: TeamId, *, lock: bool = False) -> Team:
    rows = Team.objects.visible_to(actor).filter(pk=parse_id("team", team_id))
    team = one(rows.select_for_update(no_key=True) if lock else rows)
    _require_read(actor)
    return team


def members(team: Team) -> QuerySet[Membership]:
    return team.memberships.select_related("user")


def get_member(team: Team, user_id: UUID | str) -> Membership:
    return one(members(team).filter(user=parse_id("usr", user_id)))


def member_counts(actor: Actor, some_teams: Sequence[Team]) -> dict[UUID, int]:
    """Teams without members are left out."""
    rows = Membership.objects.visible_to(actor).filter(team__in=some_teams)
    return dict(rows.values_list("team").annotate(Count("user")))


def _require_read(actor: Actor) -> None:
    if not policy.is_directory(actor):
        actor.require("teams:read")


def led_alone(organization_id: str, users: Sequence[User]) -> QuerySet[Membership]:
    """Where these people lead a team in which no other lead would stay."""
    leads = Membership.objects.within_by_own_key(organization_id).filter(is_lead=True)
    ids = [user.id for user in users]
    staying = (
        leads.filter(team=OuterRef("team"))
        .exclude(user__status=roles.INACTIVE)
        .exclude(user__among=iter(ids))
    )
    return leads.filter(~Exists(staying), user__among=iter(ids))
