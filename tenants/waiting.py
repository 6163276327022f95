"""Keeps one organization from filling a process's threads with requests that wait for a lock or another server.

Only a request that has one of its organization's places may wait for long.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from django.conf import settings

from tenants.errors import Unavailable

LONG_WAIT_SECONDS = 4.0
# Without a place. It lets a burst of short waits through.
SHORT_WAIT_SECONDS = 0.5
# Without a place, once a wait has run out: the others would too, and each would cost the neighbours a thread.
SHORTEST_WAIT_SECONDS = 0.02
# Longer than the long wait, so that those who have places renew it for as long as the trouble lasts.
RETRY_SECONDS = 5


@dataclass(eq=False)
class _Share:
    requests: int = 0
    places_since: list[float] = field(default_factory=list)
    held_up_until: float = 0.0

    @property
    def is_held_up(self) -> bool:
        return time.monotonic() < self.held_up_until


class _Request(threading.local):
    share: _Share | None = None
    place: float | None = None
    patience = LONG_WAIT_SECONDS


_changed = threading.Condition()
_shares: dict[str, _Share] = defaultdict(_Share)
_places: list[_Share] = []
_request = _Request()


def enter(owner: str) -> float:
    """For a request that may come to wait for a lock. Returns how long it may. Follow it with `leave`."""
    leave()
    with _changed:
        share = _request.share = _shares[owner]
        # Under a steady load all get the same answer, which saves telling the database a new one each time.
        is_crowded = share.requests >= max(settings.ITSM_THREADS // 2, 1) and not share.is_held_up
        share.requests += 1
        if _has_room(share) and not is_crowded:
            _take_place(share)
        else:
            _request.patience = SHORTEST_WAIT_SECONDS if share.is_held_up else SHORT_WAIT_SECONDS
    return _request.patience


def leave() -> None:
    if share := _request.share:
        with _changed:
            share.requests -= 1
            _free_place(share)
        _request.share, _request.patience = None, LONG_WAIT_SECONDS


def has_place() -> bool:
    return _request.place is not None


def note_timeout() -> None:
    """This request's wait for a lock has run out."""
    if _request.share and _request.patience > SHORTEST_WAIT_SECONDS:
        _request.share.held_up_until = time.monotonic() + RETRY_SECONDS


@contextmanager
def turn(owner: str, what: str) -> Iterator[None]:
    """Wrap a wait that cannot be cut short in this. It gives 503 if the owner has no place left."""
    if has_place():
        yield
        return
    with _changed:
        share = _shares[owner]
        asked = time.monotonic()
        while not _has_room(share):
            patience = max(share.places_since, default=asked) + SHORT_WAIT_SECONDS - time.monotonic()
            if patience <= 0:
                share.held_up_until = time.monotonic() + RETRY_SECONDS
            if share.is_held_up:
                raise too_many(what)
            _changed.wait(patience)
        _take_place(share)
    try:
        yield
    finally:
        with _changed:
            _free_place(share)


def too_many(what: str) -> Unavailable:
    return Unavailable(
        f"Too many requests are waiting for {what}. Try again shortly.", retry_after=RETRY_SECONDS
    )


def _has_room(share: _Share) -> bool:
    """Each may take half of the threads that the others leave, so one stays free however many are in trouble."""
    return not _places or len(share.places_since) + 1 < settings.ITSM_THREADS - len(_places)


def _take_place(share: _Share) -> None:
    _request.place = time.monotonic()
    share.places_since.append(_request.place)
    _places.append(share)


def _free_place(share: _Share) -> None:
    if _request.place is not None:
        share.places_since.remove(_request.place)
        _places.remove(share)
        _request.place = None
        _changed.notify_all()
