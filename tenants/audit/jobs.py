from datetime import timedelta

from tenants.audit import refusals
from tenants.audit.chain import link_waiting
from tenants.jobs import outbox
from tenants.models import AuditEvent

outbox.job(refusals.KIND)(refusals.record_repeats)


@outbox.periodic(every=timedelta(seconds=10))
def link_all_waiting() -> None:
    waiting = AuditEvent.objects.across_organizations().filter(position=None)
    for organization_id in waiting.values_list("organization_id", flat=True).distinct():
        link_waiting(organization_id)
