"""/Bulk. Each operation is served, and committed, as if it had been sent alone."""

from http import HTTPStatus
from typing import Any

from scim2_models import (
    BulkOperation,
    InvalidSyntaxException,
    InvalidValueException,
    PayloadTooLargeException,
)
from scim2_server.bulk import BulkPlan, BulkStep
from scim2_server.conditions import Conditions
from scim2_server.responses import ScimResponse
from scim2_server.routing import Operation, match
from scim2_server.utils import parametrize

from tenants.actor import Actor
from users.feeds.scim.documents import limits
from users.feeds.scim.documents.dialects import lower_keys
from users.feeds.scim.documents.schemas import GROUP, Document
from users.feeds.scim.endpoints.failures import refuse
from users.feeds.scim.endpoints.operations import Call, perform
from users.feeds.scim.queries import base_url

_BULK_RESPONSE = "urn:ietf:params:scim:api:messages:2.0:BulkResponse"
_WRITES = (Operation.create, Operation.replace, Operation.patch, Operation.delete)
_Planned: Any = parametrize(BulkOperation, GROUP.model)


def run_bulk(call: Call) -> ScimResponse:
    request = lower_keys(call.body, "The request body")
    sent, tolerated = request.get("operations"), request.get("failonerrors")
    if not isinstance(sent, list):
        raise InvalidSyntaxException(detail="'Operations' must be a list.")
    if len(sent) > limits.BULK_OPERATIONS:
        raise PayloadTooLargeException(
            detail=f"maxOperations is {limits.BULK_OPERATIONS}, and this request has {len(sent)}."
        )
    if tolerated is not None and (type(tolerated) is not int or tolerated < 0):
        raise InvalidValueException(detail="failOnErrors must be a whole number.")

    # Some clients send 0 for "no limit".
    plan = BulkPlan([_planned(lower_keys(each, "Each operation")) for each in sent], tolerated or None)
    for step in plan:
        outcome = _run_step(call.actor, plan, step)
        created = GROUP.model.model_construct(id=outcome.get("location", "").rpartition("/")[2])
        plan.record(
            step,
            {"status": int(outcome["status"]), "bulk_id": outcome.get("bulkId"), "shown": outcome},
            created,
        )
    return ScimResponse(
        HTTPStatus.OK,
        {"schemas": [_BULK_RESPONSE], "Operations": [each["shown"] for each in plan.outcomes()]},
    )


def _planned(sent: Document) -> Any:
    """Not validated here: the plan needs only the references, and a fault must fail just its own operation."""
    method, path, bulk_id, version = (
        "" if sent.get(name) is None else str(sent[name]) for name in ("method", "path", "bulkid", "version")
    )
    return _Planned.model_construct(
        method=method.upper(),
        path=path,
        bulk_id=bulk_id or None,
        version=version or None,
        data=sent.get("data"),
    )


def _run_step(actor: Actor, plan: BulkPlan, step: BulkStep) -> Document:
    planned = plan.operation(step)
    call = Call(actor, str(planned.method), str(planned.path))
    try:
        operation: Any = plan.resolve(step)
        if not call.method or not call.path:
            raise InvalidValueException(detail="Each operation needs a method and a path.")
        target = match(call.method, operation.path)
        if target.operation not in _WRITES:
            raise InvalidValueException(
                detail="A Bulk operation must create, change or delete a user or group."
            )
        if target.operation is not Operation.delete and not isinstance(operation.data, dict):
            raise InvalidValueException(detail="This operation needs an object as its data.")
        data = operation.data if isinstance(operation.data, dict) else {}
        call = Call(
            actor, call.method, operation.path, data, conditions=Conditions(if_match=operation.version)
        )
        response = perform(call, target)
    except Exception as error:
        response = refuse(call, error)

    asked_for = None if call.method == "POST" else f"{base_url()}/{call.path.strip('/')}"
    outcome = {
        "method": call.method,
        "bulkId": planned.bulk_id,
        "location": response.headers.get("Content-Location", asked_for),
        "version": response.headers.get("ETag"),
        "status": str(response.status.value),
        "response": response.body if response.status >= HTTPStatus.BAD_REQUEST else None,
    }
    return {name: value for name, value in outcome.items() if value}
