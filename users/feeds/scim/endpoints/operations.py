"""Serves one operation on users or groups, whether it came alone or in a Bulk request."""

from http import HTTPStatus
from typing import Any

from django.db import transaction
from scim2_models import NotFoundException, NotImplementedException
from scim2_server.conditions import Conditions
from scim2_server.responses import ScimResponse
from scim2_server.routing import Operation, Target

from tenants.actor import Actor
from tenants.errors import NotFound
from tenants.ids import parse_id
from users.feeds.scim.endpoints.groups import Groups
from users.feeds.scim.endpoints.people import People
from users.feeds.scim.endpoints.resources import Call, Resources
from users.feeds.scim.endpoints.search import search
from users.feeds.scim.endpoints.selection import Selection


def perform(call: Call, target: Target) -> ScimResponse:
    if target.me:
        raise NotImplementedException(detail="/Me is not supported: a SCIM key stands for no one person.")
    endpoints = _endpoints(call.actor, target.endpoint)
    if target.operation in (Operation.search, Operation.search_with_body):
        parameters = {**call.query, **{name.lower(): value for name, value in call.body.items()}}
        return ScimResponse(HTTPStatus.OK, search(endpoints, parameters))

    [endpoint] = endpoints
    selection = Selection.read(endpoint.kind, call.query)
    if target.operation is Operation.query:
        found = endpoint.with_ids([parse_id(endpoint.model.id_prefix, target.resource_id)])
        if not found:
            raise NotFound
        response = _respond(endpoint, found[0], selection, HTTPStatus.OK)
        if call.conditions.check(response.headers["ETag"], call.method):
            return response
        return ScimResponse(HTTPStatus.NOT_MODIFIED, None, response.headers)
    if target.operation is Operation.create:
        response = _respond(endpoint, endpoint.create(call.body), selection, HTTPStatus.CREATED)
        response.headers["Location"] = response.headers["Content-Location"]
        return response
    return _change(call, target, endpoint, selection)


@transaction.atomic
def _change(call: Call, target: Target, endpoint: Resources[Any], selection: Selection) -> ScimResponse:
    row = endpoint.lock(str(target.resource_id))
    if call.conditions != Conditions():
        call.conditions.check(endpoint.render([row])[0]["meta"]["version"], call.method)
    if target.operation is Operation.delete:
        endpoint.delete(row)
        return ScimResponse(HTTPStatus.NO_CONTENT)
    if target.operation is Operation.replace:
        return _respond(endpoint, endpoint.replace(row, call.body), selection, HTTPStatus.OK)

    row = endpoint.patch(row, call.body)
    response = _respond(endpoint, row, selection, HTTPStatus.OK)
    # The standard requires a body when the request names attributes.
    if selection == Selection() and endpoint.is_large(row):
        return ScimResponse(HTTPStatus.NO_CONTENT, None, response.headers)
    return response


def _endpoints(actor: Actor, name: str | None) -> list[Resources[Any]]:
    served: list[Resources[Any]] = [People(actor), Groups(actor)]
    named = [each for each in served if name is None or each.kind.endpoint.lower() == name.lower()]
    if not named:
        raise NotFoundException(detail="There is no such endpoint. /ResourceTypes lists them.")
    return named


def _respond(endpoint: Resources[Any], row: Any, selection: Selection, status: HTTPStatus) -> ScimResponse:
    [resource] = endpoint.render([row])
    headers = {"ETag": resource["meta"]["version"], "Content-Location": resource["meta"]["location"]}
    return ScimResponse(status, selection.apply(endpoint.kind, resource), headers)
