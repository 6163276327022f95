from functools import partial
from typing import Any

from django.http import HttpResponse
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request

from tenants.actor import Source
from tenants.api.base import ApiViewSet, route
from tenants.api.filters import CleanedFilter, Filters, id_cleaner
from tenants.api.paging import NEWEST_FIRST, paged_reply
from tenants.api.schema import documented
from tenants.api.serializers import OptionalText, Time
from tenants.audit.queries import audit_events, log_size
from tenants.ids import read_id
from tenants.models import AuditEvent
from tenants.values import clean_text, clean_time
from users.audit.queries import describe_actors


class EventActor(serializers.Serializer):
    id = serializers.CharField()
    email = serializers.CharField(allow_null=True)
    name = serializers.CharField()


class AuditEventShape(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    type = serializers.CharField()
    actor = serializers.SerializerMethodField()
    target_id = serializers.CharField()
    changes = serializers.DictField(help_text='Each changed field as {"old": …, "new": …}.')
    details = serializers.DictField()
    source = serializers.ChoiceField([source.value for source in Source])  # type: ignore[assignment]
    address = OptionalText()
    request_id = OptionalText()
    created_at = Time()

    @extend_schema_field(EventActor(allow_null=True))
    def get_actor(self, event: AuditEvent) -> dict[str, Any] | None:
        return self.context["actors"].get(event.actor_id)


def show_events(organization_id: str, events: list[AuditEvent]) -> Any:
    return AuditEventShape(
        events, many=True, context={"actors": describe_actors(organization_id, events)}
    ).data


def _clean_target(text: str) -> str:
    return f"usr_{user_id}" if (user_id := read_id("usr", text)) else clean_text(text)


class AuditFilters(Filters):
    type = CleanedFilter(cleaner=clean_text, label="Such as user.deactivated.")
    target_id = CleanedFilter(cleaner=_clean_target, label="The id of what was changed.")
    actor_id = CleanedFilter(cleaner=id_cleaner("usr", "user"), label="The id of the user who did it.")
    source = CleanedFilter(cleaner=clean_text, label=f"One of: {', '.join(Source)}.")
    since = CleanedFilter("created_at", "gte", cleaner=clean_time, label="Unix seconds or ISO 8601.")


class AuditEventViewSet(ApiViewSet):
    needs = {"list": "audit:read"}

    @documented("List audit events, newest first", returns=AuditEventShape, paged=True, filters=AuditFilters)
    def list(self, request: Request) -> HttpResponse:
        events = AuditFilters.given(request, audit_events(self.actor)).qs
        is_whole_log = not any(request.query_params.get(name) for name in AuditFilters.base_filters)
        show = partial(show_events, self.actor.organization_id)
        count = partial(log_size, self.actor) if is_whole_log else None
        return paged_reply(request, events, show, NEWEST_FIRST, count=count)


urlpatterns = [route("audit-events", AuditEventViewSet, get="list")]
