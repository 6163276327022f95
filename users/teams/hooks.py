from typing import Any

from django.db.models import F

from tenants.actor import Actor
from users import hooks
from users.models import Membership, Team, User
from users.privacy.records import records
from users.teams import services

hooks.start_afresh.register(Membership)(services.leave_all_teams)
hooks.erase.register(Membership)(services.leave_all_teams)


@hooks.export("teams", Membership)
def _teams(actor: Actor, user: User) -> list[dict[str, Any]]:
    memberships = hooks.rows_of(user, Membership).annotate(name=F("team__name"))
    return records(memberships, "team_id", "name", "is_lead", "created_at")


def _save_team(team: Team, values: dict[str, Any]) -> None:
    vars(team).update(values)
    services.touch(team)


hooks.free_text[Team] = hooks.FreeText(("description",), _save_team)
