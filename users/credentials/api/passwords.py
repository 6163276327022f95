from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import PublicViewSet, route
from tenants.api.envelope import no_content, reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import Input, Secret, Text
from users.credentials.services import password_reset, passwords
from users.people.api import shapes
from users.people.api.base import PersonViewSet
from users.people.api.shapes import UserDetail
from users.people.services import invitations


class ResetRequest(Input):
    organization = Text(required=False, allow_blank=True, allow_null=True, help_text="As for signing in.")
    email = Text(max_length=254)


class ResetRequested(serializers.Serializer):
    message = serializers.CharField()


class LinkUse(Input):
    spellings = {"new_password": "password"}

    token = Secret(help_text="The token parameter of the mailed link.")
    password = Secret()


class PasswordChange(Input):
    spellings = {"old_password": "current_password"}

    current_password = Secret()
    new_password = Secret()


class PasswordResetViewSet(PublicViewSet):
    @documented("Ask for a password reset link", body=ResetRequest, returns=ResetRequested, status=202)
    def ask(self, request: Request) -> HttpResponse:
        """The answer is the same whether or not the account exists. A person gets at most three mails an hour."""
        given = self.parse(ResetRequest)
        password_reset.request_reset(
            origin=self.origin, organization=given.get("organization") or "", email=given["email"]
        )
        return reply({"message": "If those details match an active account, a link is on its way."}, 202)

    @documented("Set a password from a reset link or an invitation", body=LinkUse)
    def confirm(self, request: Request) -> HttpResponse:
        """Works once, and ends every token, session and other link of that person."""
        password_reset.redeem_link(origin=self.origin, **self.parse(LinkUse))
        return no_content()


class AccountViewSet(PersonViewSet):
    needs = dict.fromkeys(("change_password", "invite", "send_reset_link"), SERVICE_DECIDES)

    @documented("Change your password", body=PasswordChange)
    def change_password(self, request: Request) -> HttpResponse:
        """Ends your other sessions. A wrong current password counts towards the lock-out."""
        passwords.change_own_password(actor=self.actor, **self.parse(PasswordChange))
        return no_content()

    @documented("Invite a user", returns=UserDetail, status=202)
    def invite(self, request: Request, id: str) -> HttpResponse:
        """Mails a link with which they set a password. It lasts 7 days, and replaces an earlier one."""
        return reply(shapes.detail(invitations.invite_user(actor=self.actor, user_id=self.person(id))), 202)

    @documented("Send a user a password reset link", returns=UserDetail, status=202)
    def send_reset_link(self, request: Request, id: str) -> HttpResponse:
        user = password_reset.send_reset_link(actor=self.actor, user_id=self.person(id))
        return reply(shapes.detail(user), 202)


urlpatterns = [
    route("auth/password-reset", PasswordResetViewSet, post="ask"),
    route("auth/password-reset/confirm", PasswordResetViewSet, post="confirm"),
    route("users/me/password", AccountViewSet, post="change_password"),
    route("users/<id>/invite", AccountViewSet, post="invite"),
    route("users/<id>/password-reset", AccountViewSet, post="send_reset_link"),
]
