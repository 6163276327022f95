from datetime import timedelta

from django.utils import timezone

from tenants.api.idempotency import KEPT_FOR
from tenants.jobs import outbox
from tenants.models import IdempotencyRecord


@outbox.periodic(every=timedelta(hours=1))
def forget_old_keys() -> None:
    IdempotencyRecord.objects.across_organizations().filter(created_at__lt=timezone.now() - KEPT_FOR).delete()
