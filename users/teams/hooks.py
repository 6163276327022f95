from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any
from uuid import UUID

from django.db.models import F

from tenants.actor import Actor
from tenants.db.bulk import chunks
from users import hooks
from users.models import Membership, Team, User
from users.privacy.records import records
from users.teams import services
from users.teams.queries import led_alone

hooks.start_afresh.register(Membership)(services.leave_all_teams)
hooks.erase.register(Membership)(services.leave_all_teams)
hooks.hand_over.register()(services.hand_over_teams)


def _describe_teams(organization_id: str, users: Sequence[User]) -> Iterator[tuple[UUID, str]]:
    names = defaultdict(list)
    for some in chunks(users):
        for user_id, name in led_alone(organization_id, some).values_list("user", "team__name"):
            names[user_id].append(name)
    return ((user_id, f"is the only lead of {', '.join(sorted(each))}") for user_id, each in names.items())


hooks.dependants.append(_describe_teams)


@hooks.export("teams", Membership)
def _teams(actor: Actor, user: User) -> list[dict[str, Any]]:
    memberships = hooks.rows_of(user, Membership).annotate(name=F("team__name"))
    return records(memberships, "team_id", "name", "is_lead", "created_at")


def _save_team(team: Team, values: dict[str, Any]) -> None:
    vars(team).update(values)
    services.touch(team)


hooks.free_text[Team] = hooks.FreeText(("description",), _save_team)
