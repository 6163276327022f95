"""The authorization code flow. Authlib builds the requests and checks the token; tenants.outbound sends them."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from authlib.oauth2.auth import ClientAuth
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri, prepare_token_request
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import errors, jwt
from joserfc.jwk import KeySet, import_key
from joserfc.jws import JWSRegistry

from tenants.crypto import keyed_digest
from users.models.sso import SsoConnection
from users.sso.oidc.provider import ALGORITHMS, BASIC, ProviderFailed, fetch, published_keys, quoted

SCOPE = "openid email profile"
CLOCK_LEEWAY_SECONDS = 120

# The libraries raise the built-in exceptions for a header or claim of an unexpected type.
_UNREADABLE = (errors.JoseError, ValueError, TypeError, LookupError, AttributeError, RecursionError)
# Room for a chain of certificates.
_MAX_HEADER_LENGTH = 32_768
_SUBJECT = re.compile(r"[^\x00-\x1f\ud800-\udfff]{1,255}")


class InvalidToken(Exception):
    pass


@dataclass(frozen=True)
class Assertion:
    """What the provider said, in an ID token that has passed every check."""

    claims: dict[str, Any]
    access_token: str = field(repr=False)

    @property
    def subject(self) -> str:
        return str(self.claims["sub"])


def authorization_url(connection: SsoConnection, state: str) -> str:
    return str(
        prepare_grant_uri(
            connection.discovery["authorization_endpoint"],
            connection.client_id,
            "code",
            connection.redirect_uri,
            SCOPE,
            state,
            nonce=_nonce(state),
            code_challenge=create_s256_code_challenge(_verifier(state)),
            code_challenge_method="S256",
        )
    )


def redeem(connection: SsoConnection, state: str, code: str) -> Assertion:
    tokens = _request_tokens(connection, code, _verifier(state))
    id_token, access_token = tokens.get("id_token"), str(tokens.get("access_token") or "")
    if not isinstance(id_token, str):
        raise InvalidToken("The provider sent no ID token. Allow this client the openid scope.")
    token = _verify_signature(connection, id_token)
    _check_claims(connection, token, _nonce(state), access_token)
    return Assertion(token.claims, access_token)


def userinfo(connection: SsoConnection, assertion: Assertion) -> dict[str, Any]:
    if not (url := connection.discovery.get("userinfo_endpoint")):
        return {}
    claims = fetch(
        "The userinfo endpoint", url, headers={"Authorization": f"Bearer {assertion.access_token}"}
    )
    # AD FS sends only a subject, which tells us nothing.
    if claims.keys() <= {"sub"}:
        return {}
    if claims.get("sub") != assertion.subject:
        raise InvalidToken("The userinfo endpoint described someone other than the ID token's subject.")
    return claims


# Both are derived from the state with our secret, so the database holds nothing that could finish a sign-in.
def _nonce(state: str) -> str:
    return keyed_digest("single sign-on nonce", state)


def _verifier(state: str) -> str:
    return keyed_digest("single sign-on verifier", state)


def _request_tokens(connection: SsoConnection, code: str, verifier: str) -> dict[str, Any]:
    """Tries each way of sending the client secret, since discovery does not say which this client must use."""
    body = prepare_token_request(
        "authorization_code", redirect_uri=connection.redirect_uri, code=code, code_verifier=verifier
    )
    plain = (connection.client_id, connection.client_secret)
    escaped = tuple(quote(each, safe="") for each in plain)
    methods = connection.discovery["auth_methods"]
    # Providers disagree on whether Basic credentials are escaped, so if escaping changes them, try Basic last.
    for method in methods if escaped == plain else reversed(methods):
        client = ClientAuth(*(escaped if method == BASIC else plain), method)
        url, headers, data = client.prepare(
            "POST",
            connection.discovery["token_endpoint"],
            {"Content-Type": "application/x-www-form-urlencoded"},
            body,
        )
        try:
            return fetch("The token endpoint", url, "POST", headers=headers, data=data)
        except ProviderFailed as failure:
            if not failure.client_refused:
                raise
            refusal = failure
    raise ProviderFailed(f"The client id or secret is wrong, or the secret has expired. {refusal}")


def _verify_signature(connection: SsoConnection, id_token: str) -> jwt.Token:
    if id_token.count(".") == 4:
        raise InvalidToken("The ID token is encrypted. Turn that off at the provider.")
    # Read for each sign-in, so a new key works at once and a withdrawn one stops at once.
    keys = []
    for published in published_keys(connection.discovery["jwks_uri"]):
        with suppress(*_UNREADABLE):
            keys.append(import_key(published))
    registry = JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False)
    registry.max_header_length = _MAX_HEADER_LENGTH
    try:
        return jwt.decode(id_token, KeySet(keys), registry=registry)
    except _UNREADABLE:
        raise InvalidToken("The ID token is not signed with a key that the provider publishes.") from None


def _check_claims(connection: SsoConnection, token: jwt.Token, nonce: str, access_token: str) -> None:
    expected: Any = {
        "iss": {"essential": True, "validate": lambda _, issuer: issuer == connection.issuer},
        "aud": {"essential": True, "value": connection.client_id},
        "sub": {"essential": True, "validate": lambda _, subject: _SUBJECT.fullmatch(subject)},
    }
    context = {"nonce": nonce, "client_id": connection.client_id, "access_token": access_token}
    try:
        CodeIDToken(token.claims, token.header, expected, context).validate(leeway=CLOCK_LEEWAY_SECONDS)
    except errors.ClaimError as error:
        raise InvalidToken(_claim_problem(connection, token.claims, error.claim)) from None
    except _UNREADABLE:
        raise InvalidToken("The ID token's claims cannot be read.") from None


def _claim_problem(connection: SsoConnection, claims: dict[str, Any], name: str) -> str:
    if name not in claims:
        return f"The ID token has no {name} claim."
    if name in ("exp", "nbf", "iat"):
        return f"The ID token is not valid at this time ({name}). Check the clocks here and at the provider."
    wanted = {"iss": connection.issuer, "aud": connection.client_id, "azp": connection.client_id}
    if name in wanted:
        return f"The ID token's {name} is {quoted(claims[name])}, not {wanted[name]}."
    return f"The ID token's {name} does not fit this sign-in."
