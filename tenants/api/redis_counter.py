import logging
import time

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

logger = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 0.5
_PAUSE_SECONDS = 5


class RedisCounter:
    def __init__(self, url: str, keep_seconds: int) -> None:
        self._redis = Redis.from_url(
            url,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), retries=0),
        )
        self._keep_seconds = keep_seconds
        self._paused_until = 0.0

    def increment(self, key: str) -> int | None:
        """None if Redis fails. It is then left alone for a while, so that not every request waits for it."""
        if time.monotonic() < self._paused_until:
            return None
        try:
            # One transaction, so that no key is ever left without an expiry.
            transaction = self._redis.pipeline()
            transaction.incr(key)
            transaction.expire(key, self._keep_seconds)
            return int(transaction.execute()[0])
        except RedisError as error:
            self._paused_until = time.monotonic() + _PAUSE_SECONDS
            logger.warning("Each process counts requests for itself, since Redis failed: %s", error)
            return None
