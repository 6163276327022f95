from collections.abc import Sequence
from typing import Any

from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, idempotent, route
from tenants.api.envelope import no_content, reply
from tenants.api.filters import CleanedFilter, Filters, clean_true_or_false, id_cleaner
from tenants.api.paging import paged_reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import Edit, Flag, Input, OptionalText, Text, Time
from tenants.values import clean_text
from users import roles
from users.models import Membership, Team
from users.teams import queries, services
from users.text import caseless


class TeamShape(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    name = serializers.CharField()
    description = OptionalText()
    member_count = serializers.SerializerMethodField()
    created_at = Time()
    updated_at = Time()

    def get_member_count(self, team: Team) -> int:
        return self.context["member_counts"].get(team.id, 0)


class TeamChange(Edit):
    moving = ("updated_at", "member_count")

    name = Text(required=False)
    description = Text(required=False, allow_blank=True, allow_null=True)


class NewTeam(TeamChange):
    name = Text(help_text="Unique in the organization, in any letter case.")


class MemberShape(serializers.Serializer):
    user_id = serializers.CharField(source="user.public_id")
    email = serializers.CharField(source="user.email")
    name = serializers.CharField(source="user.name")
    role = serializers.ChoiceField(roles.ROLES, source="user.role_id")
    status = serializers.ChoiceField(roles.STATUSES, source="user.status")
    is_lead = serializers.BooleanField()
    created_at = Time(help_text="When they joined the team.")


class NewMember(Input):
    user_id = Text()
    is_lead = Flag(required=False, help_text="Only admins choose leads.")


class MemberChange(Input):
    is_lead = Flag()


def _clean_name(text: str) -> str:
    return caseless(clean_text(text))


class TeamFilters(Filters):
    search = CleanedFilter(
        "name_key", "contains", cleaner=_clean_name, label="Part of the name, in any case."
    )
    member = CleanedFilter(
        "memberships__user", cleaner=id_cleaner("usr", "user"), label="A user's id: only their teams."
    )


class MemberFilters(Filters):
    is_lead = CleanedFilter(cleaner=clean_true_or_false, label="true or false.")


class TeamViewSet(ApiViewSet):
    needs = {
        "list": "teams:read",
        "create": "teams:write",
        **dict.fromkeys(("retrieve", "partial_update", "destroy"), SERVICE_DECIDES),
    }

    @documented("List teams", returns=TeamShape, paged=True, filters=TeamFilters)
    def list(self, request: Request) -> HttpResponse:
        return paged_reply(request, TeamFilters.given(request, queries.teams(self.actor)).qs, self._shown)

    @documented("Create a team", body=NewTeam, returns=TeamShape, status=201)
    @idempotent()
    def create(self, request: Request) -> HttpResponse:
        team = services.create_team(actor=self.actor, values=self.parse(NewTeam))
        return reply(self._shown([team])[0], 201, headers={"Location": f"/v1/teams/{team.public_id}"})

    @documented("Retrieve a team", returns=TeamShape)
    def retrieve(self, request: Request, id: str) -> HttpResponse:
        return reply(self._shown([queries.get_team(self.actor, id)])[0])

    @documented("Update a team", body=TeamChange, returns=TeamShape)
    def partial_update(self, request: Request, id: str) -> HttpResponse:
        values = TeamChange.read(self.body, self._shown([queries.get_team(self.actor, id)])[0])
        team = services.update_team(actor=self.actor, team_id=id, values=values)
        return reply(self._shown([team])[0])

    @documented("Delete a team")
    def destroy(self, request: Request, id: str) -> HttpResponse:
        """Its members keep their accounts."""
        services.delete_team(actor=self.actor, team_id=id)
        return no_content()

    def _shown(self, page: Sequence[Team]) -> Any:
        context = {"member_counts": queries.member_counts(self.actor, page)}
        return TeamShape(page, many=True, context=context).data


class MemberViewSet(ApiViewSet):
    needs = dict.fromkeys(("list", "create", "retrieve", "partial_update", "destroy"), SERVICE_DECIDES)

    @documented("List a team's members", returns=MemberShape, paged=True, filters=MemberFilters)
    def list(self, request: Request, id: str) -> HttpResponse:
        rows = queries.members(queries.get_team(self.actor, id))
        return paged_reply(request, MemberFilters.given(request, rows).qs, MemberShape)

    @documented("Add a member", body=NewMember, returns=MemberShape, status=201, also={200: MemberShape})
    @idempotent()
    def create(self, request: Request, id: str) -> HttpResponse:
        """For admins, and managers who lead the team. Answers 200 for someone who was already a member."""
        member, joined = services.add_member(actor=self.actor, team_id=id, **self.parse(NewMember))
        return _member(member, 201 if joined else 200)

    @documented("Retrieve a member", returns=MemberShape)
    def retrieve(self, request: Request, id: str, user_id: str) -> HttpResponse:
        return _member(queries.get_member(queries.get_team(self.actor, id), user_id))

    @documented("Make a member a lead, or no longer one", body=MemberChange, returns=MemberShape)
    def partial_update(self, request: Request, id: str, user_id: str) -> HttpResponse:
        return _member(
            services.set_lead(actor=self.actor, team_id=id, user_id=user_id, **self.parse(MemberChange))
        )

    @documented("Remove a member")
    def destroy(self, request: Request, id: str, user_id: str) -> HttpResponse:
        services.remove_member(actor=self.actor, team_id=id, user_id=user_id)
        return no_content()


def _member(member: Membership, status: int = 200) -> HttpResponse:
    return reply(MemberShape(member).data, status)


urlpatterns = [
    route("teams", TeamViewSet, get="list", post="create"),
    route("teams/<id>", TeamViewSet, get="retrieve", patch="partial_update", delete="destroy"),
    route("teams/<id>/members", MemberViewSet, get="list", post="create"),
    route(
        "teams/<id>/members/<user_id>",
        MemberViewSet,
        get="retrieve",
        patch="partial_update",
        delete="destroy",
    ),
]
