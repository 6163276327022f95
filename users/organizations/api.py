from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, idempotent, route
from tenants.api.envelope import reply
from tenants.api.paging import paged_reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import Edit, Flag, Text, Time
from tenants.errors import Invalid
from tenants.models import Organization
from tenants.organizations.queries import get_organization, organizations
from tenants.organizations.services import MANAGE, configure_organization, create_organization
from users.organizations import services


class OrganizationShape(serializers.Serializer):
    id = serializers.CharField()
    slug = serializers.CharField()
    name = serializers.CharField()
    status = serializers.ChoiceField(Organization.Status.values)
    default_locale = serializers.CharField()
    default_timezone = serializers.CharField()
    mfa_required = serializers.ChoiceField(Organization.MfaPolicy.values)
    scim_may_grant_admin = serializers.BooleanField()
    idle_minutes = serializers.IntegerField(allow_null=True)
    hold_until_start = serializers.BooleanField()
    locked_fields = serializers.ListField(child=serializers.CharField())
    created_at = Time()
    updated_at = Time()


class OrganizationSettings(Edit):
    advice = {"status": "Change the status with POST /v1/organizations/:id/suspend or /reactivate."}

    name = Text(required=False)
    default_locale = Text(required=False)
    default_timezone = Text(required=False)
    mfa_required = Text(required=False, help_text="nobody, admins or everyone.")
    scim_may_grant_admin = Flag(required=False)
    idle_minutes = serializers.IntegerField(
        required=False, allow_null=True, help_text="Ends a browser session that is unused for this long."
    )
    hold_until_start = Flag(required=False, help_text="Newcomers cannot sign in before their start_date.")
    locked_fields = serializers.ListField(
        child=Text(), required=False, help_text="Fields that people may not edit about themselves."
    )


class NewOrganization(OrganizationSettings):
    slug = Text()
    name = Text()
    admin_email = Text(required=False, help_text="Creates this person as the first org_admin.")
    invite = Flag(default=False, help_text="Mail that admin a link with which they set a password.")


class OrganizationViewSet(ApiViewSet):
    needs = {
        "list": "settings:read",
        "create": MANAGE,
        **dict.fromkeys(("retrieve", "partial_update", "suspend", "reactivate"), SERVICE_DECIDES),
    }

    @documented("List organizations", returns=OrganizationShape, paged=True)
    def list(self, request: Request) -> HttpResponse:
        """All of them for a super_admin; their own for an org_admin."""
        return paged_reply(request, organizations(self.actor), OrganizationShape)

    @documented("Create an organization", body=NewOrganization, returns=OrganizationShape, status=201)
    @idempotent()
    def create(self, request: Request) -> HttpResponse:
        values = self.parse(NewOrganization)
        invite, admin_email = values.pop("invite"), values.pop("admin_email", None)
        if invite and not admin_email:
            raise Invalid.field("admin_email", "Give the address of the admin to invite.")
        if admin_email:
            admin = services.found_organization(
                actor=self.actor, values=values, admin_email=admin_email, invite=invite
            )
            return _shown(admin.organization, 201)
        return _shown(create_organization(actor=self.actor, values=values), 201)

    @documented("Retrieve an organization by id or slug", returns=OrganizationShape)
    def retrieve(self, request: Request, id: str) -> HttpResponse:
        return _shown(get_organization(self.actor, id))

    @documented("Configure an organization", body=OrganizationSettings, returns=OrganizationShape)
    def partial_update(self, request: Request, id: str) -> HttpResponse:
        organization = get_organization(self.actor, id)
        values = OrganizationSettings.read(self.body, OrganizationShape(organization).data)
        return _shown(
            configure_organization(actor=self.actor, organization_id=organization.id, values=values)
        )

    @documented("Suspend an organization", returns=OrganizationShape)
    def suspend(self, request: Request, id: str) -> HttpResponse:
        """Ends every token, session, key and mailed link of its people."""
        organization_id = get_organization(self.actor, id).id
        return _shown(services.suspend_organization(actor=self.actor, organization_id=organization_id))

    @documented("Reactivate an organization", returns=OrganizationShape)
    def reactivate(self, request: Request, id: str) -> HttpResponse:
        organization_id = get_organization(self.actor, id).id
        return _shown(services.reactivate_organization(actor=self.actor, organization_id=organization_id))


def _shown(organization: Organization, status: int = 200) -> HttpResponse:
    return reply(OrganizationShape(organization).data, status)


urlpatterns = [
    route("organizations", OrganizationViewSet, get="list", post="create"),
    route("organizations/<id>", OrganizationViewSet, get="retrieve", patch="partial_update"),
    route("organizations/<id>/suspend", OrganizationViewSet, post="suspend"),
    route("organizations/<id>/reactivate", OrganizationViewSet, post="reactivate"),
]
