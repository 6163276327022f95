"""The network addresses that each person has signed in from. The lock-out spares them there."""

from datetime import timedelta
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from tenants.actor import Origin
from tenants.api.rate_limit import network_of
from tenants.crypto import keyed_digest
from users.hooks import rows_of
from users.models import KnownAddress, User

KEPT_FOR = timedelta(days=180)
# Each brings five tries of its own, so nobody may collect them without end.
MOST_FOR_ONE_PERSON = 20


def is_known(user: User | None, origin: Origin) -> bool:
    """It asks the database even with no user, so that timing does not show whether there is one."""
    organization_id, user_id = (user.organization_id, user.id) if user else ("none", UUID(int=0))
    rows = KnownAddress.objects.within(organization_id).filter(user=user_id, digest=_digest(user_id, origin))
    return rows.filter(last_used_at__gt=timezone.now() - KEPT_FOR).exists()


def remember(user: User, origin: Origin) -> None:
    """Call it in a transaction, once the person has proved who they are."""
    if not origin.address:
        return
    own, digest = rows_of(user, KnownAddress), _digest(user.id, origin)
    if own.filter(digest=digest).exists():
        _unlocked(own, own.filter(digest=digest)).update(last_used_at=timezone.now())
        return
    new = KnownAddress(organization_id=user.organization_id, user=user, digest=digest)
    own.bulk_create([new], ignore_conflicts=True)
    if oldest := list(own.order_by("-last_used_at").values_list("pk", flat=True)[MOST_FOR_ONE_PERSON:]):
        _unlocked(own, own.filter(pk__in=oldest)).delete()


def _unlocked(own: QuerySet[KnownAddress], wanted: QuerySet[KnownAddress]) -> QuerySet[KnownAddress]:
    """A batch that is deactivating this person holds their rows, and must delay no sign-in."""
    return own.filter(pk__in=wanted.select_for_update(skip_locked=True).values("pk"))


def _digest(user_id: UUID, origin: Origin) -> str:
    # With the id in it, the table does not show who shares an address.
    return keyed_digest("known address", f"{user_id}\n{network_of(origin.address)}")
