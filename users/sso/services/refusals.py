"""A refused sign-in tells the visitor what to do, and the organization's admins why."""

from datetime import timedelta

from django.db import transaction

from tenants.actor import Actor, Origin
from tenants.audit import services as audit
from tenants.errors import Forbidden
from tenants.models import Organization
from users.attention import services as attention
from users.models import User
from users.models.sso import SsoRefusal

KEPT = 100
KEPT_FOR = timedelta(days=30)

Reason = SsoRefusal.Reason

_ADVICE = {
    Reason.STALE_ATTEMPT: "This sign-in has expired, was already used, or was begun in another browser.",
    Reason.PROVIDER_DENIED: "Your identity provider did not sign you in.",
    Reason.PROVIDER_FAILED: "The exchange with your identity provider failed.",
    Reason.INVALID_TOKEN: "Your identity provider's answer could not be accepted.",
    Reason.UNVERIFIED_EMAIL: "Your identity provider did not confirm your email address.",
    Reason.NO_ACCOUNT: "You have no account in this organization.",
    Reason.ALREADY_LINKED: "Your account here is linked to another account at your identity provider.",
    Reason.EARLIER_HOLDER: "An administrator must allow your account at the identity provider to sign in.",
    Reason.ACCOUNT_BARRED: "Your account cannot use single sign-on.",
}


class SsoRefused(Forbidden):
    """`message` is for the visitor. `explanation` is for admins, and may quote the provider.

    `matter` asks the admins to decide.
    """

    def __init__(
        self,
        reason: Reason,
        explanation: str,
        *,
        email: str = "",
        user: User | None = None,
        matter: attention.Matter | None = None,
    ) -> None:
        super().__init__(_ADVICE[reason])
        self.reason, self.explanation, self.user = reason, explanation, user
        self.matter = matter
        self.email = user.email if user else email


@transaction.atomic
def record(origin: Origin, organization: Organization, refused: SsoRefused) -> None:
    SsoRefusal(
        organization=organization,
        reason=refused.reason,
        explanation=refused.explanation,
        email=refused.email,
        user=refused.user,
    ).save(force_insert=True)
    refusals = SsoRefusal.objects.within(organization.id)
    refusals.filter(
        pk__in=list(refusals.order_by("-created_at").values_list("pk", flat=True)[KEPT:])
    ).delete()
    if matter := refused.matter:
        # Each attempt asks again, or one "no" could never be taken back.
        attention.withdraw(organization.id, [matter.user] if matter.user else [], [matter.kind])
        attention.report(organization.id, [matter])
    # Reloading a page is enough to cause a stale attempt, so those stay out of the permanent audit log.
    if refused.reason != Reason.STALE_ATTEMPT:
        details = {"step": "single sign-on", "reason": refused.reason.value}
        target = refused.user or organization
        audit.record(Actor(organization, origin), "auth.sign_in_failed", target, details=details)
