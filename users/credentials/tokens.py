"""Access tokens are JWTs that other services can verify. Refresh tokens are opaque, and only for us."""

import re
import time
from datetime import timedelta
from functools import lru_cache
from typing import Any
from uuid import UUID

import jwt
from django.conf import settings
from django.core import signing
from rest_framework_simplejwt.backends import TokenBackend
from rest_framework_simplejwt.exceptions import TokenBackendError, TokenError
from rest_framework_simplejwt.tokens import AccessToken as BaseAccessToken

from tenants.errors import Unauthenticated
from users.access import policy
from users.credentials import signing_keys
from users.models import Session

ACCESS_LIFETIME = timedelta(minutes=15)
AUDIENCE = "itsm"
# For someone who must first set up a second factor: other services, which expect AUDIENCE, refuse it.
ENROLLMENT_AUDIENCE = "itsm-mfa-enrollment"

_REFRESH_SALT = "refresh token"


class RotatingKeyBackend(TokenBackend):
    def __init__(self) -> None:
        # The issuer is not checked: the keys live in our database, which servers at several addresses may share.
        super().__init__("ES256", audience=[AUDIENCE, ENROLLMENT_AUDIENCE])

    def encode(self, payload: dict[str, Any]) -> str:
        key = signing_keys.current_key()
        private_key = signing_keys.load_private(key.private_pem)
        return jwt.encode(
            {**payload, "iss": settings.ITSM_BASE_URL}, private_key, self.algorithm, {"kid": key.kid}
        )

    def get_verifying_key(self, token: Any) -> Any:
        kid = jwt.get_unverified_header(token).get("kid", "")
        key = (
            signing_keys.trusted_keys().filter(kid=kid).first()
            if re.fullmatch(r"[0-9a-f]{16}", kid)
            else None
        )
        if key is None:
            raise TokenBackendError("The signing key is unknown.")
        return signing_keys.load_public(key.public_pem)


class AccessToken(BaseAccessToken):
    lifetime = ACCESS_LIFETIME

    @property
    def token_backend(self) -> TokenBackend:
        return RotatingKeyBackend()


def must_enroll_mfa(session: Session) -> bool:
    """Whether the user must first set up a second factor. After single sign-on that is up to the provider."""
    user = session.user
    if user.mfa_enabled or session.method == Session.Method.SSO:
        return False
    return policy.needs_mfa(session.organization, user.role_id)


def access_token(session: Session, lifetime: timedelta = ACCESS_LIFETIME) -> str:
    restricted = must_enroll_mfa(session)
    token = AccessToken()
    token.set_exp(lifetime=lifetime)
    token.payload.update(
        sub=session.user.public_id,
        sid=session.public_id,
        org=session.organization_id,
        role=session.user.role_id,
        permissions=[] if restricted else policy.PERMISSIONS[session.user.role_id],
        aud=ENROLLMENT_AUDIENCE if restricted else AUDIENCE,
    )
    return str(token)


def token_pair(session: Session) -> dict[str, Any]:
    return {
        "access_token": access_token(session),
        "refresh_token": signing.Signer(salt=_REFRESH_SALT, sep=".").sign(
            f"{session.id.hex}-{session.generation}"
        ),
        "token_type": "Bearer",
        "expires_in": int(ACCESS_LIFETIME.total_seconds()),
    }


def read_access_token(token: str) -> UUID:
    """The id of the token's session. Whether that session is still alive is for the caller to ask."""
    session_id, expires = _verified(token)
    if expires <= time.time():
        raise Unauthenticated("The token has expired. Refresh it, or sign in again.")
    return session_id


def read_refresh_token(token: str) -> tuple[UUID, int]:
    try:
        session_id, _, generation = signing.Signer(salt=_REFRESH_SALT, sep=".").unsign(token).partition("-")
    except signing.BadSignature:
        raise Unauthenticated("This is not a valid refresh token. Sign in again.") from None
    return UUID(session_id), int(generation)


@lru_cache(maxsize=4096)
def _verified(token: Any) -> tuple[UUID, int]:
    # Checking a signature costs as much as the rest of a small request. The answer outlives its key,
    # which is why replacing compromised keys also ends every session.
    try:
        claims = AccessToken(token)
    except TokenError as problem:
        raise Unauthenticated(f"{problem}. Refresh it, or sign in again.") from None
    return UUID(claims["sid"].removeprefix("ses_")), claims["exp"]
