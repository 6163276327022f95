"""Turns whatever went wrong into a SCIM error, and keeps it for the admin site."""

import logging
from http import HTTPStatus

from django.db import DatabaseError
from pydantic import ValidationError
from scim2_models import SCIMException
from scim2_server.responses import ScimResponse
from scim2_server.service import scim_exception_of

from tenants import errors
from tenants.api.envelope import as_refusal
from tenants.audit.refusals import record_refusal
from tenants.ids import read_id
from users.feeds.scim.documents.schemas import PROTOCOL
from users.feeds.scim.endpoints.resources import Call
from users.feeds.scim.services.setup import note_refusal
from users.people.queries import users

logger = logging.getLogger(__name__)

# The first match decides. LastAdmin is a Conflict, but not one of uniqueness.
_SCIM_TYPES = {
    errors.Invalid: "invalidValue",
    errors.Malformed: "invalidSyntax",
    errors.LastAdmin: "",
    errors.Conflict: "uniqueness",
}
_ATTRIBUTE_NAMES = {
    "first_name": "name.givenName",
    "last_name": "name.familyName",
    "display_name": "displayName",
}


def error_response(error: Exception) -> ScimResponse:
    if isinstance(error, ValidationError):
        error = scim_exception_of(error)
    if isinstance(error, SCIMException):
        return _response(error, str(error))
    refusal = as_refusal(error)
    exception = SCIMException()
    exception.status = refusal.status
    exception.scim_type = next((name for kind, name in _SCIM_TYPES.items() if isinstance(refusal, kind)), "")
    response = _response(exception, _explanation(refusal))
    if refusal.retry_after:
        response.headers["Retry-After"] = str(refusal.retry_after)
    return response


def refuse(call: Call, error: Exception) -> ScimResponse:
    response = error_response(error)
    if response.status == HTTPStatus.FORBIDDEN:
        record_refusal(call.actor, "Change users or groups by SCIM")
    # Not recorded: providers routinely look up what does not exist, and after a 503 this write would fail too.
    routine = response.status == HTTPStatus.NOT_FOUND and call.method == "GET"
    if not routine and response.status != HTTPStatus.SERVICE_UNAVAILABLE:
        try:
            note_refusal(
                actor=call.actor,
                status=response.status.value,
                method=call.method,
                path=call.path,
                subject=_subject(call),
                detail=(response.body or {})["detail"],
            )
        except DatabaseError:
            logger.warning("A SCIM refusal could not be kept for the admin site.")
    return response


def _subject(call: Call) -> str:
    """Whom or what the request was about, in words that an admin knows."""
    if user_id := read_id("usr", call.path.rstrip("/").rpartition("/")[2]):
        for email in users(call.actor).filter(pk=user_id).values_list("email", flat=True):
            return email
    name = call.body.get("userName") or call.body.get("displayName")
    return name if isinstance(name, str) else ""


def _explanation(refusal: errors.Refusal) -> str:
    if isinstance(refusal, errors.Invalid) and refusal.details:
        return " ".join(
            f"{_ATTRIBUTE_NAMES.get(name, name)}: {problem}" for name, problem in refusal.details.items()
        )
    return refusal.message


def _response(exception: SCIMException, detail: str) -> ScimResponse:
    # The detail may quote the request, which can be long, or text that JSON cannot carry.
    exception.args = (detail[:500].encode(errors="backslashreplace").decode(),)
    return PROTOCOL.error_response(exception)
