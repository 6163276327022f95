"""Who is behind a browser request, as the sign-in middleware has found."""

from typing import cast

from django.http import HttpRequest

from tenants.actor import Actor, Origin, Source
from tenants.errors import Unauthenticated


def origin_of(request: HttpRequest) -> Origin:
    return Origin.of(request, Source.ADMIN if request.path_info.startswith("/admin/") else Source.ACCOUNT)


def signed_in_actor(request: HttpRequest) -> Actor | None:
    return cast(Actor | None, getattr(request, "actor", None))


def actor_of(request: HttpRequest) -> Actor:
    if actor := signed_in_actor(request):
        return actor
    raise Unauthenticated
