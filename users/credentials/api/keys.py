from django.http import HttpResponse
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import idempotent, route
from tenants.api.envelope import no_content, reply
from tenants.api.paging import paged_reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import Input, PrefixedId, Text, Time, TimeInput
from tenants.db.scoping import one
from tenants.ids import parse_id
from users.credentials import queries
from users.credentials.services import api_keys
from users.models import ApiKey
from users.people.api.base import PersonViewSet


class ApiKeyShape(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    name = serializers.CharField()
    scopes = serializers.ListField(child=serializers.ChoiceField(ApiKey.SCOPES))
    active = serializers.BooleanField(
        source="is_live", help_text="False once it has ended, for whatever reason."
    )
    created_by = PrefixedId("usr", help_text="Who made it. Null for a command.")
    created_at = Time()
    expires_at = Time(allow_null=True)
    last_used_at = Time(allow_null=True)
    revoked_at = Time(allow_null=True)


class CreatedApiKey(ApiKeyShape):
    key = serializers.CharField(allow_null=True, help_text="Shown once. Null in a replay.")


@extend_schema_field({"type": "array", "minItems": 1, "items": {"type": "string", "enum": [*ApiKey.SCOPES]}})
class Scopes(serializers.JSONField):
    pass


class NewApiKey(Input):
    name = Text()
    scopes = Scopes(required=False, help_text="read and write, unless given.")
    expires_at = TimeInput(required=False, allow_null=True)


class ApiKeyViewSet(PersonViewSet):
    needs = dict.fromkeys(("list", "create", "retrieve", "destroy"), SERVICE_DECIDES)

    @documented("List a service account's API keys", returns=ApiKeyShape, paged=True)
    def list(self, request: Request, id: str) -> HttpResponse:
        return paged_reply(request, queries.api_keys(self.actor, self.person(id)), ApiKeyShape)

    @documented("Create an API key", body=NewApiKey, returns=CreatedApiKey, status=201)
    @idempotent("key")
    def create(self, request: Request, id: str) -> HttpResponse:
        """For users with the role api_service. Send the key as a bearer token."""
        key, text = api_keys.create_api_key(
            actor=self.actor, user_id=self.person(id), **self.parse(NewApiKey)
        )
        return reply({**self._shown(id, key.id), "key": text}, 201)

    @documented("Retrieve an API key", returns=ApiKeyShape)
    def retrieve(self, request: Request, id: str, key_id: str) -> HttpResponse:
        return reply(self._shown(id, key_id))

    @documented("Revoke an API key")
    def destroy(self, request: Request, id: str, key_id: str) -> HttpResponse:
        """It stops working at once, and stays in the list."""
        api_keys.revoke_api_key(actor=self.actor, user_id=self.person(id), key_id=key_id)
        return no_content()

    def _shown(self, user_id: str, key_id: object) -> dict[str, object]:
        keys = queries.api_keys(self.actor, self.person(user_id))
        return ApiKeyShape(one(keys.filter(pk=parse_id("key", key_id)))).data


urlpatterns = [
    route("users/<id>/api-keys", ApiKeyViewSet, get="list", post="create"),
    route("users/<id>/api-keys/<key_id>", ApiKeyViewSet, get="retrieve", delete="destroy"),
]
