"""What an admin does with webhooks and their deliveries."""

import base64
import re
import secrets
from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

import requests
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from tenants.actor import Actor, Source
from tenants.audit import services as audit
from tenants.db.scoping import one
from tenants.errors import Conflict
from tenants.ids import parse_id
from tenants.models import AuditEvent, Webhook, WebhookDelivery
from tenants.organizations.services import lock_organization
from tenants.values import Cleaner, clean_fields, clean_flag, clean_required_text, clean_text
from tenants.webhooks import deliveries, event_types

READ, WRITE = "settings:read", "settings:write"
MAX_WEBHOOKS = 20
SECRET_OVERLAP = timedelta(days=1)

_PRESUMED_UP = {"misses": 0, "down_since": None, "resting_until": None}


def _clean_url(value: object) -> str:
    """Whether the host may be reached is checked on each connection instead, since its IP address can change."""
    url = clean_required_text(value, 2048)
    try:
        parts = urlsplit(url)
        requests.PreparedRequest().prepare_url(url, {})
        is_web_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        is_web_address = False
    if not is_web_address or re.search(r"[\s<>\"\\]", url):
        raise ValueError("Must be an http or https URL.")
    if "@" in parts.netloc:
        raise ValueError("Must not hold a user name or password. The signature shows who is calling.")
    return url


def _clean_events(value: object) -> list[str]:
    if not isinstance(value, list) or not value or not all(isinstance(each, str) for each in value):
        raise ValueError('Must be a list of one or more event types, such as ["user.deactivated"] or ["*"].')
    known = event_types.CHOICES
    for each in value:
        if each not in known:
            raise ValueError(f"{each[:64]!r} is not an event type. Choose from: {', '.join(known)}.")
    return list(dict.fromkeys(value))


_CLEANERS: dict[str, Cleaner] = {
    "url": _clean_url,
    "events": _clean_events,
    "description": clean_text,
    "enabled": clean_flag,
}


def list_webhooks(actor: Actor) -> QuerySet[Webhook]:
    actor.require(READ)
    return Webhook.objects.within(actor.organization_id)


def get_webhook(actor: Actor, webhook_id: object) -> Webhook:
    webhook = one(Webhook.objects.visible_to(actor).filter(pk=parse_id("whk", webhook_id)))
    actor.require(READ)
    return webhook


def get_delivery(webhook: Webhook, delivery_id: object) -> WebhookDelivery:
    return one(webhook.deliveries.filter(pk=parse_id("dlv", delivery_id)))


@transaction.atomic
def create_webhook(*, actor: Actor, values: Mapping[str, Any]) -> Webhook:
    actor.require(WRITE)
    cleaned = clean_fields({"url": None, "events": [event_types.EVERYTHING], **values}, _CLEANERS)
    organization = lock_organization(actor, actor.organization_id)
    if Webhook.objects.within(organization.id).count() >= MAX_WEBHOOKS:
        raise Conflict(f"An organization may have {MAX_WEBHOOKS} webhooks. Delete one first.")
    webhook = Webhook(organization=organization, secret=_new_secret(), created_by=actor.user_id, **cleaned)
    webhook.save(force_insert=True)
    _record(actor, "webhook.created", webhook, audit.created(cleaned))
    return webhook


@transaction.atomic
def update_webhook(*, actor: Actor, webhook_id: object, values: Mapping[str, Any]) -> Webhook:
    webhook = _lock(actor, webhook_id)
    if changes := audit.assign(webhook, clean_fields(values, _CLEANERS)):
        if "url" in changes:
            audit.assign(webhook, _PRESUMED_UP)
            webhook.deliveries.filter(next_attempt_at__gt=timezone.now()).update(
                next_attempt_at=timezone.now()
            )
        webhook.save()
        _record(actor, "webhook.updated", webhook, changes)
    return webhook


