"""Describes routes for the OpenAPI document, with the envelope and the errors that they all share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers

from tenants.api.filters import Filters
from tenants.api.paging import DEFAULT_LIMIT, MAX_LIMIT

F = TypeVar("F", bound=Callable[..., Any])
Shape = type[serializers.Serializer]

_ERRORS = {
    "400": "validation_error or malformed_request",
    "401": "unauthenticated, invalid_credentials or mfa_required",
    "403": "forbidden, mfa_enrollment_required or sso_required",
    "404": "not_found: missing, malformed, or in another organization",
    "429": "rate_limited; see Retry-After",
    "503": "unavailable; see Retry-After",
}
_WRITE_ERRORS = {
    "409": "email_taken, last_admin or conflict",
    "412": "precondition_failed: If-Match names an older version",
    "413": "too_large",
    "415": "unsupported_media_type",
}
_PAGING_PARAMETERS = [
    OpenApiParameter("page", {"type": "integer", "minimum": 1}, description="Starts at 1."),
    OpenApiParameter(
        "limit",
        {"type": "integer", "minimum": 1, "default": DEFAULT_LIMIT},
        description=f"Anything above {MAX_LIMIT} counts as {MAX_LIMIT}.",
    ),
    OpenApiParameter("cursor", str, description="In place of page: empty to start, then each nextCursor."),
]


def _object(**properties: Any) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": properties,
        "required": list(properties),
        "additionalProperties": False,
    }


_NUMBER, _FLAG, _TEXT = {"type": "integer"}, {"type": "boolean"}, {"type": "string"}
COMPONENTS = {
    "Error": _object(
        success={**_FLAG, "enum": [False]},
        error=_object(code=_TEXT, message=_TEXT, details={"type": "object", "additionalProperties": _TEXT}),
    ),
    "Pagination": {
        "oneOf": [
            _object(page=_NUMBER, limit=_NUMBER, total=_NUMBER, totalPages=_NUMBER, hasMore=_FLAG),
            _object(limit=_NUMBER, hasMore=_FLAG, nextCursor={**_TEXT, "nullable": True}),
        ]
    },
}


@dataclass(frozen=True)
class _Wrapping:
    paged: bool
    enveloped: bool


def documented(
    summary: str,
    *,
    body: Any = None,
    returns: Any = None,
    status: int | None = None,
    paged: bool = False,
    filters: type[Filters] | None = None,
    parameters: Sequence[OpenApiParameter] = (),
    also: Mapping[int, Any] | None = None,
    enveloped: bool = True,
) -> Callable[[F], F]:
    """`returns` is the serializer of `data` (of one row when `paged`); None means no body.

    `also` gives further success statuses. The view's docstring becomes the description.
    """
    query = [*parameters, *(_PAGING_PARAMETERS if paged else ())]
    for name, each in filters.base_filters.items() if filters else ():
        query.append(OpenApiParameter(name, str, description=each.label))
    responses = {status or (200 if returns else 204): returns, **(also or {})}

    def decorate(handler: F) -> F:
        vars(handler)["wrapping"] = _Wrapping(paged, enveloped)
        return extend_schema(summary=summary, request=body, responses=responses, parameters=query)(handler)

    return decorate


class EnvelopeSchema(AutoSchema):
    view: Any

    def _is_list_view(self, serializer: Any = None) -> bool:
        return isinstance(serializer, serializers.ListSerializer)

    def get_operation_id(self) -> str:
        return f"{type(self.view).__name__.removesuffix('ViewSet').lower()}_{self.view.action}"

    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation: Any = super().get_operation(*args, **kwargs)
        if operation is None:
            return None
        handler = getattr(self.view, self.view.action)
        for response in operation["responses"].values():
            content = response.get("content", {}).get("application/json")
            if content and handler.wrapping.enveloped:
                content["schema"] = _envelope(content["schema"], paged=handler.wrapping.paged)
        errors = _ERRORS if self.method == "GET" else {**_ERRORS, **_WRITE_ERRORS}
        for status, codes in sorted(errors.items()):
            content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
            operation["responses"][status] = {"description": codes, "content": content}
        if self.view.authentication_classes:
            _add_header(
                operation, "X-Organization", "For a super_admin: the id or slug to list and create in."
            )
        if hasattr(handler, "honours_idempotency_key"):
            _add_header(operation, "Idempotency-Key", "A repeat within 24 hours gets the first reply again.")
        return operation


def _envelope(data: Any, *, paged: bool) -> dict[str, Any]:
    success = {**_FLAG, "enum": [True]}
    if not paged:
        return _object(success=success, data=data)
    meta = _object(pagination={"$ref": "#/components/schemas/Pagination"})
    return _object(success=success, data={"type": "array", "items": data}, meta=meta)


def _add_header(operation: dict[str, Any], name: str, description: str) -> None:
    header = {"in": "header", "name": name, "schema": _TEXT, "description": description}
    operation.setdefault("parameters", []).append(header)


def add_shared_components(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    result["components"]["schemas"].update(COMPONENTS)
    return result
