"""The four shapes of a user.

The functions build them, since serializers would take most of a list request's time.
The serializers beside them describe them in the OpenAPI document.
"""

from collections.abc import Sequence
from typing import Any

from rest_framework import serializers

from tenants.api.envelope import seconds
from tenants.api.serializers import OptionalText, Time
from tenants.models import Organization
from users import roles
from users.models import User
from users.people import custom
from users.people.fields import DETAIL_FIELDS, Field, Kind
from users.people.listing import COLUMNS
from users.text import shown_name


def described(field: Field) -> serializers.Field:
    if field.kind is Kind.BOOLEAN:
        return serializers.BooleanField(required=False)
    if field.never_empty:
        return serializers.CharField(required=False, help_text=field.api_hint or None)
    return OptionalText(required=False, max_length=field.max_length, help_text=field.api_hint or None)


class UserDetails(serializers.Serializer):
    """Replies have this only with `include=details`."""

    custom = serializers.DictField(required=False, help_text="The organization's own fields, by key.")

    def get_fields(self) -> dict[str, Any]:
        return {field.name: described(field) for field in DETAIL_FIELDS} | super().get_fields()


def details(user: User, organization: Organization | None = None) -> dict[str, Any]:
    """Passing their `organization` saves reading it for each of many."""
    values = user.details()
    return (
        values | {"custom": custom.values_of(organization or user.organization, user)}
        if user.custom
        else values
    )


class _Named(serializers.Serializer):
    id = serializers.CharField()
    email = serializers.CharField()
    name = serializers.CharField()
    role = serializers.ChoiceField(roles.ROLES)
    details = UserDetails(required=False)


class UserSummary(_Named):
    first_name = OptionalText()
    last_name = OptionalText()
    avatar_url = OptionalText()
    department = OptionalText()
    status = serializers.ChoiceField(roles.STATUSES)
    created_at = Time()


def summary_of_row(row: Sequence[Any]) -> dict[str, Any]:
    (
        user_id,
        email,
        display_name,
        first_name,
        last_name,
        avatar_url,
        role,
        department,
        status,
        created_at,
        *_,
    ) = row
    return {
        "id": f"usr_{user_id}",
        "email": email,
        "name": shown_name(display_name, first_name, last_name, email),
        "first_name": first_name or None,
        "last_name": last_name or None,
        "avatar_url": avatar_url or None,
        "role": role,
        "department": department or None,
        "status": status,
        "created_at": int(created_at.timestamp()),
    }


def summary(user: User) -> dict[str, Any]:
    return summary_of_row([getattr(user, column) for column in COLUMNS])


class UserDetail(UserSummary):
    bio = OptionalText()
    mfa_enabled = serializers.BooleanField()
    locale = serializers.CharField()
    timezone = serializers.CharField()
    last_login_at = Time(allow_null=True)
    updated_at = Time()
    organization_id = serializers.CharField()


def detail(user: User) -> dict[str, Any]:
    return {
        **summary(user),
        "bio": user.bio or None,
        "mfa_enabled": user.mfa_enabled,
        "locale": user.locale,
        "timezone": user.timezone,
        "last_login_at": seconds(user.last_login_at),
        "updated_at": seconds(user.updated_at),
        "organization_id": user.organization_id,
    }


class UserProfile(_Named):
    firstName = OptionalText()
    lastName = OptionalText()
    permissions = serializers.ListField(child=serializers.CharField())
    avatarUrl = OptionalText()
    tenantId = serializers.CharField()
    tenantSlug = serializers.CharField()
    mfaEnabled = serializers.BooleanField()
    department = OptionalText()
    locale = serializers.CharField()
    timezone = serializers.CharField()


def profile(user: User, permissions: Sequence[str]) -> dict[str, Any]:
    return {
        "id": user.public_id,
        "email": user.email,
        "name": user.name,
        "firstName": user.first_name or None,
        "lastName": user.last_name or None,
        "role": user.role_id,
        "permissions": list(permissions),
        "avatarUrl": user.avatar_url or None,
        "tenantId": user.organization_id,
        "tenantSlug": user.organization.slug,
        "mfaEnabled": user.mfa_enabled,
        "department": user.department or None,
        "locale": user.locale,
        "timezone": user.timezone,
    }


class UserRole(_Named):
    status = serializers.ChoiceField(roles.STATUSES)
    updated_at = Time()


def role(user: User) -> dict[str, Any]:
    shown = detail(user)
    return {key: shown[key] for key in ("id", "email", "name", "role", "status", "updated_at")}
