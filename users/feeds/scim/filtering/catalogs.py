"""Where each attribute that can be filtered or sorted on is stored."""

from functools import cache, partial

from django.db.models import CharField, Exists, OuterRef, Q, QuerySet, Value
from django.db.models.functions import Coalesce, Concat, NullIf, Trim
from scim2_models import Attribute

from tenants.actor import Actor
from users import roles
from users.feeds.scim.documents.mapping import OWN_FIELDS, is_searchable, role_named
from users.feeds.scim.documents.schemas import ENTERPRISE, GROUP, USER, part_of, path_of
from users.feeds.scim.filtering.columns import (
    EVERY_ROW,
    Address,
    Column,
    Constant,
    ExactText,
    Flag,
    FoldedText,
    Identifier,
    Text,
    Time,
    UserName,
)
from users.feeds.scim.filtering.details import with_changes_made_here
from users.feeds.scim.filtering.filters import Catalog, Source
from users.feeds.scim.queries import hidden, ids_with_user_name
from users.models import Membership, User
from users.models.scim import ScimGroup, ScimUser, ScimValue
from users.people.values import PLACEHOLDER_SUFFIX

_EMAIL = Address("email", str.lower)
_TIMES = {"meta.created": Time("created_at"), "meta.lastModified": Time("updated_at")}
_USER_COLUMNS: dict[str, Column] = {
    "id": Identifier("id", "usr"),
    "active": Flag(Q(status=roles.ACTIVE)),
    "displayName": Text("shown_name"),
    **{(":" if ENTERPRISE in path else ".").join(path): Text(name) for name, path in OWN_FIELDS.items()},
    "locale": Text("locale"),
    "timezone": Text("timezone"),
    f"{ENTERPRISE}:department": FoldedText("department_key"),
    "meta.resourceType": Constant(USER.name),
    **_TIMES,
}
_GROUP_COLUMNS: dict[str, Column] = {
    "id": Identifier("id", "team"),
    "displayName": FoldedText("name_key"),
    "meta.resourceType": Constant(GROUP.name),
    **_TIMES,
}


def user_catalog(actor: Actor) -> Catalog:
    sorts = {"userName": ExactText("user_name_key"), "emails": _EMAIL, "emails.value": _EMAIL}
    return Catalog(USER, _USER_COLUMNS, partial(_user_sources, actor.organization_id), _USER_COLUMNS | sorts)


def group_catalog(actor: Actor) -> Catalog:
    return Catalog(GROUP, _GROUP_COLUMNS, partial(_group_sources, actor.organization_id), _GROUP_COLUMNS)


def with_catalog_columns(rows: QuerySet[User]) -> QuerySet[User]:
    return rows.alias(
        shown_name=Coalesce(
            NullIf("display_name", Value("")), Trim(Concat("first_name", Value(" "), "last_name"))
        ),
        user_name_key=Coalesce("scim__user_name_key", "email", output_field=CharField()),
    )


def _user_sources(organization_id: str, chain: list[Attribute], part: str) -> list[Source]:
    people = User.objects.within(organization_id)
    links = ScimUser.objects.within(organization_id)
    match path_of(chain), part:
        case "userName", "value":
            # An address stands in for a userName, unless the provider has given that name to someone else.
            unclaimed = ~Exists(links.filter(user_name_key=OuterRef("email")))
            unnamed = people.filter(unclaimed, scim__user_name_key=None)
            find = cache(partial(ids_with_user_name, organization_id))
            return [
                Source(links, "user", {"value": UserName(FoldedText("user_name_key"), find)}),
                Source(unnamed, "pk", {"value": UserName(_EMAIL, find)}),
            ]
        case "externalId", "value":
            return [Source(links, "user", {"value": ExactText("external_id")})]
        case "groups", _:
            columns = {"value": Identifier("team", "team"), "display": FoldedText("team__name_key")}
            return [Source(Membership.objects.within(organization_id), "user", columns)]
        case "emails", "value":
            addressed = people.exclude(email__endswith=PLACEHOLDER_SUFFIX)
            addressed = addressed.alias(
                email_type=Coalesce("scim__email_type", Value("work"), output_field=CharField())
            )
            is_primary = Flag(~Q(scim__email_is_primary=False))
            own = Source(
                addressed, "pk", {"value": _EMAIL, "type": FoldedText("email_type"), "primary": is_primary}
            )
            return [own, *_sent_values(organization_id, chain, part)]
        case "roles", "value":
            role = FoldedText("role__name", lambda text: role_named(text) or text.lower())
            own = Source(people, "pk", {"value": role, "primary": Flag(EVERY_ROW)})
            return [own, *_sent_values(organization_id, chain, part)]
        case "emails" | "roles", _:
            return []
    return _sent_values(organization_id, chain, part)


def _sent_values(organization_id: str, chain: list[Attribute], part: str) -> list[Source]:
    rows = ScimValue.objects.within(organization_id)
    attribute = chain[-1]
    labels: dict[str, Column] = {}
    if attribute.multi_valued:
        labels = {"type": FoldedText("type"), "primary": Flag(Q(is_primary=True))}
    if attribute.name == "addresses" and part == "value":
        sent = Source(
            rows.filter(path__startswith="addresses."), "user", {part: FoldedText("value"), **labels}
        )
        return with_changes_made_here(organization_id, sent, "addresses.locality", part)
    if inner := part_of(attribute, part):
        chain = [*chain, inner]
    if not is_searchable(chain):
        return []
    column = Address("value") if attribute.name == "emails" else FoldedText("value")
    sent = Source(rows.filter(path=path_of(chain)), "user", {part: column, **labels})
    return with_changes_made_here(organization_id, sent, path_of(chain), part)


def _group_sources(organization_id: str, chain: list[Attribute], part: str) -> list[Source]:
    match path_of(chain), part:
        case "externalId", "value":
            return [
                Source(ScimGroup.objects.within(organization_id), "team", {"value": ExactText("external_id")})
            ]
        case "members", _:
            members = Membership.objects.within(organization_id).exclude(hidden("user__"))
            return [
                Source(members, "team", {"value": Identifier("user", "usr"), "type": Constant(USER.name)})
            ]
    return []
