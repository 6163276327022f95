"""Makes Django's authenticate() and user.has_perm() follow the directory's rules."""

from typing import Any

from django.contrib.auth.backends import BaseBackend
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest
from django.views.decorators.debug import sensitive_variables

from tenants.actor import Actor, Origin, Source
from tenants.errors import InvalidCredentials, Refusal
from users.access import policy
from users.credentials.services import sign_in
from users.models import User


class DirectoryBackend(BaseBackend):
    """It has no get_user(), on purpose: what Django's login() stores could not be revoked, so it lets nobody in."""

    @sensitive_variables()
    def authenticate(self, request: HttpRequest | None, **given: Any) -> User | None:
        """Takes `organization` (a slug, an id or the row), `email` or `username`, `password` and `otp`."""
        email, organization = given.get("email") or given.get("username"), given.get("organization")
        if not email or given.get("password") is None:
            return None
        has_origin = request is not None and "itsm.address" in request.META
        try:
            return sign_in.check_sign_in(
                origin=Origin.of(request, Source.ACCOUNT)
                if request and has_origin
                else Origin(Source.COMMAND),
                organization=str(getattr(organization, "pk", organization) or ""),
                email=str(email),
                password=given["password"],
                otp=str(given.get("otp") or ""),
            )
        except InvalidCredentials:
            return None
        except Refusal as refusal:
            # This stops Django from trying further backends, which would get round a lock-out or a second factor.
            raise PermissionDenied(refusal.message) from None

    def get_user_permissions(self, user_obj: Any, obj: Any = None) -> set[str]:
        """Wildcards are listed as they are. For rights over one person, ask users.access.policy.may."""
        if obj is not None or not (user_obj.is_active and user_obj.organization.is_active):
            return set()
        # An API key's scopes, or a second factor still to be set up, leave less than the role gives.
        if actor := user_obj.signed_in_as:
            return set() if actor.must_enroll_mfa else set(actor.permissions)
        return set(policy.PERMISSIONS[user_obj.role_id])

    def has_perm(self, user_obj: Any, perm: str, obj: Any = None) -> bool:
        held = tuple(self.get_all_permissions(user_obj, obj))
        return bool(held) and Actor(user_obj.organization, Origin(Source.COMMAND), held).may(perm)

    def has_module_perms(self, user_obj: Any, app_label: str) -> bool:
        return any(held.partition(":")[0] in ("*", app_label) for held in self.get_all_permissions(user_obj))
