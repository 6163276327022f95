"""Prometheus metrics. `serve` gives its processes one folder to count in, so any of them can report for all."""

import os
from collections.abc import Iterator
from functools import cache
from typing import Any

from django.db import DatabaseError, InterfaceError
from django.db.models import Count, Min
from django.utils import timezone
from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from tenants.jobs import heartbeat
from tenants.models import OutboxItem, WebhookDelivery

_METHODS = frozenset(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
_REQUESTS = Counter("itsm_http_requests", "Requests answered.", ["method", "route", "status"])
_DURATION = Histogram(
    "itsm_http_request_duration_seconds",
    "Time until the response began.",
    ["method", "route"],
    buckets=[0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10],
)


def count(request: Any, status: int, seconds: float) -> None:
    # No label is the caller's own text, so nobody can make the series grow without end.
    method = request.method if request.method in _METHODS else "other"
    route = f"/{request.resolver_match.route}" if request.resolver_match else "other"
    requests, duration = _series(method, route, status)
    requests.inc()
    duration.observe(seconds)


def report() -> bytes:
    registry = CollectorRegistry()
    shared = "PROMETHEUS_MULTIPROC_DIR" in os.environ
    registry.register(MultiProcessCollector(None) if shared else REGISTRY)
    registry.register(_Backlog())
    return generate_latest(registry)


@cache
def _series(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(method, route, status), _DURATION.labels(method, route)


class _Backlog(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            queues = {
                "jobs": _waiting(OutboxItem, "due_at"),
                "webhooks": _waiting(WebhookDelivery, "next_attempt_at"),
            }
            worker_is_up = not heartbeat.is_stalled()
        except (DatabaseError, InterfaceError):
            queues, worker_is_up = {}, False
        yield GaugeMetricFamily(
            "itsm_worker_up", "1 if a worker has run in the last two minutes.", value=int(worker_is_up)
        )
        yield GaugeMetricFamily("itsm_database_up", "1 if the database answers.", value=int(bool(queues)))
        length = GaugeMetricFamily("itsm_queue_length", "Background work not yet done.", labels=["queue"])
        delay = GaugeMetricFamily(
            "itsm_queue_delay_seconds", "How long the oldest due item has waited.", labels=["queue"]
        )
        for name, (waiting, overdue) in queues.items():
            length.add_metric([name], waiting)
            delay.add_metric([name], overdue)
        yield from (length, delay)


def _waiting(model: Any, due: str) -> tuple[int, float]:
    rows = model.objects.across_organizations().filter(**{f"{due}__isnull": False})
    found = rows.aggregate(count=Count("*"), first=Min(due))
    now = timezone.now()
    return found["count"], max(0, (now - (found["first"] or now)).total_seconds())
