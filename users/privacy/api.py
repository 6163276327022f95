from typing import Any

from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import route
from tenants.api.envelope import reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from users import hooks
from users.people.api import shapes
from users.people.api.base import PersonViewSet
from users.people.api.inputs import IF_MATCH, versions_in_if_match
from users.privacy.services import data_export, erasure


class Records(serializers.ListField):
    child = serializers.DictField()


class PersonalData(serializers.Serializer):
    exported_at = serializers.IntegerField()
    organization = serializers.DictField()
    user = serializers.DictField()

    def get_fields(self) -> dict[str, Any]:
        described = super().get_fields()
        for key, section in hooks.export_sections.items():
            field = Records if section.shape == "list" else serializers.DictField
            described[key] = field(
                allow_null=section.shape == "optional object", help_text=section.about or None
            )
        return described


class PrivacyViewSet(PersonViewSet):
    needs = {"export": SERVICE_DECIDES, "erase": SERVICE_DECIDES}

    @documented("Export all data held on a user", returns=PersonalData)
    def export(self, request: Request, id: str) -> HttpResponse:
        """For admins, and for everyone about themselves. The audit log records it."""
        held = data_export.export_person(actor=self.actor, user_id=self.person(id))
        return reply(held, headers={"Cache-Control": "no-store"})

    @documented("Erase an inactive user's data", returns=shapes.UserDetail, parameters=[IF_MATCH])
    def erase(self, request: Request, id: str) -> HttpResponse:
        """Only a super_admin may, and it cannot be undone. The id stays, as an anonymous record."""
        user = erasure.erase_user(
            actor=self.actor, user_id=self.person(id), if_version=versions_in_if_match(request)
        )
        return reply(shapes.detail(user))


urlpatterns = [
    route("users/<id>/export", PrivacyViewSet, get="export"),
    route("users/<id>/erase", PrivacyViewSet, post="erase"),
]
