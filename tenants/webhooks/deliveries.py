"""Queues audit entries for webhooks, in the transaction that writes them. jobs.py sends them."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from tenants.db.bulk import insert_rows
from tenants.ids import new_uuid
from tenants.models import Webhook, WebhookDelivery
from tenants.webhooks import event_types


def fan_out(organization_id: str, events: Sequence[Mapping[str, Any]], targets: Sequence[Any]) -> None:
    """`events` are audit rows, and `targets` what each of them is about."""
    types = {event["type"] for event in events}
    if not any(map(event_types.is_carried, types)):
        return
    webhooks = Webhook.objects.within(organization_id).filter(enabled=True).values_list("id", "events")
    receivers = {
        event_type: [
            webhook_id for webhook_id, wanted in webhooks if event_types.is_wanted(event_type, wanted)
        ]
        for event_type in types
    }
    rows = []
    for event, target in zip(events, targets, strict=True):
        if webhook_ids := receivers[event["type"]]:
            columns = columns_for(event, target)
            rows += [{**columns, "id": new_uuid(), "webhook_id": each} for each in webhook_ids]
    insert_rows(WebhookDelivery, rows)


def columns_for(event: Mapping[str, Any], target: Any) -> dict[str, Any]:
    """A delivery's columns. The body is built now, so it shows the state at the event however late it is sent."""
    subject, actor_id = target.summary(), event["actor_id"]
    if event["type"].startswith("user."):
        subject |= target.for_event(event["type"])
    data = {
        **subject,
        **{name: value for name, value in event["details"].items() if name not in subject},
        "changes": event["changes"],
        "organization_id": event["organization_id"],
        "actor_id": f"usr_{actor_id}" if actor_id else None,
        "source": event["source"],
    }
    body = {"type": event["type"], "timestamp": int(event["created_at"].timestamp()), "data": data}
    return {
        "organization_id": event["organization_id"],
        "created_at": event["created_at"],
        "event_id": event["id"],
        "type": event["type"],
        "body": orjson.dumps(body).decode(),
        "status": "pending",
        "next_attempt_at": event["created_at"],
        "attempts": [],
    }
