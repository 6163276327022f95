"""Reads a person's address from what the provider says, and decides whether to believe it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from users.models.sso import SsoConnection
from users.people.values import clean_domain, clean_email
from users.sso.oidc import flow
from users.sso.oidc.provider import ProviderFailed, quoted
from users.sso.services.refusals import Reason, SsoRefused

# Entra ID sends no email_verified. Its optional xms_edov says that the tenant owns the address's domain.
_VERIFIED_CLAIMS = ("email_verified", "xms_edov")

# The ID token's claims, and then those of the userinfo endpoint.
Sources = list[dict[str, Any]]


@dataclass(frozen=True)
class Address:
    email: str
    # None when the provider does not say.
    verified: bool | None


def all_claims(connection: SsoConnection, assertion: flow.Assertion) -> Sources:
    """Okta keeps email_verified and most of the profile out of the ID token. AD FS refuses to give more."""
    try:
        return [assertion.claims, flow.userinfo(connection, assertion)]
    except ProviderFailed as failure:
        address = address_in([assertion.claims])
        # During an outage, a missing mark may be a "not verified" that we could not fetch.
        if address is None or (
            address.verified is None and failure.is_outage and not connection.trust_unverified
        ):
            raise
        return [assertion.claims]


def reported_address(connection: SsoConnection, assertion: flow.Assertion) -> Address | None:
    """For someone who is already linked, and signs in whatever the answer."""
    sources = [assertion.claims]
    if not assertion.claims.get("email"):
        with suppress(ProviderFailed, flow.InvalidToken):
            sources.append(flow.userinfo(connection, assertion))
    return address_in(sources)


def first_claim(sources: Sources, name: str) -> Any:
    return next((claims[name] for claims in sources if claims.get(name)), None)


def address_in(sources: Sources) -> Address | None:
    given = first_claim(sources, "email")
    try:
        email = clean_email(given)
    except ValueError:
        return None
    # Lower-casing turns the Kelvin sign into k, which would let one mailbox pass for another.
    parts = zip(email.rpartition("@"), given.rpartition("@"), strict=True)
    if any(ours.isascii() and not theirs.isascii() for ours, theirs in parts):
        return None
    marks = [
        (_is_true(claims[name]), claims.get("email") == given)
        for claims in sources
        for name in _VERIFIED_CLAIMS
        if claims.get(name) is not None
    ]
    # Any "not verified" counts. A "verified" counts only if the same set of claims holds this address.
    if not all(verified for verified, _ in marks):
        return Address(email, False)
    return Address(email, any(beside for _, beside in marks) or None)


def vouched_email(connection: SsoConnection, sources: Sources) -> str:
    if (address := address_in(sources)) is None:
        explanation = "The provider sent no usable email claim. Give this person an address there."
        raise SsoRefused(Reason.UNVERIFIED_EMAIL, explanation)
    is_trusted = connection.trust_unverified or (connection.trust_domains and address.verified is None)
    if any(claims.get("xms_edov") is not None and not _is_true(claims["xms_edov"]) for claims in sources):
        explanation = (
            "Entra ID says that this address is not verified: the person's tenant does not own its domain."
        )
    elif address.verified or (is_trusted and is_listed(connection, address.email)):
        return address.email
    elif address.verified is False:
        explanation = (
            "The provider says that this address is not verified. Okta says so of people whom an admin or a "
            "directory created, and authentik of everyone until its email scope mapping is changed. If nobody can "
            "choose their own address there, list the domain here and trust it even when marked as unverified."
        )
    else:
        explanation = (
            "The provider does not say whether this address is verified. In Entra ID, add the optional "
            "claim xms_edov. Or list the domain here and trust the listed domains."
        )
    raise SsoRefused(Reason.UNVERIFIED_EMAIL, explanation, email=address.email)


def require_workspace(connection: SsoConnection, assertion: flow.Assertion, *, is_linked: bool) -> None:
    """Anyone can make a Google account with a company address, and keep it after leaving. Only a company's have hd."""
    if not connection.is_google:
        return
    domain = assertion.claims.get("hd")
    if not (domain and isinstance(domain, str)):
        explanation = (
            "This is a personal Google account: its ID token has no hd claim. Use the Workspace account."
        )
    # A connection from before Google needed domains keeps working for those who are linked.
    elif is_listed(connection, domain) or (is_linked and not connection.domains):
        return
    else:
        explanation = (
            f"This Google account belongs to the Workspace of {quoted(domain)}, which is not a listed domain."
        )
    address = address_in([assertion.claims])
    raise SsoRefused(Reason.UNVERIFIED_EMAIL, explanation, email=address.email if address else "")


def is_listed(connection: SsoConnection, email_or_domain: str) -> bool:
    # Domains that were stored earlier may be in another spelling.
    return _spelled(email_or_domain.rpartition("@")[2]) in map(_spelled, connection.domains)


def _spelled(domain: str) -> str:
    try:
        return clean_domain(domain)
    except ValueError:
        return domain


def _is_true(mark: object) -> bool:
    return str(mark).lower() in ("true", "1")
