from django.db.models import Q, QuerySet

from tenants.actor import Actor
from tenants.models import AuditEvent


def audit_events(actor: Actor) -> QuerySet[AuditEvent]:
    actor.require("audit:read")
    return AuditEvent.objects.within(actor.organization_id)


def about(public_id: str) -> Q:
    """Entries whose target is this, or that involve it as a member, key holder or the like."""
    # The last condition repeats that of the partial index, which SQLite would not use otherwise.
    return Q(target_id=public_id) | (Q(related_id=public_id) & ~Q(related_id=""))
