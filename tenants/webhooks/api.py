from functools import partial
from typing import Any

import orjson
from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, idempotent, route
from tenants.api.envelope import no_content, reply
from tenants.api.filters import CleanedFilter, Filters
from tenants.api.paging import NEWEST_FIRST, paged_reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import Flag, Input, OptionalText, PrefixedId, Text, Time
from tenants.models import WebhookDelivery
from tenants.values import clean_choice, clean_text
from tenants.webhooks import event_types, services

_STATUSES = {status: status for status in WebhookDelivery.Status.values}


class WebhookShape(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    url = serializers.CharField()
    events = serializers.ListField(child=serializers.CharField())
    description = OptionalText()
    enabled = serializers.BooleanField()
    down_since = Time(allow_null=True, help_text="Set while the receiver cannot be reached.")
    created_by = PrefixedId("usr", help_text="Who made it. Null for a command.")
    created_at = Time()


class WebhookWithSecret(WebhookShape):
    secret = serializers.CharField(allow_null=True, help_text="Shown once: a replay has null.")


class WebhookChange(Input):
    url = Text(required=False)
    events = serializers.ListField(
        child=Text(),
        required=False,
        help_text=f"Any of: {', '.join(event_types.CHOICES)}.",
    )
    description = Text(required=False, allow_blank=True, allow_null=True)
    enabled = Flag(required=False, help_text="A disabled webhook misses the events of that time.")


class NewWebhook(WebhookChange):
    """Without `events` it gets them all."""

    url = Text()


class AttemptShape(serializers.Serializer):
    at = serializers.IntegerField()
    status_code = serializers.IntegerField(allow_null=True)
    error = serializers.CharField(allow_null=True)
    duration_ms = serializers.IntegerField()


class DeliveryShape(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    event_id = serializers.CharField(source="message_id", help_text="Sent as the header webhook-id.")
    type = serializers.CharField()
    status = serializers.ChoiceField(WebhookDelivery.Status.values)
    body = serializers.SerializerMethodField()
    attempts = AttemptShape(many=True)
    next_attempt_at = Time(allow_null=True)
    created_at = Time()

    def get_body(self, delivery: WebhookDelivery) -> dict[str, Any]:
        return orjson.loads(delivery.body)


class ResentShape(serializers.Serializer):
    count = serializers.IntegerField()


class DeliveryFilters(Filters):
    status = CleanedFilter(
        cleaner=partial(clean_choice, choices=_STATUSES), label=f"One of: {', '.join(_STATUSES)}."
    )
    type = CleanedFilter(cleaner=clean_text, label="Such as user.deactivated.")


class WebhookViewSet(ApiViewSet):
    needs = {
        "list": services.READ,
        "create": services.WRITE,
        "partial_update": services.WRITE,
        **dict.fromkeys(("retrieve", "destroy", "rotate_secret", "test"), SERVICE_DECIDES),
    }

    @documented("List webhooks", returns=WebhookShape, paged=True)
    def list(self, request: Request) -> HttpResponse:
        return paged_reply(request, services.list_webhooks(self.actor), WebhookShape)

    @documented("Create a webhook", body=NewWebhook, returns=WebhookWithSecret, status=201)
    @idempotent("secret")
    def create(self, request: Request) -> HttpResponse:
        webhook = services.create_webhook(actor=self.actor, values=self.parse(NewWebhook))
        headers = {"Location": f"/v1/webhooks/{webhook.public_id}"}
        return reply(WebhookWithSecret(webhook).data, 201, headers=headers)

    @documented("Retrieve a webhook", returns=WebhookShape)
    def retrieve(self, request: Request, id: str) -> HttpResponse:
        return reply(WebhookShape(services.get_webhook(self.actor, id)).data)

    @documented("Update a webhook", body=WebhookChange, returns=WebhookShape)
    def partial_update(self, request: Request, id: str) -> HttpResponse:
        webhook = services.update_webhook(actor=self.actor, webhook_id=id, values=self.parse(WebhookChange))
        return reply(WebhookShape(webhook).data)

    @documented("Delete a webhook and its deliveries")
    def destroy(self, request: Request, id: str) -> HttpResponse:
        services.delete_webhook(actor=self.actor, webhook_id=id)
        return no_content()

    @documented("Give a webhook a new secret", returns=WebhookWithSecret)
    def rotate_secret(self, request: Request, id: str) -> HttpResponse:
        """For a day, each request carries a signature by the old secret as well."""
        return reply(WebhookWithSecret(services.rotate_secret(actor=self.actor, webhook_id=id)).data)

    @documented("Send a test event", returns=DeliveryShape, status=202)
    def test(self, request: Request, id: str) -> HttpResponse:
        return reply(DeliveryShape(services.send_test(actor=self.actor, webhook_id=id)).data, 202)


class DeliveryViewSet(ApiViewSet):
    needs = dict.fromkeys(("list", "retrieve", "resend", "resend_failed"), SERVICE_DECIDES)

    @documented("List a webhook's deliveries", returns=DeliveryShape, paged=True, filters=DeliveryFilters)
    def list(self, request: Request, id: str) -> HttpResponse:
        """Newest first. They are kept for 30 days."""
        rows = services.get_webhook(self.actor, id).deliveries.all()
        return paged_reply(request, DeliveryFilters.given(request, rows).qs, DeliveryShape, NEWEST_FIRST)

    @documented("Retrieve a delivery", returns=DeliveryShape)
    def retrieve(self, request: Request, id: str, delivery_id: str) -> HttpResponse:
        return reply(
            DeliveryShape(services.get_delivery(services.get_webhook(self.actor, id), delivery_id)).data
        )

    @documented("Send a delivery again", returns=DeliveryShape, status=202)
    def resend(self, request: Request, id: str, delivery_id: str) -> HttpResponse:
        delivery = services.resend(actor=self.actor, webhook_id=id, delivery_id=delivery_id)
        return reply(DeliveryShape(delivery).data, 202)

    @documented("Send every failed delivery again", returns=ResentShape, status=202)
    def resend_failed(self, request: Request, id: str) -> HttpResponse:
        """Those that are waiting for a retry are sent now too."""
        return reply({"count": services.resend_failed(actor=self.actor, webhook_id=id)}, 202)


urlpatterns = [
    route("webhooks", WebhookViewSet, get="list", post="create"),
    route("webhooks/<id>", WebhookViewSet, get="retrieve", patch="partial_update", delete="destroy"),
    route("webhooks/<id>/rotate-secret", WebhookViewSet, post="rotate_secret"),
    route("webhooks/<id>/test", WebhookViewSet, post="test"),
    route("webhooks/<id>/resend-failed", DeliveryViewSet, post="resend_failed"),
    route("webhooks/<id>/deliveries", DeliveryViewSet, get="list"),
    route("webhooks/<id>/deliveries/<delivery_id>", DeliveryViewSet, get="retrieve"),
    route("webhooks/<id>/deliveries/<delivery_id>/resend", DeliveryViewSet, post="resend"),
]
