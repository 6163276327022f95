"""Django's WSGI application, with what a production server needs around each request."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from django.conf import settings
from django.core import signals
from django.core.cache import close_caches
from django.core.handlers.wsgi import WSGIHandler
from django.db import close_old_connections, reset_queries
from django.http import HttpRequest

from itsm import bodies
from itsm.monitoring import metrics
from itsm.monitoring.logs import RequestLog
from itsm.server.connections import prepare_connection
from tenants import waiting
from tenants.db import locks


class Application(WSGIHandler):
    request_class = bodies.Request

    def __init__(self) -> None:
        super().__init__()
        self._observers: list[Callable[[HttpRequest, int, float], None]] = []
        if settings.ITSM_LOG_LEVEL == "info":
            self._observers.append(RequestLog().add)
        if settings.ITSM_METRICS_TOKEN:
            self._observers.append(metrics.count)
        # These only cost time: no queries are logged, the cache is in this process, and connections are
        # checked after each request as well.
        if not settings.DEBUG:
            signals.request_started.disconnect(reset_queries)
        signals.request_started.disconnect(close_old_connections)
        signals.request_finished.disconnect(close_caches)

    def __call__(self, environ: Any, start_response: Any) -> Iterable[bytes]:  # type: ignore[override]
        prepare_connection()
        locks.begin_request(writes=environ["REQUEST_METHOD"] not in ("GET", "HEAD"))
        try:
            response: Any = super().__call__(environ, start_response)
        finally:
            waiting.leave()
        if response.streaming:
            return response
        # Granian sends a list in one piece with its length, and anything else as a stream.
        response.close()
        return [response.content]

    def get_response(self, request: HttpRequest) -> Any:
        started = time.perf_counter()
        response = super().get_response(request)
        seconds = time.perf_counter() - started
        for observe in self._observers:
            observe(request, response.status_code, seconds)
        return response
