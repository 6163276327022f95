from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request

from tenants.actor import OTHER_ORGANIZATION, Actor, Origin, Source
from tenants.errors import Forbidden, NotFound
from tenants.organizations.queries import find_organization
from users.credentials.identity import identify_bearer
from users.models import User


class BearerAuthentication(BaseAuthentication):
    """Sets request.user, and request.auth to the Actor."""

    def authenticate(self, request: Request) -> tuple[User, Actor] | None:
        meta = request._request.META
        if not (authorization := meta.get("HTTP_AUTHORIZATION")):
            return None
        identity = identify_bearer(authorization, Origin.of(request._request, Source.API))
        if wanted := meta.get("HTTP_X_ORGANIZATION"):
            return identity.user, _switched(identity.actor, wanted)
        return identity.user, identity.actor


def _switched(actor: Actor, wanted: str) -> Actor:
    if organization := find_organization(wanted):
        return actor.acting_in(organization)
    if actor.spans_organizations:
        raise NotFound("X-Organization names no organization.")
    # The same refusal as for one that exists, so that nobody can probe for names.
    raise Forbidden(OTHER_ORGANIZATION)


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = BearerAuthentication
    name = "bearer"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "An access token or an API key."}
