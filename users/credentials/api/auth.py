from contextlib import suppress

from django.http import HttpResponse, JsonResponse
from drf_spectacular.types import OpenApiTypes
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api import rate_limit
from tenants.api.base import PublicViewSet, route
from tenants.api.envelope import no_content, reply
from tenants.api.schema import documented
from tenants.api.serializers import Input, Secret, Text
from tenants.errors import Refusal, Unauthenticated
from users.credentials import signing_keys, tokens
from users.credentials.identity import identify_bearer
from users.credentials.services import sessions, sign_in
from users.models import Session


class Login(Input):
    organization = Text(
        required=False, allow_blank=True, allow_null=True, help_text="The slug, if there are several."
    )
    email = Text(max_length=254)
    password = Secret()
    otp = Text(
        required=False, allow_blank=True, allow_null=True, help_text="An authenticator or recovery code."
    )


class Refresh(Input):
    refresh_token = Secret()


class Logout(Input):
    refresh_token = Secret(required=False, help_text="Not needed if the access token is sent as usual.")


class Tokens(serializers.Serializer):
    access_token = serializers.CharField()
    refresh_token = serializers.CharField()
    token_type = serializers.CharField()
    expires_in = serializers.IntegerField()


class AuthViewSet(PublicViewSet):
    def credential(self) -> object:
        """A token that we signed is counted by itself, so that bad ones from its address cannot hold it up."""
        if self.action in ("refresh", "logout"):
            with suppress(Unauthenticated):
                return self._signed_token()
        return super().credential()

    def _signed_token(self) -> str:
        try:
            refresh_token = self.body.get("refresh_token")
        except Refusal:
            rate_limit.count_request(super().credential())
            raise
        if isinstance(refresh_token, str) and refresh_token.isascii():
            return "refresh:{}:{}".format(*tokens.read_refresh_token(refresh_token))
        bearer = self.request.META.get("HTTP_AUTHORIZATION", "").partition(" ")[2].strip()
        return f"sign-out:{tokens.read_access_token(bearer)}"

    @documented("Sign in", body=Login, returns=Tokens)
    def login(self, request: Request) -> HttpResponse:
        """Too many failures for one account, or from one network address, give 429 for up to 15 minutes."""
        given = {"organization": ""} | {name: value or "" for name, value in self.parse(Login).items()}
        return reply(tokens.token_pair(sign_in.sign_in(origin=self.origin, kind=Session.Kind.API, **given)))

    @documented("Exchange a refresh token", body=Refresh, returns=Tokens)
    def refresh(self, request: Request) -> HttpResponse:
        """Each refresh token works once. Using one again more than 10 seconds later ends its session."""
        return reply(tokens.token_pair(sessions.refresh_session(origin=self.origin, **self.parse(Refresh))))

    @documented("Sign out", body=Logout)
    def logout(self, request: Request) -> HttpResponse:
        """Ends the session of the refresh token, or else of the bearer token."""
        if given := self.parse(Logout):
            sessions.sign_out_with_refresh_token(origin=self.origin, **given)
        else:
            sessions.sign_out(
                actor=identify_bearer(request.META.get("HTTP_AUTHORIZATION", ""), self.origin).actor
            )
        return no_content()

    @documented("Public keys for verifying access tokens", returns=OpenApiTypes.OBJECT, enveloped=False)
    def jwks(self, request: Request) -> HttpResponse:
        return JsonResponse(signing_keys.public_key_set(), headers={"Cache-Control": "no-cache"})


urlpatterns = [
    route("auth/login", AuthViewSet, post="login"),
    route("auth/refresh", AuthViewSet, post="refresh"),
    route("auth/logout", AuthViewSet, post="logout"),
]
