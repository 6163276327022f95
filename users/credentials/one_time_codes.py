"""Makes and matches TOTP (RFC 6238) and recovery codes. The services track which ones have been used."""

import hmac
import re
import secrets
import time
import unicodedata

import pyotp

from tenants.crypto import digest
from users.models import User

STEP_SECONDS = 30
RECOVERY_CODES = 10

# 32 characters, without those that look alike on paper. Sixteen of them hold 80 bits.
_RECOVERY_ALPHABET = "abcdefghijkmnpqrstuvwxyz23456789"


def new_secret() -> str:
    return pyotp.random_base32()


def otpauth_uri(user: User, secret: str) -> str:
    # Apps split the label at a colon, and a long one would make the QR code too dense to scan.
    issuer = " ".join(re.sub(r"[:/]", " ", user.organization.name).split())[:40] or user.organization.slug
    return pyotp.TOTP(secret).provisioning_uri(name=user.email, issuer_name=issuer)


def step_of(secret: str, code: str) -> int | None:
    """The 30-second time step of this code, or None. One step either side of now is allowed, for clock drift."""
    totp, now, given = pyotp.HOTP(secret), int(time.time()) // STEP_SECONDS, _bare(code).encode()
    for step in (now + 1, now, now - 1):
        if hmac.compare_digest(totp.at(step).encode(), given):
            return step
    return None


def new_recovery_codes() -> list[str]:
    return ["-".join(_recovery_group() for _ in range(4)) for _ in range(RECOVERY_CODES)]


def recovery_digest(user: User, code: str) -> str:
    return digest(f"{user.id} {_bare(code)}")


def _recovery_group() -> str:
    return "".join(secrets.choice(_RECOVERY_ALPHABET) for _ in range(4))


def _bare(code: str) -> str:
    """People type codes with spaces, dashes, capitals and full-width digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", code)).lower()
