from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, route
from tenants.api.paging import Paging
from tenants.api.permissions import ANYONE
from tenants.api.schema import documented
from users import roles
from users.access import policy
from users.models import Role


class RoleShape(serializers.Serializer):
    name = serializers.ChoiceField(roles.ROLES)
    description = serializers.CharField()
    permissions = serializers.SerializerMethodField()
    aliases = serializers.SerializerMethodField()

    def get_permissions(self, role: Role) -> list[str]:
        return list(policy.PERMISSIONS[role.name])

    def get_aliases(self, role: Role) -> list[str]:
        return [spelling for spelling, name in roles.ROLE_SPELLINGS.items() if name == role.name != spelling]


class RoleViewSet(ApiViewSet):
    needs = {"list": ANYONE}

    @documented("List the roles and their permissions", returns=RoleShape, paged=True)
    def list(self, request: Request) -> HttpResponse:
        paging = Paging.of(request.query_params)
        every = sorted(Role.objects.all(), key=lambda role: roles.ROLES.index(role.name))
        return paging.numbered(RoleShape(every[paging.offset :][: paging.limit], many=True).data, len(every))


urlpatterns = [route("roles", RoleViewSet, get="list")]
