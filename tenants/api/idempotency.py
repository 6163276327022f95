from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta

from django.db import IntegrityError, transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.crypto import digest, keyed_digest
from tenants.errors import Conflict, Invalid
from tenants.models import IdempotencyRecord

KEPT_FOR = timedelta(hours=24)


@dataclass(frozen=True)
class Outcome:
    status: int
    body: str
    headers: dict[str, str] = field(default_factory=dict)


@transaction.atomic
def once(*, actor: Actor, key: str, request: str, perform: Callable[[], Outcome]) -> Outcome | None:
    """Perform the request and return None, or return the outcome that this key already had.

    The key is claimed in the work's own transaction, so a duplicate request waits for the outcome,
    and a refusal leaves the key free.
    """
    if len(key) > 255:
        raise Invalid.field("Idempotency-Key", "Must be at most 255 characters.")
    record = IdempotencyRecord(
        organization_id=actor.organization_id,
        key_digest=digest(f"{actor.user_id} {key}"),
        request_digest=keyed_digest("idempotent request", request),
    )
    same_key = IdempotencyRecord.objects.within(actor.organization_id).filter(key_digest=record.key_digest)
    same_key.filter(created_at__lt=timezone.now() - KEPT_FOR).delete()
    try:
        with transaction.atomic():
            record.save()
    except IntegrityError:
        earlier = same_key.get()
        if earlier.request_digest != record.request_digest:
            raise Conflict(
                details={"Idempotency-Key": "Already used for another request. Send a new key."}
            ) from None
        return Outcome(earlier.status, earlier.body, earlier.headers)
    outcome = perform()
    same_key.update(status=outcome.status, body=outcome.body, headers=outcome.headers)
    return None
