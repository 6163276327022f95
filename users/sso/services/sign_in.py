"""Sends a browser to the organization's provider, and checks the answer that it comes back with."""

import hmac
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

from authlib.common.urls import add_params_to_uri
from django.db import transaction
from django.utils import timezone

from tenants import waiting
from tenants.actor import Origin
from tenants.crypto import digest
from tenants.errors import Invalid
from users.credentials.services import sessions
from users.models import Session, User
from users.models.sso import SsoAttempt, SsoConnection
from users.sso.oidc import flow
from users.sso.oidc.provider import ProviderFailed, error_text, quoted
from users.sso.queries import usable_connection
from users.sso.services import codes, people, refusals
from users.sso.services.refusals import Reason, SsoRefused

ATTEMPT_LIFETIME = timedelta(minutes=15)


@dataclass(frozen=True)
class Arrival:
    """Where the browser goes next. A front end gets no browser session."""

    location: str
    session: Session | None = None


def begin(*, organization: str, browser: str, next_path: str, query: Mapping[str, str]) -> str:
    """Returns the address at the provider. `browser` is a random secret that only this browser holds."""
    connection = _connection(organization)
    state = secrets.token_urlsafe(32)
    attempt = SsoAttempt(
        organization=connection.organization,
        state_digest=digest(state),
        browser_digest=digest(browser),
        return_to=next_path,
        expires_at=timezone.now() + ATTEMPT_LIFETIME,
    )
    if "redirect_uri" in query or "code_challenge" in query:
        front_end = codes.read_request(connection, query)
        attempt.return_to = front_end.redirect_uri
        attempt.front_end_challenge, attempt.front_end_state = front_end.challenge, front_end.state
    attempt.save(force_insert=True)
    return flow.authorization_url(connection, state)


def finish(*, origin: Origin, organization: str, browser: str, reply: Mapping[str, str]) -> Arrival:
    """Never call this inside a transaction: it waits for the provider, and a refusal must be kept."""
    connection = _connection(organization)
    attempt = None
    try:
        # The turn comes first, so that a request that is turned away can be repeated.
        with waiting.turn(connection.organization_id, "the identity provider"):
            attempt = _claim(connection, reply.get("state", ""), browser)
            return _admit(origin, connection, attempt, _identify(origin, connection, reply))
    except SsoRefused as refused:
        refusals.record(origin, connection.organization, refused)
        if not (attempt and attempt.front_end_challenge):
            raise
        return _to_front_end(attempt, error=refused.reason.value, error_description=refused.message)


def _connection(organization: str) -> SsoConnection:
    if connection := usable_connection(organization):
        return connection
    raise Invalid.field("organization", "No organization of this name uses single sign-on.")


def _claim(connection: SsoConnection, state: str, browser: str) -> SsoAttempt:
    attempts = SsoAttempt.objects.within(connection.organization_id).filter(pk=digest(state))
    attempt = attempts.first()
    if attempt is None:
        explanation = "The state belongs to no recent sign-in. One must begin here, at the sign-in address."
    elif attempt.expires_at <= timezone.now():
        explanation = f"The person spent more than {ATTEMPT_LIFETIME.seconds // 60} minutes at the provider."
    elif not hmac.compare_digest(attempt.browser_digest, digest(browser)):
        explanation = "The sign-in was begun in another browser, or this one keeps no cookies."
    elif attempt.front_end_challenge and attempt.return_to not in connection.front_end_uris:
        explanation = "The front end's address was removed while the person was at the provider."
    elif not attempts.filter(used=False).update(used=True):
        explanation = "The provider's answer was presented a second time, perhaps by reloading the page."
    else:
        return attempt
    raise SsoRefused(Reason.STALE_ATTEMPT, explanation)


def _identify(origin: Origin, connection: SsoConnection, reply: Mapping[str, str]) -> User:
    if reply.get("iss", connection.issuer) != connection.issuer:
        explanation = f"The answer's iss is {quoted(reply['iss'])}, not {connection.issuer}."
        raise SsoRefused(Reason.INVALID_TOKEN, explanation)
    if reply.get("error") or not reply.get("code"):
        raise SsoRefused(Reason.PROVIDER_DENIED, f"The provider sent no code. {error_text(reply)}".strip())
    try:
        return people.identify(origin, connection, flow.redeem(connection, reply["state"], reply["code"]))
    except ProviderFailed as failure:
        raise SsoRefused(Reason.PROVIDER_FAILED, str(failure)) from None
    except flow.InvalidToken as problem:
        raise SsoRefused(Reason.INVALID_TOKEN, str(problem)) from None


@transaction.atomic
def _admit(origin: Origin, connection: SsoConnection, attempt: SsoAttempt, user: User) -> Arrival:
    same = SsoConnection.objects.within(connection.organization_id).filter(
        enabled=True, issuer=connection.issuer, client_id=connection.client_id
    )
    # With this lock, a concurrent change of settings either refuses this sign-in or sees its session and ends it.
    if not same.select_for_update(no_key=True).exists():
        raise SsoRefused(Reason.STALE_ATTEMPT, "The settings changed during the sign-in.", user=user)
    same.filter(proven_at=None).update(proven_at=timezone.now())
    user.organization = connection.organization
    if attempt.front_end_challenge:
        return _to_front_end(attempt, code=codes.issue(user, attempt))
    session = sessions.start_session(
        origin=origin, user=user, kind=Session.Kind.BROWSER, method=Session.Method.SSO
    )
    return Arrival(attempt.return_to, session)


def _to_front_end(attempt: SsoAttempt, **answer: str) -> Arrival:
    if attempt.front_end_state:
        answer["state"] = attempt.front_end_state
    return Arrival(add_params_to_uri(attempt.return_to, answer))
