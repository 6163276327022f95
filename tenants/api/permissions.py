from collections.abc import Callable
from typing import Any

from django.http import HttpRequest
from rest_framework import permissions

from tenants.errors import Forbidden, MfaEnrollmentRequired, Unauthenticated

# In a view's `needs`, in place of a permission: the right depends on whose record it is, so the service decides.
SERVICE_DECIDES = "the service decides"
# Likewise, for what everyone who is signed in may do.
ANYONE = "anyone who is signed in"

# Called with each request that is answered `forbidden`, once its transaction has been rolled back.
on_refusal: list[Callable[[HttpRequest], None]] = []


class SignedIn(permissions.BasePermission):
    def has_permission(self, request: Any, view: Any) -> bool:
        if request.auth is None:
            raise Unauthenticated("Send a token or API key in the header Authorization: Bearer.")
        if request.auth.must_enroll_mfa and getattr(view, "action", None) not in getattr(
            view, "open_before_mfa", ()
        ):
            raise MfaEnrollmentRequired
        return True


class HasPermission(permissions.BasePermission):
    """Requires what the view's `needs` names for the action, and refuses an action that it leaves out.

    This comes before the body is read. Services check again, since other entry points call them too.
    """

    def has_permission(self, request: Any, view: Any) -> bool:
        if hasattr(view, "action_map") and str(request.method).lower() not in view.action_map:
            # There is no action to run, and the answer will be 405.
            return True
        permission = getattr(view, "needs", {}).get(getattr(view, "action", request.method))
        if not permission:
            raise Forbidden("This route names no permission, so nobody may call it.")
        if permission not in (SERVICE_DECIDES, ANYONE):
            request.auth.require(permission)
        return True
