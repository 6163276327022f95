from django.http import HttpResponse
from drf_spectacular.utils import OpenApiParameter
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, route
from tenants.api.envelope import reply
from tenants.api.schema import documented
from tenants.api.serializers import OptionalText
from users.people.queries import DORMANT_DAYS
from users.reports import queries


class DepartmentCount(serializers.Serializer):
    department = OptionalText(source="name")
    count = serializers.IntegerField()


class MfaCoverageShape(serializers.Serializer):
    enabled = serializers.IntegerField()
    eligible = serializers.IntegerField(help_text="Active users, without service accounts.")
    percent = serializers.IntegerField(help_text="Rounded down.")


class DormantAccounts(serializers.Serializer):
    days = serializers.IntegerField(source="dormant_days")
    count = serializers.IntegerField(source="dormant")


class SignInsOfDay(serializers.Serializer):
    date = serializers.DateField(help_text="In the organization's default time zone.")
    succeeded = serializers.IntegerField()
    failed = serializers.IntegerField()


class UserReportShape(serializers.Serializer):
    total = serializers.IntegerField()
    by_role = serializers.DictField(child=serializers.IntegerField())
    by_status = serializers.DictField(child=serializers.IntegerField())
    by_department = DepartmentCount(many=True)
    mfa = MfaCoverageShape()
    dormant = DormantAccounts(source="*")
    pending_invitations = serializers.IntegerField()
    sign_ins = SignInsOfDay(many=True)


class ReportQuery(serializers.Serializer):
    dormant_days = serializers.IntegerField(
        min_value=1, max_value=queries.MAX_DORMANT_DAYS, default=DORMANT_DAYS
    )


class ReportViewSet(ApiViewSet):
    needs = {"users": "reports:read"}

    @documented(
        "Count users by role, status and department",
        returns=UserReportShape,
        parameters=[OpenApiParameter("dormant_days", int, description="Days without a sign-in. Default 90.")],
    )
    def users(self, request: Request) -> HttpResponse:
        """Also MFA coverage, dormant accounts, pending invitations, and the sign-ins of the last 14 days."""
        query = ReportQuery(data=request.query_params)
        query.is_valid(raise_exception=True)
        zone = self.actor.organization.default_timezone
        return reply(UserReportShape(queries.user_report(self.actor, zone=zone, **query.validated_data)).data)


urlpatterns = [route("reports/users", ReportViewSet, get="users")]
