import functools
import time
from collections.abc import Callable
from ipaddress import IPv6Address, IPv6Network

from django.conf import settings
from django.core.cache import cache
from django.utils.module_loading import import_string

from tenants.errors import RateLimited

_KEEP_SECONDS = 120


def network_of(address: str) -> str:
    """What counts as one client. An IPv6 client can pick any address of its /64."""
    try:
        parsed = IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or IPv6Network((int(parsed), 64), strict=False))


def count_request(credential: object) -> None:
    """`credential` is the id of a session or key, or else the client's address."""
    _count(network_of(credential) if isinstance(credential, str) else credential, "requests")


def count_bad_token(address: str) -> None:
    """These have a count of their own, so they use up nothing that others at the address need."""
    _count(f"bad-tokens:{network_of(address)}", "requests with a bad token")


def _count(counter: object, what: str) -> None:
    limit = settings.ITSM_RATE_LIMIT
    if not limit:
        return
    minute, second = divmod(int(time.time()), 60)
    key = f"itsm:requests:{counter}:{minute}"
    shared = _shared_counter(settings.ITSM_REDIS_URL)(key) if settings.ITSM_REDIS_URL else None
    # The limit protects capacity, not access, so while Redis is down each process counts for itself.
    if (shared or _increment_here(key)) > limit:
        raise RateLimited(f"More than {limit} {what} in a minute. Wait and retry.", retry_after=60 - second)


def _increment_here(key: str) -> int:
    try:
        return cache.incr(key)
    except ValueError:
        return 1 if cache.add(key, 1, timeout=_KEEP_SECONDS) else cache.incr(key)


@functools.cache
def _shared_counter(url: str) -> Callable[[str], int | None]:
    # Imported only when needed, since the Redis client takes 8 MB in each process that imports it.
    return import_string("tenants.api.redis_counter.RedisCounter")(url, _KEEP_SECONDS).increment
