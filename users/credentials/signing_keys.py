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
from users.models import SigningKey

# No token lives longer, so after this a retired key has nothing left to verify.
RETIRED_KEY_LIFETIME = timedelta(hours=24)


def current_key() -> SigningKey:
    current = SigningKey.objects.filter(is_current=True)
    if not (key := current.first()):
        add_key()
        key = current.get()
    return key


def add_key() -> None:
    """Does nothing if another process has just added the current key."""
    private = ec.generate_private_key(ec.SECP256R1())
    pem = serialization.Encoding.PEM
    key = SigningKey(
        kid=secrets.token_hex(8),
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
    return {
        "keys": [
            {
                **ECAlgorithm.to_jwk(load_public(key.public_pem), as_dict=True),
                "kid": key.kid,
                "use": "sig",
                "alg": "ES256",
            }
            for key in trusted_keys().order_by("-created_at")
        ]
    }


@lru_cache(maxsize=16)
def load_public(pem: str) -> Any:
    return serialization.load_pem_public_key(pem.encode())


@lru_cache(maxsize=4)
def load_private(pem: str) -> Any:
    return serialization.load_pem_private_key(pem.encode(), password=None)


@transaction.atomic
def rotate_signing_key() -> SigningKey:
    """Tokens signed with the old key work until they expire. Its private half is destroyed at once."""
    old = current_key()
    SigningKey.objects.filter(is_current=True).update(
        is_current=False, retired_at=timezone.now(), private_pem=""
    )
    new = current_key()
    for organization in Organization.objects.across_organizations():
        changes = {"kid": {"old": old.kid, "new": new.kid}}
        audit.record(Actor.operator(organization), "auth.signing_key_rotated", organization, changes=changes)
    return new
