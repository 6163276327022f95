"""The tokens in mailed links. Each can be made again from its row, so the outbox need not hold it."""

from uuid import UUID

from django.core import signing

from users.models import AccountLink


def token_for(link: AccountLink) -> str:
    return _signer().sign(link.id.hex)


def read_token(token: str) -> UUID | None:
    try:
        return UUID(_signer().unsign(token.strip()))
    except signing.BadSignature:
        return None


def _signer() -> signing.Signer:
    return signing.Signer(salt="account link", sep=".")
