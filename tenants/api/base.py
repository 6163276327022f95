import json
import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ClassVar, cast

import orjson
from django.http import HttpResponse
from django.urls import URLPattern, path
from django.utils.functional import cached_property
from rest_framework import serializers, viewsets
from rest_framework.request import Request

from tenants.actor import Actor, Origin, Source
from tenants.api import idempotency, rate_limit
from tenants.api.envelope import as_refusal, failure, no_content
from tenants.api.parsers import check_query, read_json_object
from tenants.api.permissions import HasPermission, SignedIn, on_refusal
from tenants.db import locks
from tenants.errors import Forbidden

Handler = Callable[..., HttpResponse]


class ApiViewSet(viewsets.ViewSet):
    permission_classes: Any = (SignedIn, HasPermission)
    # The permission that each action takes. One that is not listed is refused.
    needs: ClassVar[Mapping[str, str]] = {}
    open_before_mfa: ClassVar[tuple[str, ...]] = ()

    @cached_property
    def actor(self) -> Actor:
        return cast(Actor, self.request.auth)

    @cached_property
    def body(self) -> dict[str, Any]:
        return read_json_object(self.request._request)

    def parse(self, shape: type[serializers.Serializer]) -> dict[str, Any]:
        serializer = shape(data=self.body)
        serializer.is_valid(raise_exception=True)
        return dict(serializer.validated_data)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        # Replies are always JSON, so DRF's content negotiation and versioning are left out.
        self.perform_authentication(request)
        rate_limit.count_request(self.credential())
        self.check_permissions(request)
        if request.META.get("QUERY_STRING"):
            check_query(request._request)

    def credential(self) -> object:
        if self.request.auth is None:
            return self.request.META["itsm.address"]
        return self.actor.key_id or self.actor.session_id

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        if known := request._request.META.get("HTTP_IF_NONE_MATCH"):
            response = _unless_known(request, response, known)
        return super().finalize_response(request, response, *args, **kwargs)

    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, Forbidden):
            for listener in on_refusal:
                listener(self.request._request)
        return failure(as_refusal(exc))


class PublicViewSet(ApiViewSet):
    """For routes that are called without a token."""

    authentication_classes = ()
    permission_classes = ()

    def perform_authentication(self, request: Request) -> None:
        super().perform_authentication(request)
        locks.count_towards(locks.STRANGERS)

    @property
    def origin(self) -> Origin:
        return Origin.of(self.request._request, Source.API)


def _unless_known(request: Request, response: HttpResponse, known: str) -> HttpResponse:
    tag = response.get("ETag")
    is_read = request.method in ("GET", "HEAD") and response.status_code == 200
    if not (tag and is_read and (known.strip() == "*" or tag in known)):
        return response
    unchanged = no_content(304)
    unchanged["ETag"] = tag
    return unchanged


def route(pattern: str, viewset: type[ApiViewSet], **actions: str) -> URLPattern:
    # The OpenAPI generator wants each parameter's type spelled out.
    return path(re.sub(r"<(\w+)>", r"<str:\1>", pattern), viewset.as_view(cast(Any, actions)))


def idempotent(
    *shown_once: str, request_text: Callable[[Any], str] | None = None
) -> Callable[[Handler], Handler]:
    """Honour Idempotency-Key. Fields in `shown_once` are not stored, so a replay has null for them.

    `request_text` says what makes two requests the same, for a view whose body is not JSON.
    """

    def decorate(handler: Handler) -> Handler:
        @wraps(handler)
        def handle(view: ApiViewSet, request: Request, **kwargs: Any) -> HttpResponse:
            key = request.META.get("HTTP_IDEMPOTENCY_KEY")
            if not key:
                return handler(view, request, **kwargs)
            responses = []

            def perform() -> idempotency.Outcome:
                responses.append(response := handler(view, request, **kwargs))
                stored = orjson.loads(response.content)
                stored["data"].update(dict.fromkeys(shown_once))
                kept = {name: response[name] for name in ("Location", "ETag") if name in response}
                return idempotency.Outcome(response.status_code, orjson.dumps(stored).decode(), kept)

            content = request_text(view) if request_text else json.dumps(view.body, sort_keys=True)
            asked = f"{request.get_full_path()} {content}"
            earlier = idempotency.once(actor=view.actor, key=key, request=asked, perform=perform)
            if earlier is None:
                return responses[0]
            headers = {**earlier.headers, "Content-Type": "application/json", "Idempotent-Replayed": "true"}
            return HttpResponse(earlier.body, status=earlier.status, headers=headers)

        cast(Any, handle).honours_idempotency_key = True
        return handle

    return decorate
