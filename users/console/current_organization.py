"""The organization that an admin works in: their own, or for a super_admin the one they chose."""

from typing import Any, cast

from django.http import HttpRequest

from tenants.errors import Conflict
from tenants.models import Organization
from tenants.organizations.queries import find_organization
from users.console.visitor import actor_of

_SESSION_KEY = "admin_organization"


def resume(request: HttpRequest) -> None:
    chosen = request.session.get(_SESSION_KEY)
    if chosen and actor_of(request).spans_organizations and (organization := find_organization(chosen)):
        enter(request, organization)


def enter(request: HttpRequest, organization: Organization) -> None:
    actor = actor_of(request)
    if organization.id == actor.organization_id:
        return
    cast(Any, request).actor = actor.acting_in(organization)
    if request.session.get(_SESSION_KEY) != organization.id:
        request.session[_SESSION_KEY] = organization.id


def is_visiting(request: HttpRequest) -> bool:
    return actor_of(request).organization_id != cast(Any, request.user).organization_id


def check_form(request: HttpRequest) -> None:
    """A form left open in one tab must not land in the organization that another tab has moved to."""
    actor = actor_of(request)
    if request.POST.get("_opened_in", actor.organization_id) != actor.organization_id:
        raise Conflict(
            f"That form was opened in another organization, and you now work in {actor.organization.name}. "
            "Nothing was changed."
        )
