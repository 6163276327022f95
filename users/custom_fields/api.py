from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, idempotent, route
from tenants.api.envelope import no_content, reply
from tenants.api.paging import paged_reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import Edit, Flag, Text, Time
from users.custom_fields import queries, services
from users.models import CustomField


class UserFieldShape(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    key = serializers.CharField()
    label = serializers.CharField()  # type: ignore[assignment]
    type = serializers.CharField()
    choices = serializers.ListField(child=serializers.CharField())
    self_editable = serializers.BooleanField()
    created_at = Time()
    updated_at = Time()


class UserFieldChange(Edit):
    advice = dict.fromkeys(("key", "type"), "Stored values depend on it. Add a new field instead.")

    label = Text(required=False)  # type: ignore[assignment]
    choices = serializers.ListField(
        child=Text(), required=False, allow_null=True, help_text="For the type choice."
    )
    self_editable = Flag(required=False, help_text="Whether people may set it for themselves.")


class NewUserField(UserFieldChange):
    key = Text(
        help_text="Lower-case letters, digits and underscores. Values are stored under it in `custom`."
    )
    type = Text(
        required=False, help_text=f"One of: {', '.join(CustomField.Type.values)}. The default is text."
    )


class UserFieldViewSet(ApiViewSet):
    needs = {
        "list": "users:read",
        "create": "settings:write",
        **dict.fromkeys(("retrieve", "partial_update", "destroy"), SERVICE_DECIDES),
    }

    @documented("List the organization's own fields", returns=UserFieldShape, paged=True)
    def list(self, request: Request) -> HttpResponse:
        return paged_reply(request, queries.custom_fields(self.actor), UserFieldShape)

    @documented("Define a field", body=NewUserField, returns=UserFieldShape, status=201)
    @idempotent()
    def create(self, request: Request) -> HttpResponse:
        field = services.create_field(actor=self.actor, values=self.parse(NewUserField))
        return reply(
            UserFieldShape(field).data, 201, headers={"Location": f"/v1/user-fields/{field.public_id}"}
        )

    @documented("Retrieve a field by id or key", returns=UserFieldShape)
    def retrieve(self, request: Request, id: str) -> HttpResponse:
        return reply(UserFieldShape(queries.get_field(self.actor, id)).data)

    @documented("Update a field", body=UserFieldChange, returns=UserFieldShape)
    def partial_update(self, request: Request, id: str) -> HttpResponse:
        values = UserFieldChange.read(self.body, UserFieldShape(queries.get_field(self.actor, id)).data)
        return reply(UserFieldShape(services.update_field(actor=self.actor, field_id=id, values=values)).data)

    @documented("Delete a field")
    def destroy(self, request: Request, id: str) -> HttpResponse:
        """Everyone's value for it is deleted too."""
        services.delete_field(actor=self.actor, field_id=id)
        return no_content()


urlpatterns = [
    route("user-fields", UserFieldViewSet, get="list", post="create"),
    route("user-fields/<id>", UserFieldViewSet, get="retrieve", patch="partial_update", delete="destroy"),
]
