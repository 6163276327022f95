from datetime import timedelta

from django.utils import timezone

from tenants.jobs import outbox
from users.models.sso import SsoAttempt, SsoCode, SsoRefusal
from users.sso.services.refusals import KEPT_FOR


@outbox.periodic(every=timedelta(hours=1))
def forget_expired_codes() -> None:
    SsoCode.objects.across_organizations().filter(expires_at__lt=timezone.now()).delete()


@outbox.periodic(every=timedelta(hours=1))
def forget_old_refusals() -> None:
    SsoRefusal.objects.across_organizations().filter(created_at__lt=timezone.now() - KEPT_FOR).delete()


@outbox.periodic(every=timedelta(minutes=10))
def forget_expired_attempts() -> None:
    SsoAttempt.objects.across_organizations().filter(expires_at__lt=timezone.now()).delete()