@transaction.atomic
def disable_gone(webhook: Webhook) -> None:
    """Its receiver answered 410. Does nothing if an admin has meanwhile disabled it or changed its URL."""
    same = Webhook.objects.within(webhook.organization_id).filter(
        pk=webhook.pk, url=webhook.url, enabled=True
    )
    if same.update(enabled=False):
        worker = Actor.operator(webhook.organization, Source.WORKER)
        changes = {"enabled": {"old": True, "new": False}}
        audit.record(worker, "webhook.updated", webhook, changes=changes, details={"gone": True})


@transaction.atomic
def delete_webhook(*, actor: Actor, webhook_id: object) -> None:
    webhook = _lock(actor, webhook_id)
    _record(actor, "webhook.deleted", webhook, {"url": {"old": webhook.url, "new": None}})
    webhook.deliveries.all().delete()
    webhook.delete()


@transaction.atomic
def rotate_secret(*, actor: Actor, webhook_id: object) -> Webhook:
    webhook = _lock(actor, webhook_id)
    webhook.previous_secret, webhook.secret = webhook.secret, _new_secret()
    webhook.previous_secret_expires_at = timezone.now() + SECRET_OVERLAP
    webhook.save()
    audit.record(actor, "webhook.secret_rotated", webhook)
    return webhook


@transaction.atomic
def send_test(*, actor: Actor, webhook_id: object) -> WebhookDelivery:
    webhook = _lock_for_sending(actor, webhook_id)
    audit.record(actor, event_types.TEST, webhook)
    tests = AuditEvent.objects.within(webhook.organization_id).filter(target_id=webhook.public_id)
    event = tests.filter(type=event_types.TEST).values().latest("created_at", "id")
    delivery = WebhookDelivery(webhook=webhook, **deliveries.columns_for(event, webhook))
    delivery.save(force_insert=True)
    return delivery


@transaction.atomic
def resend(*, actor: Actor, webhook_id: object, delivery_id: object) -> WebhookDelivery:
    webhook = _lock_for_sending(actor, webhook_id)
    delivery = get_delivery(webhook, delivery_id)
    _queue_again(webhook.deliveries.filter(pk=delivery.pk))
    audit.record(actor, "webhook.resent", webhook, details={"count": 1, "delivery_id": delivery.public_id})
    return get_delivery(webhook, delivery_id)


@transaction.atomic
def resend_failed(*, actor: Actor, webhook_id: object) -> int:
    """Send again the deliveries that have failed for good or are waiting for a retry. Returns how many."""
    webhook = _lock_for_sending(actor, webhook_id)
    count = _queue_again(webhook.deliveries.filter(next_attempt_at__gt=timezone.now()))
    count += _queue_again(webhook.deliveries.filter(status=WebhookDelivery.Status.FAILED))
    if count:
        audit.record(actor, "webhook.resent", webhook, details={"count": count})
    return count


def _new_secret() -> str:
    return f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"


def _lock(actor: Actor, webhook_id: object) -> Webhook:
    webhook = one(
        Webhook.objects.visible_to(actor).filter(pk=parse_id("whk", webhook_id)).select_for_update()
    )
    actor.require(WRITE)
    return webhook


def _lock_for_sending(actor: Actor, webhook_id: object) -> Webhook:
    webhook = _lock(actor, webhook_id)
    if not webhook.enabled:
        raise Conflict("This webhook is disabled. Enable it first.")
    webhook.resting_until = None
    webhook.save(update_fields=["resting_until"])
    return webhook


def _queue_again(chosen: QuerySet[WebhookDelivery]) -> int:
    return chosen.update(
        status=WebhookDelivery.Status.PENDING, next_attempt_at=timezone.now(), failing_since=None
    )


def _record(actor: Actor, event_type: str, webhook: Webhook, changes: dict[str, dict[str, Any]]) -> None:
    # A receiver's path often holds a token, so the audit log gets only the host.
    if urls := changes.pop("url", None):
        changes["host"] = {side: url and urlsplit(url).netloc for side, url in urls.items()}
    audit.record(actor, event_type, webhook, changes=changes)
