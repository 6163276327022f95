"""The ES256 keys behind access tokens."""

import secrets
from datetime import timedelta
from functools import lru_cache
from typing import Any

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from jwt.algorithms import ECAlgorithm

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.models import Organization
from users.models import Session, SigningKey

# No token lives longer, so after this a retired key has nothing left to verify.
RETIRED_KEY_LIFETIME = timedelta(hours=24)


def current_key() -> SigningKey:
    """Also makes the current and the next key, if either is missing."""
    keys = {key.is_current: key for key in SigningKey.objects.filter(retired_at=None)}
    for is_current in {True, False} - keys.keys():
        add_key(is_current=is_current)
    return keys.get(True) or SigningKey.objects.get(is_current=True)


def add_key(*, is_current: bool = True) -> None:
    """Adds the current or the next key. Does nothing if another process has just done so."""
    private = ec.generate_private_key(ec.SECP256R1())
    pem = serialization.Encoding.PEM
    key = SigningKey(
        kid=secrets.token_hex(8),
        is_current=is_current,
        private_pem=private.private_bytes(
            pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode(),
        public_pem=private.public_key()
        .public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
        .decode(),
    )
    SigningKey.objects.bulk_create([key], ignore_conflicts=True)


def trusted_keys() -> QuerySet[SigningKey]:
    recently_retired = Q(retired_at__gt=timezone.now() - RETIRED_KEY_LIFETIME)
    return SigningKey.objects.filter(Q(is_current=True) | recently_retired).defer("private_pem")


def public_key_set() -> dict[str, Any]:
    current_key()
    # Verifiers keep this set for a while, so they must know a key before it signs anything.
    published = trusted_keys() | SigningKey.objects.filter(retired_at=None)
    return {
        "keys": [
            {
                **ECAlgorithm.to_jwk(load_public(key.public_pem), as_dict=True),
                "kid": key.kid,
                "use": "sig",
                "alg": "ES256",
            }
            for key in published.order_by("-is_current", "-created_at")
        ]
    }


@lru_cache(maxsize=16)
def load_public(pem: str) -> Any:
    return serialization.load_pem_public_key(pem.encode())


@lru_cache(maxsize=4)
def load_private(pem: str) -> Any:
    return serialization.load_pem_private_key(pem.encode(), password=None)


def rotate_signing_key(*, compromised: bool = False) -> SigningKey:
    """Promotes the next key. Tokens signed with the old one work until they expire; its private half goes at once.

    With `compromised`, no earlier key stays and every session ends.
    """
    with transaction.atomic():
        # Two rotations take turns.
        list(SigningKey.objects.filter(retired_at=None).order_by("kid").select_for_update().values("kid"))
        old = current_key()
        if compromised:
            SigningKey.objects.all().delete()
        else:
            SigningKey.objects.filter(is_current=True).update(
                is_current=False, retired_at=timezone.now(), private_pem=""
            )
            SigningKey.objects.filter(retired_at=None).update(is_current=True)
        new = current_key()
        for organization in Organization.objects.across_organizations():
            audit.record(
                Actor.operator(organization),
                "auth.signing_key_rotated",
                organization,
                changes={"kid": {"old": old.kid, "new": new.kid}},
                details={"compromised": True} if compromised else {},
            )
    if compromised:
        # Running processes remember the tokens that they have verified, but read the session on every request.
        # This follows the commit, so that no session begun while the old keys were trusted is missed.
        Session.objects.across_organizations().delete()
    return new
