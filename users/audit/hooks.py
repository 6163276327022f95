from contextlib import suppress

from django.db import DatabaseError
from django.http import HttpRequest

from tenants.actor import Origin, Source
from tenants.api import permissions
from tenants.audit.refusals import action_of, record_refusal
from tenants.errors import Refusal
from users.credentials.identity import identify_bearer


def _audit_refusal(request: HttpRequest) -> None:
    # Not the view's actor: X-Organization may have moved that one, or be what was refused.
    with suppress(Refusal, DatabaseError):
        caller = identify_bearer(request.headers.get("Authorization", ""), Origin.of(request, Source.API))
        record_refusal(caller.actor, action_of(request))


permissions.on_refusal.append(_audit_refusal)
