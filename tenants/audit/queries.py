from django.db.models import BigIntegerField, F, Func, Q, QuerySet, Subquery

from tenants.actor import Actor
from tenants.models import AuditChain, AuditEvent


def audit_events(actor: Actor) -> QuerySet[AuditEvent]:
    actor.require("audit:read")
    return AuditEvent.objects.within(actor.organization_id)


def log_size(actor: Actor) -> int:
    """Entries are never removed, so the chain's length counts all but the few that wait to be linked."""
    waiting = (
        audit_events(actor)
        .filter(position=None)
        .values_list(Func("id", function="COUNT", output_field=BigIntegerField()))
    )
    chain = AuditChain.objects.within(actor.organization_id)
    return chain.annotate(size=F("length") + Subquery(waiting)).values_list("size", flat=True).get()


def about(public_id: str) -> Q:
    """Entries whose target is this, or that involve it as a member, key holder or the like."""
    # The last condition repeats that of the partial index, which SQLite would not use otherwise.
    return Q(target_id=public_id) | (Q(related_id=public_id) & ~Q(related_id=""))
