"""Confirms an admin's address after a feed or they themselves changed it. Until then it is no way in."""

from collections.abc import Sequence
from typing import Any

from django.db import transaction

from tenants.actor import Actor
from tenants.crypto import digest
from tenants.jobs import outbox
from users.access import policy
from users.models import User

JOB = "confirm_email"
UNCONFIRMED = (
    "This address was changed and is not confirmed yet. Its owner confirms it by signing in with their "
    "password, or another admin does by sending them a link."
)


def may_send_link(actor: Actor, user: User) -> bool:
    return not user.email_is_unconfirmed or (actor.may(policy.ADMINISTER) and actor.user_id != user.id)


def confirm(users: Sequence[User]) -> None:
    """They must be locked. The audit log has the sign-in or the link that confirmed them."""
    for user in users:
        if user.email_is_unconfirmed:
            User.objects.within(user.organization_id).filter(pk=user.pk).update(email_is_unconfirmed=False)
            user.email_is_unconfirmed = False


def confirm_at_sign_in(user: User) -> None:
    """A row that a batch holds is left to the worker, so that the sign-in does not wait."""
    if user.email_is_unconfirmed:
        seen = digest(user.email)
        if not confirm_if_unchanged(user.organization_id, user.id, seen, wait=False):
            outbox.enqueue(JOB, user.organization_id, {"email_digest": seen}, subject_id=user.id)


@transaction.atomic
def confirm_if_unchanged(organization_id: str, user_id: Any, email_digest: str, *, wait: bool) -> bool:
    """A sign-in proves only the address that it was made with. Without `wait`, returns False for a locked row."""
    row = User.objects.within(organization_id).filter(pk=user_id)
    user = row.select_for_update(no_key=True, skip_locked=not wait).first()
    if user and digest(user.email) == email_digest:
        confirm([user])
    return user is not None
