from functools import partial

from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import route
from tenants.api.envelope import no_content, reply
from tenants.api.filters import CleanedFilter, Filters
from tenants.api.paging import paged_reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import Input, OptionalText, PrefixedId, Text, Time, TimeInput
from tenants.db.paging import Order
from tenants.values import clean_choice
from users.access.actions import Action
from users.models.offboarding import ScheduledOffboarding
from users.offboarding import services
from users.offboarding.queries import get_offboarding, offboardings
from users.people.api.base import PersonViewSet
from users.people.api.inputs import IF_MATCH, versions_in_if_match
from users.people.queries import get_user

_STATUSES = {status: status for status in ("scheduled", "blocked")}


class OffboardingShape(serializers.Serializer):
    user_id = serializers.CharField(source="user.public_id")
    email = serializers.CharField(source="user.email")
    name = serializers.CharField(source="user.name")
    at = Time()
    reason = OptionalText()
    reassign_to = PrefixedId("usr", source="reassign_to_id")
    status = serializers.ChoiceField(list(_STATUSES))
    problem = OptionalText(help_text="Why it is blocked. It is tried again every minute.")
    batch_id = PrefixedId("bat")
    scheduled_by = PrefixedId("usr")
    created_by = PrefixedId("usr", source="scheduled_by", help_text="The same as scheduled_by.")
    created_at = Time()


class OffboardingPlan(Input):
    at = TimeInput()
    reason = Text(default="", allow_blank=True, allow_null=True)
    reassign_to = Text(required=False, allow_null=True, help_text="The id of the active user who takes over.")


class OffboardingFilters(Filters):
    status = CleanedFilter(cleaner=partial(clean_choice, choices=_STATUSES), label="scheduled or blocked.")


class OffboardingViewSet(PersonViewSet):
    needs = {"list": "users:write", **dict.fromkeys(("retrieve", "update", "destroy"), SERVICE_DECIDES)}

    @documented(
        "List scheduled offboardings", returns=OffboardingShape, paged=True, filters=OffboardingFilters
    )
    def list(self, request: Request) -> HttpResponse:
        """Soonest first. Those that have run are in the audit log."""
        given = OffboardingFilters.given(request, ScheduledOffboarding.objects.none()).form.cleaned_data
        return paged_reply(request, offboardings(self.actor, **given), OffboardingShape, Order("at"))

    @documented("Retrieve a user's scheduled offboarding", returns=OffboardingShape)
    def retrieve(self, request: Request, id: str) -> HttpResponse:
        return reply(OffboardingShape(get_offboarding(self.actor, self.person(id))).data)

    @documented(
        "Schedule a deactivation", body=OffboardingPlan, returns=OffboardingShape, parameters=[IF_MATCH]
    )
    def update(self, request: Request, id: str) -> HttpResponse:
        """Replaces what was scheduled for this user."""
        user = get_user(self.actor, self.person(id), Action.DEACTIVATE)
        plan = self.parse(OffboardingPlan)
        schedule = services.schedule_user(
            actor=self.actor, user_id=user.id, if_version=versions_in_if_match(request), **plan
        )
        return reply(OffboardingShape(schedule).data)

    @documented("Cancel a scheduled deactivation", parameters=[IF_MATCH])
    def destroy(self, request: Request, id: str) -> HttpResponse:
        services.cancel_user(
            actor=self.actor, user_id=self.person(id), if_version=versions_in_if_match(request)
        )
        return no_content()


urlpatterns = [
    route("offboardings", OffboardingViewSet, get="list"),
    route("users/<id>/offboarding", OffboardingViewSet, get="retrieve", put="update", delete="destroy"),
]
