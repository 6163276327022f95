"""Tells the admins of a webhook that was disabled because its receiver is gone."""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import uuid4

from django.conf import settings

from tenants.models import Webhook
from users import roles
from users.attention import services as attention
from users.mail import services as mail
from users.models import User
from users.models.attention import AttentionItem

GONE = "webhook_gone"


def follow(organization_id: str, events: Sequence[Mapping[str, Any]], targets: Sequence[Any]) -> None:
    """Listens to the audit log, since the code that sends webhooks knows nothing of users."""
    for event, target in zip(events, targets, strict=True):
        if event["type"] == "webhook.updated" and event["details"].get("gone"):
            _tell_admins(target)
        elif event["type"] == "webhook.deleted" or (
            event["type"] == "webhook.updated" and "enabled" in event["changes"]
        ):
            _withdraw(target)


def _tell_admins(webhook: Webhook) -> None:
    message = (
        f"The webhook to {webhook.host} was disabled, because its receiver answered 410 Gone. "
        "It misses every event until it is enabled again."
    )
    # A new subject each time, so that it is listed again even if an earlier entry was dismissed.
    matter = attention.Matter(GONE, None, message, str(uuid4()), {"webhook_id": webhook.public_id})
    attention.report(webhook.organization_id, [matter])
    url = f"{settings.ITSM_BASE_URL}/admin/attention/"
    people = User.objects.within(webhook.organization_id)
    for admin in people.filter(role__in=roles.ADMIN_ROLES, status=roles.ACTIVE):
        mail.notify("webhook_gone", admin, host=webhook.host, url=url)


def _withdraw(webhook: Webhook) -> None:
    items = AttentionItem.objects.within(webhook.organization_id)
    listed = items.filter(kind=GONE, settled_at=None, data__webhook_id=webhook.public_id)
    # An entry that is locked is being settled, by someone who may be waiting for this webhook.
    items.filter(pk__in=listed.select_for_update(skip_locked=True)).delete()
