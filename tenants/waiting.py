"""Keeps one organization from filling a process's threads with requests that wait for a lock or another server."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings

from tenants.errors import Unavailable

# A burst of short waits is let through. Once a wait has lasted this long, those behind it are turned away.
SHORT_WAIT_SECONDS = 0.75

_changed = threading.Condition()
_waiting_since: dict[str, list[float]] = defaultdict(list)


@contextmanager
def turn(organization_id: str, what: str) -> Iterator[None]:
    """Wrap the wait in this. An organization may wait in half of the threads, and gets 503 beyond that."""
    with _changed:
        waits = _waiting_since[organization_id]
        while len(waits) >= max(settings.ITSM_THREADS // 2, 1):
            if (patience := waits[0] + SHORT_WAIT_SECONDS - time.monotonic()) <= 0:
                raise Unavailable(
                    f"Too many requests are waiting for {what}. Try again shortly.", retry_after=5
                )
            _changed.wait(patience)
        waits.append(started := time.monotonic())
    try:
        yield
    finally:
        with _changed:
            waits.remove(started)
            _changed.notify_all()
