from django.http import HttpResponse
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, route
from tenants.api.envelope import reply
from tenants.api.filters import CleanedFilter, Filters, id_cleaner
from tenants.api.paging import paged_reply
from tenants.api.schema import documented
from tenants.api.serializers import Input, PrefixedId, Text, Time
from tenants.values import clean_text
from users.access import policy
from users.attention import services
from users.attention.queries import get_item, open_items
from users.models.attention import AttentionItem


class AttentionChoice(serializers.Serializer):
    choice = serializers.CharField()
    label = serializers.CharField()  # type: ignore[assignment]


class AttentionShape(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    kind = serializers.CharField()
    user_id = PrefixedId("usr", help_text="Whom it is about. For what a former admin made, that admin.")
    message = serializers.CharField()
    choices = serializers.SerializerMethodField()
    created_at = Time()

    @extend_schema_field(AttentionChoice(many=True))
    def get_choices(self, item: AttentionItem) -> list[dict[str, str]]:
        return [
            {"choice": name, "label": each.label} for name, each in services.choices_for(item.kind).items()
        ]


class Settlement(Input):
    choice = Text(default=services.DISMISS, help_text="One of the entry's choices. dismiss changes nothing.")


class AttentionFilters(Filters):
    kind = CleanedFilter(cleaner=clean_text, label="Such as left_key.")
    user_id = CleanedFilter(cleaner=id_cleaner("usr", "user"), label="The id of the user that it is about.")


class AttentionViewSet(ApiViewSet):
    needs = dict.fromkeys(("list", "settle"), policy.ADMINISTER)

    @documented("List what needs an admin", returns=AttentionShape, paged=True, filters=AttentionFilters)
    def list(self, request: Request) -> HttpResponse:
        """Oldest first."""
        return paged_reply(
            request, AttentionFilters.given(request, open_items(self.actor)).qs, AttentionShape
        )

    @documented("Settle an entry", body=Settlement, returns=AttentionShape)
    def settle(self, request: Request, id: str) -> HttpResponse:
        """It leaves the list, so a second call finds nothing."""
        item = get_item(self.actor, id)
        services.settle(actor=self.actor, item_id=item.id, **self.parse(Settlement))
        return reply(AttentionShape(item).data)


urlpatterns = [
    route("attention", AttentionViewSet, get="list"),
    route("attention/<id>", AttentionViewSet, post="settle"),
]
