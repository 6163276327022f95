from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import route
from tenants.api.envelope import no_content, reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import Input, Secret, Text
from users.credentials.queries import mfa_status, own_account
from users.credentials.services import mfa_enrollment
from users.people.api.base import PersonViewSet
from users.people.api.inputs import IF_MATCH, versions_in_if_match


class MfaStatusShape(serializers.Serializer):
    enabled = serializers.BooleanField()
    required = serializers.BooleanField()  # type: ignore[assignment]
    recovery_codes_left = serializers.IntegerField()


class MfaStart(Input):
    password = Secret()
    otp = Text(required=False, allow_blank=True, help_text="Needed only to replace a second factor.")


class MfaEnrollment(serializers.Serializer):
    secret = serializers.CharField()
    otpauth_uri = serializers.CharField()


class MfaConfirmation(Input):
    otp = Text(help_text="A code made from the new secret.")


class BothFactors(Input):
    password = Secret()
    otp = Text(help_text="An authenticator or recovery code.")


class MfaReset(Input):
    password = Secret(required=False)
    otp = Text(required=False, allow_blank=True)


class RecoveryCodes(serializers.Serializer):
    recovery_codes = serializers.ListField(child=serializers.CharField(), help_text="Shown once.")


class MfaViewSet(PersonViewSet):
    needs = dict.fromkeys(
        ("status", "start", "confirm", "renew_recovery_codes", "disable", "reset", "reset_own"),
        SERVICE_DECIDES,
    )
    open_before_mfa = ("status", "start", "confirm")

    @documented("Get the state of your second factor", returns=MfaStatusShape)
    def status(self, request: Request) -> HttpResponse:
        return reply(MfaStatusShape(mfa_status(own_account(self.actor))).data)

    @documented("Start setting up a second factor", body=MfaStart, returns=MfaEnrollment)
    def start(self, request: Request) -> HttpResponse:
        """Nothing changes until a code confirms the secret, within 30 minutes."""
        return reply(MfaEnrollment(mfa_enrollment.start(actor=self.actor, **self.parse(MfaStart))).data)

    @documented("Confirm a second factor", body=MfaConfirmation, returns=RecoveryCodes)
    def confirm(self, request: Request) -> HttpResponse:
        """Uses up the code, and ends your other sessions."""
        return reply(
            {"recovery_codes": mfa_enrollment.confirm(actor=self.actor, **self.parse(MfaConfirmation))}
        )

    @documented("Replace your recovery codes", body=BothFactors, returns=RecoveryCodes)
    def renew_recovery_codes(self, request: Request) -> HttpResponse:
        codes = mfa_enrollment.renew_recovery_codes(actor=self.actor, **self.parse(BothFactors))
        return reply({"recovery_codes": codes})

    @documented("Turn off your second factor", body=BothFactors)
    def disable(self, request: Request) -> HttpResponse:
        """Refused with 409 where the organization requires one."""
        mfa_enrollment.disable(actor=self.actor, **self.parse(BothFactors))
        return no_content()

    @documented("Reset a user's second factor", parameters=[IF_MATCH])
    def reset(self, request: Request, id: str) -> HttpResponse:
        """For admins. It ends that user's sessions, and tells them by mail. With your own id, see /v1/users/me/mfa."""
        mfa_enrollment.reset(
            actor=self.actor,
            user_id=self.person(id),
            if_version=versions_in_if_match(request),
            **self.parse(MfaReset),
        )
        return no_content()

    @documented("Reset your own second factor, as an admin", parameters=[IF_MATCH])
    def reset_own(self, request: Request) -> HttpResponse:
        """Takes a JSON body with `password` and `otp`, unless the token came from the issue_token command."""
        return self.reset(request, "me")


urlpatterns = [
    route("users/me/mfa", MfaViewSet, get="status", post="start", delete="reset_own"),
    route("users/me/mfa/confirm", MfaViewSet, post="confirm"),
    route("users/me/mfa/recovery-codes", MfaViewSet, post="renew_recovery_codes"),
    route("users/me/mfa/disable", MfaViewSet, post="disable"),
    route("users/<id>/mfa", MfaViewSet, delete="reset"),
]
