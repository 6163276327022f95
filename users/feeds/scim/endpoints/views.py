from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import orjson
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from scim2_server.conditions import Conditions
from scim2_server.responses import ScimResponse
from scim2_server.routing import Operation, Target, match

from tenants.actor import Actor, Origin, Source
from tenants.api import rate_limit
from tenants.api.parsers import read_json_object
from tenants.audit.refusals import record_refusal
from tenants.errors import Forbidden
from users.access import policy
from users.credentials.identity import identify_bearer
from users.feeds.scim.documents.schemas import PROTOCOL
from users.feeds.scim.endpoints.bulk import run_bulk
from users.feeds.scim.endpoints.failures import error_response, refuse
from users.feeds.scim.endpoints.operations import Call, perform
from users.feeds.scim.queries import base_url

_BUFFER_BYTES = 1024 * 1024
_DISCOVERY_LISTS = (Operation.service_provider_config, Operation.resource_types, Operation.schemas)
_DISCOVERY_ITEMS = (Operation.resource_type, Operation.schema)


def serve(request: HttpRequest, path: str) -> HttpResponseBase:
    with PROTOCOL.provider:
        try:
            call = Call(_authenticate(request), str(request.method), path)
        except Exception as error:
            return _to_http(error_response(error))
        try:
            target = match(call.method, path)
            call = _read(request, call)
            return _to_http(_dispatch(call, target))
        except Exception as error:
            return _to_http(refuse(call, error))


def _authenticate(request: HttpRequest) -> Actor:
    authorization = request.headers.get("Authorization", "").strip()
    # Okta's "Header Auth" sends exactly what was pasted, which is usually the bare key.
    if authorization and " " not in authorization:
        authorization = f"Bearer {authorization}"
    actor = identify_bearer(authorization, Origin.of(request, Source.SCIM)).actor
    if not policy.is_directory(actor):
        record_refusal(actor, "Use SCIM")
        raise Forbidden("SCIM needs an API key with the scim scope.")
    rate_limit.count_request(actor.key_id)
    return actor


def _read(request: HttpRequest, call: Call) -> Call:
    request.content_type = request.content_type or "application/json"
    # A change to a user is checked value by value, so that a bad one cannot hold up a disabling.
    changes_user = call.method in ("PUT", "PATCH") and call.path.lower().startswith("/users/")
    return replace(
        call,
        body=read_json_object(request, checks_text=not changes_user)
        if call.method in ("POST", "PUT", "PATCH")
        else {},
        query={
            name.lower(): ",".join(values) if name.lower().endswith("attributes") else values[-1]
            for name, values in request.GET.lists()
        },
        conditions=Conditions(request.headers.get("If-Match"), request.headers.get("If-None-Match")),
    )


def _dispatch(call: Call, target: Target) -> ScimResponse:
    if target.operation is Operation.bulk:
        return run_bulk(call)
    if target.operation not in (*_DISCOVERY_LISTS, *_DISCOVERY_ITEMS):
        return perform(call, target)
    # The library names each operation after the method that serves it.
    describe = getattr(PROTOCOL, target.operation.value)
    item = [target.resource_id] if target.operation in _DISCOVERY_ITEMS else []
    return describe(f"{base_url()}/{call.path.strip('/')}", *item, call.query)


def _to_http(response: ScimResponse) -> HttpResponseBase:
    """A reply that outgrows the buffer, as a very large group does, is streamed."""
    status, headers = response.status.value, response.headers
    if response.body is None:
        empty = HttpResponse(status=status, headers=headers)
        del empty["Content-Type"]
        return empty
    pieces = _encode(response.body)
    start = bytearray()
    for piece in pieces:
        start += piece
        if len(start) > _BUFFER_BYTES:
            return StreamingHttpResponse(chain([bytes(start)], pieces), status=status, headers=headers)
    return HttpResponse(bytes(start), status=status, headers=headers)


def _encode(document: dict[str, Any]) -> Iterator[bytes]:
    """JSON, in which `members` may be an iterator of lists that are joined as they are read."""
    name = "Resources" if "Resources" in document else "members"
    if name not in document:
        yield orjson.dumps(document)
        return
    rest = {key: value for key, value in document.items() if key != name}
    yield orjson.dumps(rest | {name: []}).removesuffix(b"]}")
    for position, item in enumerate(document[name]):
        if position:
            yield b","
        yield from _encode(item) if name == "Resources" else [orjson.dumps(item)[1:-1]]
    yield b"]}"
