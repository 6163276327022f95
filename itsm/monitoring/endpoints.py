import hmac
from collections.abc import Callable

from django.conf import settings
from django.db import connection
from django.http import HttpRequest, HttpResponse
from django.urls import ResolverMatch
from prometheus_client import CONTENT_TYPE_LATEST

from itsm.middleware import Middleware
from itsm.monitoring import metrics
from tenants.api.envelope import MethodNotAllowed, as_refusal, failure, reply
from tenants.crypto import digest
from tenants.errors import NotFound, Unauthenticated
from tenants.jobs import heartbeat


def alive(request: HttpRequest) -> HttpResponse:
    return reply({"status": "ok"})


def ready(request: HttpRequest) -> HttpResponse:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1 FROM django_migrations LIMIT 1")
    # Requests can still be answered without a worker, so it does not change the status code.
    return reply({"status": "ok", "worker": "stalled" if heartbeat.is_stalled() else "ok"})


def measurements(request: HttpRequest) -> HttpResponse:
    if not settings.ITSM_METRICS_TOKEN:
        raise NotFound("Metrics are off. Set ITSM_METRICS_TOKEN to turn them on.")
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not hmac.compare_digest(
        digest(token), digest(settings.ITSM_METRICS_TOKEN)
    ):
        raise Unauthenticated("Send ITSM_METRICS_TOKEN in the header Authorization: Bearer.")
    return HttpResponse(metrics.report(), content_type=CONTENT_TYPE_LATEST)


_VIEWS: dict[str, Callable[[HttpRequest], HttpResponse]] = {
    "healthz": alive,
    "readyz": ready,
    "metrics": measurements,
}


class MonitoringMiddleware(Middleware):
    """Answers ahead of the host check and the redirect to https: probes call a machine by its own address."""

    def __call__(self, request: HttpRequest) -> HttpResponse:
        name = request.path_info.strip("/")
        if not (view := _VIEWS.get(name)):
            return self.get_response(request)
        request.resolver_match = ResolverMatch(view, (), {}, route=name)
        try:
            if request.method not in ("GET", "HEAD"):
                raise MethodNotAllowed
            response = view(request)
        except Exception as error:
            response = failure(as_refusal(error))
        response["Allow"], response["Cache-Control"] = "GET, HEAD", "no-store"
        return response
