"""Five failures lock an organization and address for 15 minutes, whether or not such an account exists."""

import math
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.crypto import keyed_digest
from tenants.errors import RateLimited
from users.access.actions import Action
from users.models import SignInFailures, User
from users.people.queries import UserId, get_user

MAX_FAILURES = 5
DURATION = timedelta(minutes=15)


def key(organization: str, email: str) -> str:
    return keyed_digest("lock-out", f"{organization}\n{email}")


def key_for(user: User) -> str:
    return key(user.organization_id, user.email)


def locked_until(lock_key: str) -> datetime | None:
    locks = SignInFailures.objects.filter(pk=lock_key, count__gte=MAX_FAILURES, expires_at__gt=timezone.now())
    return locks.values_list("expires_at", flat=True).first()


def refuse_if_locked(lock_key: str) -> None:
    if until := locked_until(lock_key):
        raise _locked(until)


def take_turn(lock_key: str) -> SignInFailures:
    """Lock and return the count of failures, or refuse if the account is locked out.

    Call it in a transaction before checking a password or code. Parallel guesses wait here, so only five count.
    """
    now = timezone.now()
    # An upsert locks the row whether it is new, old, or was deleted a moment ago.
    SignInFailures.objects.bulk_create(
        [SignInFailures(key=lock_key, expires_at=now, count=0, attempted_at=now)],
        update_conflicts=True,
        unique_fields=["key"],
        update_fields=["attempted_at"],
    )
    failures = SignInFailures.objects.get(pk=lock_key)
    if failures.expires_at <= now:
        failures.count = 0
    if failures.count >= MAX_FAILURES:
        raise _locked(failures.expires_at)
    return failures


def count_failure(failures: SignInFailures) -> bool:
    """Returns whether this failure is the one that locks."""
    failures.count += 1
    failures.expires_at = timezone.now() + DURATION
    failures.save(update_fields=["count", "expires_at"])
    return failures.count == MAX_FAILURES


def clear(lock_key: str) -> None:
    SignInFailures.objects.filter(pk=lock_key).delete()


@transaction.atomic
def unlock_user(*, actor: Actor, user_id: UserId) -> User:
    user = get_user(actor, user_id, Action.MANAGE_ACCESS)
    if locked_until(key_for(user)):
        audit.record(actor, "user.unlocked", user)
    clear(key_for(user))
    return user


def _locked(until: datetime) -> RateLimited:
    wait = max(math.ceil((until - timezone.now()).total_seconds()), 1)
    message = (
        f"Too many failed attempts. Try again in {math.ceil(wait / 60)} min, or ask an admin to unlock you."
    )
    return RateLimited(message, retry_after=wait)
