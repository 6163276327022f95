from tenants.jobs import outbox
from tenants.models import OutboxItem
from users.custom_fields import services
from users.models import CustomField


@outbox.job(services.REMOVAL)
def _remove_values(item: OutboxItem) -> None:
    for field in CustomField.objects.within(item.organization_id).filter(pk=item.payload["field"]):
        services.remove_values(field)
