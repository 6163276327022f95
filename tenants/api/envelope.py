import logging
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import orjson
from django.core.exceptions import BadRequest, RequestDataTooBig, SuspiciousOperation
from django.db import InterfaceError, OperationalError
from django.http import HttpResponse, UnreadablePostError
from django.http.multipartparser import MultiPartParserError
from rest_framework import exceptions

from tenants import errors, waiting
from tenants.db import locks

logger = logging.getLogger(__name__)


class Crashed(errors.Refusal):
    status = 500
    code = "internal_error"
    default_message = "Something went wrong on our side. Quote the X-Request-Id header when you report it."


class MethodNotAllowed(errors.Refusal):
    status = 405
    code = "method_not_allowed"
    default_message = "This route does not take that method. The Allow header lists those it does."


def seconds(moment: datetime | None) -> int | None:
    return int(moment.timestamp()) if moment else None


def reply(
    data: Any, status: int = 200, *, meta: Any = None, headers: Mapping[str, str] | None = None
) -> HttpResponse:
    body = {"success": True, "data": data} if meta is None else {"success": True, "data": data, "meta": meta}
    return HttpResponse(orjson.dumps(body), content_type="application/json", status=status, headers=headers)


def no_content(status: int = 204) -> HttpResponse:
    response = HttpResponse(status=status)
    del response["Content-Type"]
    return response


def failure(refusal: errors.Refusal) -> HttpResponse:
    details = {_encodable(name): _encodable(problem) for name, problem in refusal.details.items()}
    error = {"code": refusal.code, "message": _encodable(refusal.message), "details": details}
    body = orjson.dumps({"success": False, "error": error})
    response = HttpResponse(body, content_type="application/json", status=refusal.status)
    if refusal.status == 401:
        response["WWW-Authenticate"] = "Bearer"
    if refusal.retry_after:
        response["Retry-After"] = str(refusal.retry_after)
    return response


def as_refusal(error: Exception) -> errors.Refusal:
    match error:
        case errors.Refusal():
            return error
        case exceptions.ValidationError():
            return errors.Invalid(details=_problems(error.detail))
        case exceptions.MethodNotAllowed():
            return MethodNotAllowed()
        case exceptions.UnsupportedMediaType():
            return errors.UnsupportedMediaType(str(error.detail))
        case RequestDataTooBig():
            return errors.TooLarge("The request body is too large.")
        case exceptions.ParseError() | MultiPartParserError() | UnreadablePostError():
            return errors.Malformed(f"The request body cannot be read: {error}")
        case SuspiciousOperation() | BadRequest():
            return errors.Malformed(f"The request was refused: {error}")
        case OperationalError() if locks.is_timeout(error):
            waiting.note_timeout()
            return errors.Unavailable(
                "A batch or another request is changing this. Try again shortly.",
                retry_after=waiting.RETRY_SECONDS,
            )
        case OperationalError() | InterfaceError():
            logger.warning("The database is unavailable: %s", str(error).partition("\n")[0])
            return errors.Unavailable(retry_after=2)
    logger.error("The request crashed.", exc_info=error)
    return Crashed()


def _problems(detail: Any, name: str = "") -> dict[str, str]:
    """Flatten a serializer's nested errors to one message for each field."""
    if isinstance(detail, dict):
        nested = [_problems(inner, f"{name}.{key}" if name else str(key)) for key, inner in detail.items()]
        return {field: problem for problems in nested for field, problem in problems.items()}
    return {name or "body": " ".join(map(str, detail)) if isinstance(detail, list) else str(detail)}


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
