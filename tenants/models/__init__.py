from tenants.models.audit import AuditChain, AuditEvent
from tenants.models.idempotency import IdempotencyRecord
from tenants.models.organization import Organization, Owned, OwnedResource
from tenants.models.outbox import Heartbeat, Lease, OutboxItem
from tenants.models.webhook import Webhook, WebhookDelivery

__all__ = [
    "AuditChain",
    "AuditEvent",
    "Heartbeat",
    "IdempotencyRecord",
    "Lease",
    "Organization",
    "OutboxItem",
    "Owned",
    "OwnedResource",
    "Webhook",
    "WebhookDelivery",
]
