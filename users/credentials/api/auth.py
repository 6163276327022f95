from django.http import HttpResponse, JsonResponse
from drf_spectacular.types import OpenApiTypes
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import PublicViewSet, route
from tenants.api.envelope import no_content, reply
from tenants.api.schema import documented
from tenants.api.serializers import Input, Secret, Text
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
    @documented("Sign in", body=Login, returns=Tokens)
    def login(self, request: Request) -> HttpResponse:
        """Five failures lock that organization and address for 15 minutes (429)."""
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
