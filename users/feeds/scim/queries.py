"""The users and teams that an identity provider can see."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db.models import BooleanField, CharField, ExpressionWrapper, Q, QuerySet

from tenants.actor import Actor
from tenants.db.internals import stored_instance
from tenants.db.lookups import ValueList
from tenants.db.paging import DEEP_OFFSET, Order, page_of
from tenants.db.prepared import PreparedQuery, Slot
from tenants.ids import read_id
from users import roles
from users.models import ApiKey, Membership, Team, User
from users.models.feed import AwaitedManager
from users.models.scim import ScimRefusal, ScimUser
from users.people.listing import organization_size
from users.people.queries import require_list, users
from users.people.twins import addresses_meant_by
from users.people.values import respell, spellings
from users.text import caseless

# Bounds the rows and audit entries that a request holds in memory.
MEMBERS_AT_ONCE = 500
# Only for reading, where making a blank link for each person on a page would take too long.
NO_LINK = ScimUser()

_ORGANIZATION = Slot("organization_id", CharField())
_TEXT, _IDS = Slot("text", CharField()), Slot("ids", ValueList())
_USER_COLUMNS = [field.attname for field in User._meta.fields]
_LINK_COLUMNS = [field.attname for field in ScimUser._meta.fields]

_WITH_IDS = PreparedQuery(
    lambda: (
        User.objects.within_by_own_key(_ORGANIZATION)
        .filter(id__among=_IDS)
        .values_list(*_USER_COLUMNS, *(f"scim__{name}" for name in _LINK_COLUMNS))
    )
)
_TEAMS_OF = PreparedQuery(
    lambda: (
        Membership.objects.within_by_own_key(_ORGANIZATION)
        .filter(user__among=_IDS)
        .order_by("team_id")
        .values_list("user", "team", "team__name")
    )
)
_WITH_USER_NAME_KEY = PreparedQuery(
    lambda: ScimUser.objects.within(_ORGANIZATION).filter(user_name_key=_TEXT).values_list("user")
)
_WITH_ADDRESS = PreparedQuery(
    lambda: User.objects.within(_ORGANIZATION).filter(email=_TEXT).values_list("id", "scim__user_name")
)


def _holders() -> QuerySet:
    links = ScimUser.objects.within(_ORGANIZATION).values_list("user")
    return links.filter(user_name_key=Slot("key", CharField())).union(
        links.filter(external_id=Slot("external_id", CharField())),
        User.objects.within(_ORGANIZATION).filter(email=Slot("address", CharField())).values_list("id"),
        AwaitedManager.objects.within(_ORGANIZATION)
        .filter(named__among=Slot("names", ValueList()))
        .values_list("user"),
        all=True,
    )


def _known_as() -> QuerySet:
    links = ScimUser.objects.within(_ORGANIZATION).values_list("user", "external_id", "user__status")
    return links.filter(external_id=_TEXT).union(
        links.filter(user_name_key=Slot("key", CharField())), all=True
    )


_HOLDERS, _KNOWN_AS = PreparedQuery(_holders), PreparedQuery(_known_as)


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
    return organization_size(actor.organization_id) - _count_hidden(actor, Q())


def _count_hidden(actor: Actor, among: Q) -> int:
    """Each kind has an index, so this reads the few who are hidden and not the many who are visible."""
    others = users(actor).exclude(role=roles.API_SERVICE)
    kinds = (
        users(actor).filter(role=roles.API_SERVICE),
        others.filter(status=roles.INACTIVE, erased_at__isnull=False),
        others.filter(
            status=roles.INACTIVE,
            erased_at=None,
            scim__organization=actor.organization_id,
            scim__is_deleted=True,
        ),
    )
    return sum(rows.filter(among).count() for rows in kinds)


def page_of_visible(actor: Actor, *, offset: int, limit: int) -> tuple[list[UUID], int]:
    """The ids on one page, oldest first, and the exact total."""
    if offset >= (total := count_visible_users(actor)):
        return [], total
    ids = Order().sort(visible_users(actor)).values_list("id", flat=True)
    if offset >= DEEP_OFFSET:
        # Skipping over everyone reads only an index. It falls short by as many places as it passed hidden people.
        everyone = Order().sort(users(actor)).values_list("id", "created_at")
        size = partial(organization_size, actor.organization_id)
        for user_id, created_at in page_of(everyone, offset=offset, limit=1, count=size)[0]:
            ids = ids.filter(Q(created_at__gt=created_at) | Q(id__gte=user_id), created_at__gte=created_at)
            passed = Q(created_at__lt=created_at) | Q(created_at=created_at, id__lt=user_id)
            offset = _count_hidden(actor, passed)
    return list(ids[offset : offset + limit]), total


def visible_with_ids(actor: Actor, ids: Sequence[UUID]) -> list[User]:
    """In the order of `ids`, each with their link."""
    require_list(actor)
    found = {}
    for row in _WITH_IDS.rows(organization_id=actor.organization_id, ids=ids) if ids else ():
        linked = dict(zip(_LINK_COLUMNS, row[len(_USER_COLUMNS) :], strict=True))
        link = stored_instance(ScimUser, linked.items()) if linked["user_id"] else None
        user = stored_instance(User, zip(_USER_COLUMNS, row, strict=False), scim=link)
        if not is_hidden(user, link or NO_LINK):
            found[user.id] = user
    return [found[each] for each in ids if each in found]


def teams_of(actor: Actor, people: Sequence[User]) -> list[Sequence[Any]]:
    """Rows of a user's id, a team's id and its name, oldest team first."""
    ids = [user.id for user in people]
    return _TEAMS_OF.rows(organization_id=actor.organization_id, ids=ids) if ids else []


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
    named = {
        key: user_id
        for key in _keys_of(user_name)
        for (user_id,) in _WITH_USER_NAME_KEY.rows(organization_id=organization_id, text=key)
    }
    if exact := named.get(caseless(user_name)):
        return [exact]
    holders = (
        (user_id, own_name or address)
        for address in addresses_meant_by(user_name)
        for user_id, own_name in _WITH_ADDRESS.rows(organization_id=organization_id, text=address)
    )
    if (holder := next(holders, None)) and respell(holder[1]) == respell(user_name):
        return [holder[0]]
    return sorted(named.values())[:1]


def _keys_of(user_name: str) -> set[str]:
    return {caseless(each) for each in (user_name, *spellings(user_name))}


def visible_with_user_name(actor: Actor, user_name: str) -> list[User]:
    """At most one. An address does not stand in for a userName that the provider has given to someone else."""
    return [
        user
        for user in visible_with_ids(actor, ids_with_user_name(actor.organization_id, user_name))
        if hasattr(user, "scim")
        or user.email == caseless(user_name)
        or not _WITH_USER_NAME_KEY.rows(organization_id=actor.organization_id, text=user.email)
    ]


def is_unknown(actor: Actor, *, user_name: str, external_id: str, email: str, names: Collection[str]) -> bool:
    """Whether no account has any of these, hidden or not, and nobody awaits a manager with one of the `names`."""
    require_list(actor)
    addresses = {email, user_name.lower(), *addresses_meant_by(user_name)}
    # Nearly always there is one of each. None matches nothing.
    return not any(
        _HOLDERS.rows(
            organization_id=actor.organization_id,
            key=key,
            address=address,
            external_id=own_id,
            names=list(names),
        )
        for key, address, own_id in zip_longest(_keys_of(user_name), addresses, [external_id or None])
    )


def ids_known_as(actor: Actor, name: str) -> list[str]:
    """Those with this externalId, or else this userName. People who have left count only if there are no others."""
    if name.startswith("usr_") and read_id("usr", name):
        return []
    rows = _KNOWN_AS.rows(organization_id=actor.organization_id, text=name.strip(), key=caseless(name))
    ranks = {user_id: (own_id != name.strip(), status == roles.INACTIVE) for user_id, own_id, status in rows}
    best = min(ranks.values(), default=None)
    return [f"usr_{user_id}" for user_id, rank in ranks.items() if rank == best]


def scim_keys(actor: Actor) -> list[Any]:
    """Newest first. Ended keys are listed too, with `is_live` false."""
    actor.require("settings:read")
    keys = ApiKey.objects.within(actor.organization_id).order_by("-created_at")
    keys = keys.annotate(is_live=ExpressionWrapper(ApiKey.live(), BooleanField()))
    return [key for key in keys if "scim" in key.scopes]


def recent_refusals(actor: Actor) -> QuerySet[ScimRefusal]:
    actor.require("settings:read")
    return ScimRefusal.objects.within(actor.organization_id).order_by("-id")
