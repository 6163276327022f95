"""An organization's own fields, as entries like those of the registry. They are defined in users/custom_fields/."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from tenants.errors import Invalid
from tenants.models import Organization
from tenants.values import Cleaner, clean_fields, clean_flag, clean_text
from users.access.actions import Action
from users.models import CustomField, User
from users.models.user import CUSTOM
from users.people.fields import USER_CLEANERS, Field, Kind
from users.people.values import clean_date, clean_number
from users.text import caseless

KEY = r"[a-z][a-z0-9_]{0,39}"


def fields_of(organization: Organization) -> dict[str, Field]:
    """By `custom.KEY`, oldest first. They are read once for each request or batch, which has its own instance."""
    if "custom_fields" not in vars(organization):
        rows = (
            CustomField.objects.within(organization.id).filter(is_deleted=False).order_by("created_at", "id")
        )
        vars(organization)["custom_fields"] = {CUSTOM + row.key: _entry(row) for row in rows}
    return vars(organization)["custom_fields"]


def forget(organization: Organization) -> None:
    vars(organization).pop("custom_fields", None)


def takes(organization: Organization, name: str, value: object) -> bool:
    """For a value that was checked earlier. Its field or its choice may have been removed since."""
    try:
        fields_of(organization)[name].clean(value)
    except (KeyError, ValueError):
        return False
    return True


def is_in(values: Mapping[str, Any]) -> bool:
    return not values.keys() <= USER_CLEANERS.keys() and any(name.startswith("custom") for name in values)


def clean_with(
    organization: Organization,
    values: Mapping[str, Any],
    cleaners: Mapping[str, Cleaner],
    user: User | None = None,
) -> dict[str, Any]:
    """Like clean_fields. A `custom` object becomes one `custom.KEY` for each of its keys, and null empties all."""
    own, flat = fields_of(organization), dict(values)
    if (given := flat.pop("custom", {})) is None:
        given = {name.removeprefix(CUSTOM): None for name in own}
    if not isinstance(given, Mapping):
        raise Invalid.field("custom", "Must be an object.")
    flat |= {CUSTOM + key: value for key, value in given.items()}
    # What they have stays valid, also if its choice or its field has been removed since.
    held = {CUSTOM + key: (type(value), value) for key, value in user.custom.items()} if user else {}
    flat = {name: value for name, value in flat.items() if held.get(name) != (type(value), value)}
    return clean_fields(flat, {**cleaners, **{name: field.clean for name, field in own.items()}})


def as_columns(values: Mapping[str, Any], held: Mapping[str, Any]) -> dict[str, Any]:
    """With each `custom.KEY` merged into the values that are `held`."""
    columns = {name: value for name, value in values.items() if not name.startswith(CUSTOM)}
    merged = {**held, **{name.removeprefix(CUSTOM): values[name] for name in values.keys() - columns.keys()}}
    return columns | {"custom": {key: value for key, value in sorted(merged.items()) if value != ""}}


def values_of(organization: Organization, user: User) -> dict[str, Any]:
    """Without those of deleted fields, which the worker may not have removed yet."""
    return {key: value for key, value in user.custom.items() if CUSTOM + key in fields_of(organization)}


def _entry(row: CustomField) -> Field:
    cleaners: dict[str, Cleaner] = {
        Kind.NUMBER: clean_number,
        Kind.DATE: clean_date,
        Kind.BOOLEAN: lambda value: "" if value in (None, "") else clean_flag(value),
        Kind.CHOICE: partial(_clean_choice, {caseless(choice): choice for choice in row.choices}),
    }
    return Field(
        CUSTOM + row.key,
        Action.EDIT_PROFILE if row.self_editable else Action.EDIT_RECORD,
        cleaners.get(row.type),
        headers=(row.label, row.key),
        label=row.label,
        kind=Kind(row.type),
        choices=tuple(row.choices),
    )


def _clean_choice(choices: Mapping[str, str], value: object) -> str:
    if (text := clean_text(value)) and caseless(text) not in choices:
        raise ValueError(f"Must be one of: {', '.join(choices.values())}.")
    return text and choices[caseless(text)]
