"""Creates and changes organizations. What also concerns their users is in users/organizations/services.py."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import chain
from tenants.audit import services as audit
from tenants.db.scoping import one
from tenants.errors import Conflict
from tenants.models import Organization
from tenants.values import (
    Cleaner,
    clean_choice,
    clean_fields,
    clean_flag,
    clean_locale,
    clean_required_text,
    clean_timezone,
)

MANAGE = "organizations:manage"
# No browser session lasts longer than this anyway.
MAX_IDLE_MINUTES = 12 * 60


def _clean_idle_minutes(value: object) -> int | None:
    if value is None or (type(value) is int and 1 <= value <= MAX_IDLE_MINUTES):
        return value
    raise ValueError(f"Must be a whole number from 1 to {MAX_IDLE_MINUTES}, or left unset for no limit.")


# Features add their own.
SETTING_CLEANERS: dict[str, Cleaner] = {
    "name": clean_required_text,
    "default_locale": clean_locale,
    "default_timezone": clean_timezone,
    "mfa_required": partial(clean_choice, choices={value: value for value in Organization.MfaPolicy.values}),
    "scim_may_grant_admin": clean_flag,
    "idle_minutes": _clean_idle_minutes,
    "hold_until_start": clean_flag,
}


def clean_slug(value: object) -> str:
    slug = clean_required_text(value, 63).lower()
    if not re.fullmatch(r"[a-z0-9]([a-z0-9-]*[a-z0-9])?", slug):
        raise ValueError("Must be letters, digits and inner hyphens, such as acme-europe.")
    return slug


@transaction.atomic
def create_organization(*, actor: Actor, values: Mapping[str, Any]) -> Organization:
    actor.require(MANAGE)
    cleaned = clean_fields({"slug": None, "name": None, **values}, {"slug": clean_slug, **SETTING_CLEANERS})
    organization = Organization(**cleaned)
    try:
        organization.save(force_insert=True)
    except IntegrityError:
        raise Conflict(
            details={"slug": f"An organization called {organization.slug} already exists."}
        ) from None
    chain.start_chain(organization)
    founder = replace(actor, organization=organization)
    audit.record(founder, "organization.created", organization, changes=audit.created(cleaned))
    return organization


@transaction.atomic
def configure_organization(*, actor: Actor, organization_id: str, values: Mapping[str, Any]) -> Organization:
    organization = lock_organization(actor, organization_id)
    actor.require("settings:write")
    _save(actor, "organization.updated", organization, clean_fields(values, SETTING_CLEANERS))
    return organization


@transaction.atomic
def set_status(*, actor: Actor, organization_id: str, status: Organization.Status) -> Organization:
    organization = lock_organization(actor, organization_id)
    actor.require(MANAGE)
    suspending = status == Organization.Status.SUSPENDED
    if suspending:
        organization.access_epoch += 1
    event_type = "organization.suspended" if suspending else "organization.reactivated"
    _save(actor, event_type, organization, {"status": status.value})
    return organization


def lock_organization(actor: Actor, organization_id: str) -> Organization:
    # no_key: rows that only point at the organization, such as new sessions, need not wait.
    return one(
        Organization.objects.visible_to(actor).filter(pk=organization_id).select_for_update(no_key=True)
    )


def _save(actor: Actor, event_type: str, organization: Organization, values: Mapping[str, Any]) -> None:
    if changes := audit.assign(organization, values):
        organization.updated_at = timezone.now()
        organization.save(update_fields=[*changes, "access_epoch", "updated_at"])
        audit.record(actor, event_type, organization, changes=changes)
