"""Decides who in the organization an account at the provider stands for."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from django.db import IntegrityError, transaction

from tenants.actor import Actor, Origin
from tenants.audit import services as audit
from tenants.errors import EmailTaken
from users import roles
from users.access.actions import Action
from users.mail import services as mail
from users.models import Session, User
from users.models.sso import SsoCode, SsoConnection, SsoIdentity
from users.people.fields import PROFILE_CLEANERS
from users.people.queries import UserId, get_user
from users.people.services import confirmation, creation
from users.people.values import clean_email
from users.sso.oidc import flow
from users.sso.oidc.provider import ProviderFailed
from users.sso.queries import identity_of
from users.sso.services.refusals import Reason, SsoRefused

# Entra ID sends no email_verified. Its optional xms_edov says that the tenant owns the address's domain.
_VERIFIED_CLAIMS = ("email_verified", "xms_edov")
_PROFILE_CLAIMS = {
    "first_name": "given_name",
    "last_name": "family_name",
    "display_name": "name",
    "locale": "locale",
    "timezone": "zoneinfo",
}


@dataclass(frozen=True)
class _Address:
    email: str
    # None when the provider does not say.
    verified: bool | None


def identify(origin: Origin, connection: SsoConnection, assertion: flow.Assertion) -> User:
    """Never call this inside a transaction: a first sign-in waits for the provider."""
    if user := _linked_user(connection, assertion.subject):
        return user
    sources = _all_claims(connection, assertion)
    email = _vouched_email(connection, _address(sources))
    try:
        return _link(origin, connection, assertion.subject, email, sources)
    except (IntegrityError, EmailTaken):
        # Two first sign-ins ran at once. The other has committed by now, so look again.
        return _linked_user(connection, assertion.subject) or _link(
            origin, connection, assertion.subject, email, sources
        )


def refuse_if_barred(user: User) -> None:
    if not user.is_active:
        explanation = f"This person is {user.status} here. Signing in never reactivates anyone."
    elif user.role_id == roles.SUPER_ADMIN:
        explanation = "A super_admin signs in with a password only."
    elif user.role_id == roles.API_SERVICE:
        explanation = "This is a service account, which uses API keys only."
    else:
        return
    raise SsoRefused(Reason.ACCOUNT_BARRED, explanation, user=user)


@transaction.atomic
def unlink(*, actor: Actor, user_id: UserId) -> User:
    """Ends the sessions that came from the link. The next sign-in is matched by address again."""
    user = get_user(actor, user_id, Action.MANAGE_ACCESS)
    identity_of(actor, user.id).delete()
    SsoCode.objects.within(user.organization_id).filter(user=user).delete()
    Session.objects.within(user.organization_id).filter(user=user, method=Session.Method.SSO).delete()
    audit.record(actor, "user.sso_unlinked", user)
    return user


def _linked_user(connection: SsoConnection, subject: str) -> User | None:
    links = SsoIdentity.objects.within(connection.organization_id)
    identity = links.filter(issuer=connection.issuer, subject=subject).select_related("user").first()
    if identity is None:
        return None
    refuse_if_barred(identity.user)
    if identity.client_id != connection.client_id:
        links.filter(pk=identity.pk).update(client_id=connection.client_id)
    return identity.user


def _all_claims(connection: SsoConnection, assertion: flow.Assertion) -> list[dict[str, Any]]:
    """Okta keeps email_verified and most of the profile out of the ID token."""
    try:
        return [assertion.claims, flow.userinfo(connection, assertion)]
    except ProviderFailed:
        address = _address([assertion.claims])
        if address is None or address.verified is None:
            raise
        return [assertion.claims]


def _address(sources: list[dict[str, Any]]) -> _Address | None:
    given = next((claims["email"] for claims in sources if claims.get("email")), "")
    try:
        email = clean_email(given)
    except ValueError:
        return None
    # Lower-casing turns the Kelvin sign into k, which would let one mailbox pass for another.
    if email.isascii() and not given.isascii():
        return None
    marks = [
        (str(claims[name]).lower() in ("true", "1"), claims.get("email") == given)
        for claims in sources
        for name in _VERIFIED_CLAIMS
        if claims.get(name) is not None
    ]
    # Any "not verified" counts. A "verified" counts only if the same set of claims holds this address.
    if not all(verified for verified, _ in marks):
        return _Address(email, False)
    return _Address(email, any(beside for _, beside in marks) or None)


def _vouched_email(connection: SsoConnection, address: _Address | None) -> str:
    if address is None:
        explanation = "The provider sent no usable email claim. Give this person an address there."
        raise SsoRefused(Reason.UNVERIFIED_EMAIL, explanation)
    if address.verified is False:
        explanation = (
            "The provider says that this address is not verified. "
            "authentik says so of everyone until its email scope mapping is changed."
        )
    elif address.verified or (connection.trust_domains and _is_listed(connection, address.email)):
        return address.email
    else:
        explanation = (
            "The provider does not say whether this address is verified. In Entra ID, add the optional "
            "claim xms_edov. Or list the domain here and trust the listed domains."
        )
    raise SsoRefused(Reason.UNVERIFIED_EMAIL, explanation, email=address.email)


def _is_listed(connection: SsoConnection, email: str) -> bool:
    return email.rpartition("@")[2] in connection.domains


@transaction.atomic
def _link(
    origin: Origin, connection: SsoConnection, subject: str, email: str, sources: list[dict[str, Any]]
) -> User:
    provider = Actor(connection.organization, origin, permissions=("users:write",))
    user = User.objects.within(connection.organization_id).filter(email=email).first()
    user = user or _create(provider, connection, email, sources)
    refuse_if_barred(user)
    client = {"issuer": connection.issuer, "client_id": connection.client_id}
    links = SsoIdentity.objects.within(connection.organization_id).filter(user=user)
    links.exclude(**client).delete()
    if linked := links.first():
        if linked.subject == subject:
            return user
        explanation = (
            "Another account at the provider signed in with this address before. If that account was made "
            "anew for the same person, unlink them. If the address went to someone else, change it here first."
        )
        raise SsoRefused(Reason.ALREADY_LINKED, explanation, user=user)
    if user.email_is_unconfirmed:
        raise SsoRefused(Reason.ACCOUNT_BARRED, confirmation.UNCONFIRMED, user=user)
    SsoIdentity(organization=connection.organization, user=user, subject=subject, **client).save()
    audit.record(provider, "user.sso_linked", user, details={"issuer": connection.issuer})
    if user.role_id in roles.ADMIN_ROLES:
        mail.notify("sso_linked", user, issuer=connection.issuer)
    return user


def _create(provider: Actor, connection: SsoConnection, email: str, sources: list[dict[str, Any]]) -> User:
    if not (connection.create_users and _is_listed(connection, email)):
        cause = "its domain is not listed" if connection.create_users else "sign-in does not create people"
        explanation = f"Nobody in this organization has this address, and {cause}."
        raise SsoRefused(Reason.NO_ACCOUNT, explanation, email=email)
    values = {"email": email, "role": roles.USER}
    for name, claim in _PROFILE_CLAIMS.items():
        # An odd name or locale is no reason to keep someone out.
        with suppress(ValueError):
            given = next((claims[claim] for claims in sources if claims.get(claim)), None)
            values[name] = PROFILE_CLEANERS[name](given)
    if values.get("display_name") == f"{values.get('first_name', '')} {values.get('last_name', '')}".strip():
        del values["display_name"]
    return creation.create_users(actor=provider, people=[values], details={"via": "single sign-on"})[0]
