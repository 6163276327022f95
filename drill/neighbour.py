"""Times what the drill's own organization gets while another is in trouble on the same server."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial

import psycopg
import requests

from drill.server import wait_for
from drill.site import ORGANIZATION, Site, admin_of, data_of, expect
from drill.traffic import Record, Write, traffic
from drill.trouble import Trouble

_P99_SECONDS = 1
_WEBHOOK_SECONDS = 3
_MOST_CALLS_AT_ONCE = 20


def beside_trouble(site: Site, record: Record, seed: int, *, short: bool) -> Iterator[str]:
    """The short form gives its figures without judging them, since it runs on busy machines."""
    server, other = site.servers
    # With a second worker, 20 slow receivers would leave senders free whatever the workers did.
    other.stop()
    trouble = Trouble(site, server, people=2500 if short else 20_000)
    trouble.prepare()
    password = {"organization": ORGANIZATION, "email": admin_of(ORGANIZATION), "password": site.password}
    sign_in = partial(server.request, "POST", "/v1/auth/login", json=password)
    # A process's first sign-in loads its keys, which is slow with or without trouble. These meet each process.
    for _ in range(12):
        data_of(sign_in())
    with (
        trouble.going_on(),
        traffic(replace(site, servers=[server]), record, seed, writers=2),
        ThreadPoolExecutor(2) as pool,
    ):
        until = time.monotonic() + (10 if short else 60)
        reads = pool.submit(_time, lambda: server.get("/v1/users", site.token), until, 0.1)
        sign_ins = pool.submit(_time, sign_in, until, 0.5)
        seconds = {"reads": reads.result(), "sign-ins": sign_ins.result()}
    expect(record.answers.keys() == {"acknowledged"}, f"The neighbour's writes got {dict(record.answers)}.")
    seconds["writes"] = [write.ended - write.started for write in record.writes]
    for kind, times in seconds.items():
        yield f"The neighbour's {len(times):,} {kind}: p99 {_p99(times):.2f} s, slowest {max(times):.2f} s."
    delay = _longest_delay(site, record.writes)
    yield f"The neighbour's webhooks came at most {delay:.2f} s after their writes."
    if not short:
        slow = [kind for kind, times in seconds.items() if _p99(times) >= _P99_SECONDS]
        expect(not slow, f"The p99 of the neighbour's {', '.join(slow)} is not under {_P99_SECONDS} s.")
        expect(delay < _WEBHOOK_SECONDS, f"A webhook of the neighbour took over {_WEBHOOK_SECONDS} s.")
    other.start()
    yield from trouble.findings()
    other.wait_until_serving()


def _time(call: Callable[[], requests.Response], until: float, pause: float) -> list[float]:
    """Calls do not wait for each other, or a stall of any length would count as one slow call."""

    def timed() -> float:
        started = time.monotonic()
        data_of(call())
        return time.monotonic() - started

    with ThreadPoolExecutor(_MOST_CALLS_AT_ONCE) as pool:
        calls = []
        while time.monotonic() < until:
            calls.append(pool.submit(timed))
            time.sleep(pause)
    return [each.result() for each in calls]


def _p99(times: list[float]) -> float:
    return sorted(times)[math.ceil(len(times) * 0.99) - 1]


def _longest_delay(site: Site, writes: list[Write]) -> float:
    with psycopg.connect(site.database.url()) as database:
        rows = database.execute("SELECT request_id, 'evt_' || id FROM tenants_auditevent").fetchall()
    events: dict[str, str] = dict(rows)
    arrived = site.receiver.first_arrivals
    with suppress(TimeoutError):
        wait_for(lambda: all(events.get(write.request_id, "") in arrived for write in writes))
    return max(arrived.get(events.get(write.request_id, ""), math.inf) - write.ended for write in writes)
