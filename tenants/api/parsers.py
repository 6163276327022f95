import json
import re
from typing import Any, NoReturn

from django.http import HttpRequest

from tenants.errors import Invalid, Malformed, TooLarge, UnsupportedMediaType

MAX_BODY_BYTES = 1024 * 1024
MAX_DEPTH = 32

_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
_UNSTORABLE_PROBLEM = "Must not contain NUL characters or half of a surrogate pair."
_TOO_DEEP = f"The body is nested more than {MAX_DEPTH} levels deep."


def read_json_object(request: HttpRequest, *, checks_text: bool = True) -> dict[str, Any]:
    """The body as an object whose text any database can store. No body at all is an empty object.

    Without `checks_text`, the caller must check each text before it is stored.
    """
    raw = _read(request)
    if not raw:
        return {}
    media_type = request.content_type or ""
    if media_type != "application/json" and not media_type.endswith("+json"):
        raise UnsupportedMediaType("Send the body as JSON, with Content-Type: application/json.")
    try:
        body = json.loads(raw.decode("utf-8-sig"), parse_constant=_refuse_constant)
    except RecursionError:
        raise Malformed(_TOO_DEEP) from None
    except ValueError as problem:
        raise Malformed(f"The body is not valid JSON in UTF-8: {problem}") from None
    if not isinstance(body, dict):
        raise Malformed("The body must be a JSON object.", details={"body": "Must be an object."})
    _check(body, "", 1, checks_text)
    return body


def check_query(request: HttpRequest) -> None:
    for name, values in request.GET.lists():
        if any(_UNSTORABLE.search(value) for value in values):
            raise Invalid.field(name, _UNSTORABLE_PROBLEM)


def _read(request: HttpRequest) -> bytes:
    declared = request.META.get("CONTENT_LENGTH") or ""
    too_large = declared.isdecimal() and (len(declared) > 18 or int(declared) > MAX_BODY_BYTES)
    if too_large or len(raw := request.read(MAX_BODY_BYTES + 1)) > MAX_BODY_BYTES:
        raise TooLarge("A JSON body may be at most 1 MiB.")
    return raw


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON value")


def _check(value: Any, path: str, depth: int, checks_text: bool) -> None:
    if isinstance(value, str):
        if checks_text and _UNSTORABLE.search(value):
            raise Invalid.field(path, _UNSTORABLE_PROBLEM)
    elif isinstance(value, dict | list):
        if depth > MAX_DEPTH:
            raise Malformed(_TOO_DEEP)
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            inner_path = f"{path}.{key}"[:200] if path else str(key)[:200]
            _check(key, inner_path, depth, True)
            _check(inner, inner_path, depth + 1, checks_text)
