"""Defines an organization's own fields. users/people/custom.py checks their values."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from django.db import transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.db.bulk import CHUNK_SIZE
from tenants.errors import Conflict, Invalid
from tenants.jobs import outbox
from tenants.organizations.services import lock_organization
from tenants.values import Cleaner, clean_choice, clean_fields, clean_flag, clean_required_text
from users.custom_fields.queries import get_field
from users.models import CustomField, User
from users.people import custom
from users.people.queries import locked
from users.people.services import store
from users.text import caseless

REMOVAL = "remove_custom_values"
MAX_FIELDS, MAX_CHOICES = 100, 500


def _clean_key(value: object) -> str:
    if not re.fullmatch(custom.KEY, key := clean_required_text(value, 40)):
        raise ValueError("Must be lower-case letters, digits and underscores, and begin with a letter.")
    return key


def _clean_choices(value: object) -> list[str]:
    if not isinstance(value, list | None) or len(value or ()) > MAX_CHOICES:
        raise ValueError(f"Must be a list of at most {MAX_CHOICES} texts.")
    choices = list(map(clean_required_text, value or ()))
    if len(set(map(caseless, choices))) < len(choices):
        raise ValueError("Must not have a choice twice, in any letter case.")
    return choices


_CLEANERS: dict[str, Cleaner] = {
    "key": _clean_key,
    "label": partial(clean_required_text, max_length=100),
    "type": partial(clean_choice, choices={each: each for each in CustomField.Type.values}),
    "choices": _clean_choices,
    "self_editable": clean_flag,
}


@transaction.atomic
def create_field(*, actor: Actor, values: Mapping[str, Any]) -> CustomField:
    actor.require("settings:write")
    cleaned = clean_fields({"key": None, "type": CustomField.Type.TEXT.value, **values}, _CLEANERS)
    cleaned.setdefault("label", cleaned["key"].replace("_", " ").capitalize())
    field = CustomField(organization=actor.organization, **cleaned)
    _check(actor, field)
    field.save(force_insert=True)
    audit.record(actor, "user_field.created", field, changes=audit.created(cleaned))
    return field


@transaction.atomic
def update_field(*, actor: Actor, field_id: str, values: Mapping[str, Any]) -> CustomField:
    """People keep a value whose choice is removed."""
    field = _lock(actor, field_id)
    changes = audit.assign(field, clean_fields(values, _CLEANERS))
    if fixed := changes.keys() & {"key", "type"}:
        raise Invalid(details=dict.fromkeys(fixed, "Stored values depend on it. Add a new field instead."))
    if changes:
        _check(actor, field)
        field.updated_at = timezone.now()
        field.save()
        audit.record(actor, "user_field.updated", field, changes=changes)
    return field


@transaction.atomic
def delete_field(*, actor: Actor, field_id: str) -> None:
    """Its values are hidden at once, and the worker removes them."""
    field = _lock(actor, field_id)
    field.is_deleted = True
    field.save()
    custom.forget(actor.organization)
    if _holders(field).exists():
        outbox.enqueue(REMOVAL, field.organization_id, {"field": str(field.id)})
    audit.record(actor, "user_field.deleted", field, changes={"key": {"old": field.key, "new": None}})


def remove_values(field: CustomField) -> None:
    """A chunk to a transaction, so that nobody's row is held for long."""
    rest = _holders(field).order_by("email")
    while chunk := dict(rest.values_list("email", "id")[:CHUNK_SIZE]):
        with transaction.atomic():
            users = locked(
                User.objects.within_by_own_key(field.organization_id).filter(id__among=list(chunk.values()))
            )
            store.update(
                [(user, custom.as_columns({f"custom.{field.key}": ""}, user.custom)) for user in users]
            )
        rest = _holders(field).order_by("email").filter(email__gt=list(chunk)[-1])


def _holders(field: CustomField) -> Any:
    return User.objects.within(field.organization_id).exclude(custom={}).filter(custom__has_key=field.key)


def _lock(actor: Actor, field_id: str) -> CustomField:
    field = get_field(actor, field_id, lock=True)
    actor.require("settings:write")
    return field


def _check(actor: Actor, field: CustomField) -> None:
    """Files name a field by its label or its key, so no two fields may share either."""
    if bool(field.choices) != (field.type == CustomField.Type.CHOICE):
        raise Invalid.field("choices", "A field of the type choice needs choices, and no other takes any.")
    lock_organization(actor, field.organization_id)
    custom.forget(actor.organization)
    others = CustomField.objects.within(field.organization_id).exclude(pk=field.pk)
    for deleted in others.filter(is_deleted=True, key=field.key):
        if _holders(deleted).exists():
            problem = (
                "The values of a deleted field with this key are still being removed. Try again shortly."
            )
            raise Conflict(details={"key": problem})
        deleted.delete()
    live = list(others.filter(is_deleted=False))
    if len(live) >= MAX_FIELDS:
        raise Conflict(f"An organization can have at most {MAX_FIELDS} fields of its own.")
    for name in ("key", "label"):
        if any(caseless(getattr(field, name)) in (each.key, caseless(each.label)) for each in live):
            raise Conflict(details={name: "Another field already has this as its key or label."})
