"""Reads what clients send about users."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from drf_spectacular.utils import OpenApiParameter
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.filters import CleanedFilter, Filters, clean_true_or_false, id_cleaner
from tenants.api.serializers import Input, Text, respelled, without_read_only
from tenants.db.paging import Order
from tenants.errors import Invalid
from tenants.models import Organization
from tenants.values import clean_choice, clean_fields, clean_text, clean_time
from users import roles
from users.models import User
from users.models.user import CUSTOM
from users.people import custom
from users.people.api import shapes
from users.people.fields import FIELDS, Field, Kind
from users.people.listing import EVERYONE, SORT_KEYS, Criteria
from users.people.values import clean_employee_number, clean_phone, clean_role, clean_status, clean_user_id

_CAMEL_CASE = {field.camel_case: field.name for field in FIELDS}
_CHANGED_ELSEWHERE = {
    "role": "Change the role with PUT /v1/users/:id/role.",
    "status": "Change the status with DELETE /v1/users/:id, or POST /v1/users/:id/suspend or /reactivate.",
    "name": "This follows the other names. Send display_name to set it.",
}
_SORTS = {sign + name: sign + key for name, key in SORT_KEYS.items() for sign in ("", "-")}

IF_MATCH = OpenApiParameter(
    "If-Match", str, "header", description="The user's ETag, to refuse a lost update."
)
INCLUDE = OpenApiParameter(
    "include", str, enum=["details"], description="Adds the object `details` to each user."
)


class UserChange(serializers.Serializer):
    """Only the fields that are sent change. camelCase spellings work too."""

    custom = serializers.DictField(required=False, help_text="By key. Others stay, and null empties one.")
    details = shapes.UserDetails(required=False, help_text="Its fields may be sent here or at the top level.")

    def get_fields(self) -> dict[str, Any]:
        return {field.name: shapes.described(field) for field in FIELDS} | super().get_fields()


class NewUser(UserChange):
    """Only the address is needed."""

    email = serializers.EmailField()
    role = serializers.ChoiceField(list(roles.ROLE_SPELLINGS), default=roles.USER)
    status = serializers.ChoiceField(roles.STATUSES, default=roles.ACTIVE)
    invite = serializers.BooleanField(default=False, help_text="Mail a link with which they set a password.")


class RoleChange(Input):
    role = Text(
        help_text=f"One of: {', '.join(role for role in roles.ROLE_SPELLINGS if role != roles.SUPER_ADMIN)}."
    )


class Suspension(Input):
    reason = Text(required=False, allow_blank=True, allow_null=True)


def snake_cased(body: Mapping[str, Any]) -> dict[str, Any]:
    """Fields may also come inside `details`, where `?include=details` shows them."""
    values = respelled({name: value for name, value in body.items() if name != "details"}, _CAMEL_CASE)
    if not isinstance(details := body.get("details", {}), Mapping):
        raise Invalid.field("details", "Must be an object.")
    for name, value in respelled(details, _CAMEL_CASE).items():
        if values.setdefault(name, value) != value:
            raise Invalid.field(name, "Sent twice with different values.")
    return values


def read_edits(body: Mapping[str, Any], read_only: Mapping[str, Any]) -> dict[str, Any]:
    return without_read_only(
        snake_cased(body), read_only, is_harmless=partial(_is_harmless, read_only), advice=_CHANGED_ELSEWHERE
    )


def _is_harmless(current: Mapping[str, Any], name: str, value: Any) -> bool:
    if name in ("updated_at", "last_login_at"):
        # These move by themselves, so a copy fetched earlier may hold an earlier time.
        return value is None or (
            isinstance(value, int) and current["created_at"] <= value <= (current[name] or 0)
        )
    return name == "role" and isinstance(value, str) and roles.ROLE_SPELLINGS.get(value) == current[name]


def etag(user: User) -> str:
    """If-Match reads only the first part, so a sign-in does not fail it. The last tells people apart at /me."""
    signed_in = int(user.last_login_at.timestamp()) if user.last_login_at else 0
    return f'"{user.version}-{signed_in}-{user.id.hex[-12:]}"'


def versions_in_if_match(request: Request) -> list[int] | None:
    header = request.META.get("HTTP_IF_MATCH", "*").strip()
    if header == "*":
        return None
    return [int(version) for version in re.findall(r'(?:^|[\s,"])([0-9]{1,10})-[0-9]+', header)]


def _clean_sort(text: str) -> Order:
    key = clean_choice(text, _SORTS)
    return Order(key.removeprefix("-"), descending=key.startswith("-"))


def _clean_search(text: str) -> str:
    return clean_text(text, 200, multiline=True)


class UserFilters(Filters):
    role = CleanedFilter(cleaner=clean_role, label=f"One of: {', '.join(roles.ROLE_SPELLINGS)}.")
    status = CleanedFilter(cleaner=clean_status, label=f"One of: {', '.join(roles.STATUSES)}.")
    department = CleanedFilter(cleaner=clean_text, label="The whole name, in any letter case.")
    search = CleanedFilter(cleaner=_clean_search, label="Each word must occur in a name or the address.")
    email = CleanedFilter(cleaner=partial(clean_text, max_length=254), label="The whole address.")
    team = CleanedFilter(cleaner=id_cleaner("team", "team"), label="A team's id.")
    mfa_enabled = CleanedFilter(cleaner=clean_true_or_false, label="true or false.")
    updated_since = CleanedFilter(cleaner=clean_time, label="Unix seconds or ISO 8601.")
    employee_number = CleanedFilter(cleaner=clean_employee_number, label="Exactly as it is stored.")
    manager_id = CleanedFilter(cleaner=clean_user_id, label="A user's id: those who report to them.")
    location = CleanedFilter(cleaner=clean_text, label="The whole name, in any letter case.")
    company = CleanedFilter(cleaner=clean_text, label="The whole name, in any letter case.")
    vip = CleanedFilter(cleaner=clean_true_or_false, label="true or false.")
    phone = CleanedFilter(cleaner=clean_phone, label="Their phone or mobile number, however it is written.")
    sort = CleanedFilter(
        cleaner=_clean_sort, label=f"One of: {', '.join(SORT_KEYS)}. A leading - reverses it."
    )


def read_list_query(request: Request, organization: Organization | None = None) -> tuple[Criteria, Order]:
    """`organization` is the one whose own fields `custom.KEY` may name."""
    own = {
        name: text
        for name, text in request.query_params.items()
        if name.startswith(CUSTOM) and str(text).strip()
    }
    if not own and UserFilters.base_filters.keys().isdisjoint(request.query_params):
        return EVERYONE, Order()
    given = UserFilters.given(request, User.objects.none()).form.cleaned_data
    order = given.pop("sort", None) or Order()
    if own and organization:
        values = clean_fields(
            own, {name: partial(_wanted_value, each) for name, each in custom.fields_of(organization).items()}
        )
        given["custom"] = tuple((name.removeprefix(CUSTOM), value) for name, value in values.items())
    return Criteria(**given), order


def _wanted_value(field: Field, text: str) -> Any:
    try:
        return field.from_text(text)
    except ValueError:
        if field.kind is not Kind.CHOICE:
            raise
        # People keep a value whose choice was removed, and an admin must be able to find them.
        return clean_text(text)


def wants_details(request: Request) -> bool:
    return "details" in request.query_params.get("include", "").split(",")
