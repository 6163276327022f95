"""The users and teams that an identity provider can see."""

from collections.abc import Iterator
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db.models import BooleanField, ExpressionWrapper, Q, QuerySet

from tenants.actor import Actor
from users import roles
from users.models import ApiKey, Team, User
from users.models.scim import ScimRefusal, ScimUser
from users.people.listing import Criteria, matching, organization_size
from users.people.queries import users
from users.people.twins import named_by
from users.people.values import respell, spellings
from users.text import caseless

# Bounds the rows and audit entries that a request holds in memory.
MEMBERS_AT_ONCE = 500


def base_url() -> str:
    return f"{settings.ITSM_BASE_URL}/scim/v2"


def hidden(prefix: str = "") -> Q:
    """Service accounts, erased people, and those the provider deleted unless they were since reactivated."""
    deleted = Q(**{f"{prefix}status": roles.INACTIVE, f"{prefix}scim__is_deleted": True})
    return Q(**{f"{prefix}role": roles.API_SERVICE}) | Q(**{f"{prefix}erased_at__isnull": False}) | deleted


def is_hidden(user: User, link: ScimUser) -> bool:
    deleted = link.is_deleted and user.status == roles.INACTIVE
    return deleted or user.role_id == roles.API_SERVICE or user.erased_at is not None


def visible_users(actor: Actor) -> QuerySet[User]:
    return users(actor).exclude(hidden())


def count_visible_users(actor: Actor) -> int:
    """Counts the few who are hidden, which indexes can find, and not the many who are visible."""
    services = users(actor).filter(role=roles.API_SERVICE)
    gone = matching(actor, Criteria(status=roles.INACTIVE)).exclude(role=roles.API_SERVICE).filter(hidden())
    return organization_size(actor.organization_id) - services.count() - gone.count()


def members_in_chunks(team: Team, *columns: str) -> Iterator[list[tuple[Any, ...]]]:
    """Rows of the user's id and `columns`. Nothing is read until the first chunk is asked for."""
    visible = team.memberships.exclude(hidden("user__"))
    rows = remaining = visible.order_by("user_id").values_list("user_id", *columns)
    while chunk := list(remaining[:MEMBERS_AT_ONCE]):
        yield chunk
        if len(chunk) < MEMBERS_AT_ONCE:
            return
        remaining = rows.filter(user__gt=chunk[-1][0])


def link_of(user: User) -> ScimUser:
    """The user's ScimUser row, or a blank unsaved one if the provider has never written to them."""
    return getattr(user, "scim", None) or ScimUser(user_id=user.id, organization_id=user.organization_id)


def with_user_name(actor: Actor, user_name: str) -> QuerySet[User]:
    """The user with this userName, or else one who has no userName and has it as their address."""
    return users(actor).filter(pk__in=ids_with_user_name(actor.organization_id, user_name))


def ids_with_user_name(organization_id: str, user_name: str) -> list[UUID]:
    """At most one. A userName is kept as it was sent, so one that is an address may be stored in any spelling."""
    links = ScimUser.objects.within(organization_id)
    keys = {caseless(each) for each in (user_name, *spellings(user_name))}
    named = dict(links.filter(user_name_key__in=keys).values_list("user_name_key", "user_id"))
    if exact := named.get(caseless(user_name)):
        return [exact]
    user = named_by(User.objects.within(organization_id).select_related("scim"), user_name)
    if user and respell(link_of(user).user_name or user.email) == respell(user_name):
        return [user.id]
    return sorted(named.values())[:1]


def scim_keys(actor: Actor) -> list[Any]:
    """Newest first. Ended keys are listed too, with `is_live` false."""
    actor.require("settings:read")
    keys = ApiKey.objects.within(actor.organization_id).order_by("-created_at")
    keys = keys.annotate(is_live=ExpressionWrapper(ApiKey.live(), BooleanField()))
    return [key for key in keys if "scim" in key.scopes]


def recent_refusals(actor: Actor) -> QuerySet[ScimRefusal]:
    actor.require("settings:read")
    return ScimRefusal.objects.within(actor.organization_id).order_by("-id")
