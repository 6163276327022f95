"""Reads what an OpenID provider publishes about itself. Every message here is written for an admin."""

import re
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import orjson
import requests

from tenants import outbound
from tenants.values import clean_required_text

# No HMAC: its key would be the client secret, which proves less than a key that only the provider holds.
ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512")
BASIC, POST = "client_secret_basic", "client_secret_post"
WELL_KNOWN = "/.well-known/openid-configuration"

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_TRY_LATER = (408, 429, 502, 503, 504)
_URL = re.compile(r"https?://[\w.:\[\]-]+([/?][\w.~:/?@!$&'()*+,;=%-]*)?", re.ASCII)


class ProviderFailed(Exception):
    def __init__(self, message: str, *, client_refused: bool = False, is_outage: bool = False) -> None:
        super().__init__(message)
        self.client_refused = client_refused
        self.is_outage = is_outage


def clean_secure_url(value: object, max_length: int = 1000) -> str:
    url = clean_required_text(value, max_length)
    with suppress(ValueError):
        parts = urlsplit(url)
        is_secure = parts.scheme == "https" or parts.hostname in _LOOPBACK
        if _URL.fullmatch(url) and parts.hostname and parts.port != 0 and is_secure:
            return url
    raise ValueError("Must be an https address with no password or #fragment (http only on localhost).")


def discover(issuer: str) -> tuple[str, dict[str, Any]]:
    """The issuer as the provider spells it (authentik's ends in a slash), and what sign-in needs to know."""
    document = fetch("The discovery document", issuer.rstrip("/") + WELL_KNOWN)
    named = document.get("issuer")
    if isinstance(named, str) and "{tenantid}" in named:
        raise ProviderFailed("This address stands for every Entra ID tenant. Put your tenant's id in it.")
    if named not in (issuer.rstrip("/"), issuer.rstrip("/") + "/"):
        raise ProviderFailed(f"The discovery document names another issuer: {quoted(named)}.")
    discovery: dict[str, Any] = {
        name: _endpoint(document, name) for name in ("authorization_endpoint", "token_endpoint", "jwks_uri")
    }
    if document.get("userinfo_endpoint"):
        discovery["userinfo_endpoint"] = _endpoint(document, "userinfo_endpoint")
    _offered(document, "response_types_supported", ("code",), "does not offer the authorization code flow")
    _offered(document, "code_challenge_methods_supported", ("S256",), "does not offer PKCE with S256")
    _offered(
        document,
        "id_token_signing_alg_values_supported",
        ALGORITHMS,
        "does not sign ID tokens with an RSA or EC key. In authentik, choose a signing key",
    )
    discovery["auth_methods"] = _offered(
        document, "token_endpoint_auth_methods_supported", (BASIC, POST), "does not take a client secret"
    )
    published_keys(discovery["jwks_uri"])
    return named, discovery


def published_keys(jwks_uri: str) -> list[dict[str, Any]]:
    keys = fetch("The key set", jwks_uri).get("keys")
    usable = [
        key
        for key in (keys if isinstance(keys, list) else [])
        if isinstance(key, dict) and key.get("kty") in ("RSA", "EC") and key.get("use", "sig") == "sig"
    ]
    if not usable:
        raise ProviderFailed(f"The key set at {jwks_uri} holds no RSA or EC signing key.")
    return usable


def fetch(what: str, url: str, method: str = "GET", **options: Any) -> dict[str, Any]:
    try:
        with outbound.session() as session:
            session.headers["Accept"] = "application/json"
            response = session.request(method, url, **options)
    except (requests.RequestException, ValueError) as error:
        raise ProviderFailed(
            f"{what} at {url} could not be reached. {outbound.explain(error)}", is_outage=True
        ) from None
    try:
        body = orjson.loads(response.content)
    except orjson.JSONDecodeError:
        body = None
    if response.status_code != 200:
        said = body if isinstance(body, dict) else {}
        raise ProviderFailed(
            f"{what} at {url} answered with status {response.status_code}. {error_text(said)}".strip(),
            client_refused=response.status_code == 401 or said.get("error") == "invalid_client",
            is_outage=response.status_code in _TRY_LATER,
        )
    if not isinstance(body, dict):
        raise ProviderFailed(f"{what} at {url} did not answer with a JSON object.")
    return body


def error_text(reply: Any) -> str:
    said = [quoted(reply[name]) for name in ("error", "error_description") if reply.get(name)]
    return f"It said: {': '.join(said)}" if said else ""


def quoted(value: object) -> str:
    """Text from outside, cut down to one short printable line."""
    text = "".join(each if each.isprintable() else " " for each in str(value)[:300])
    return " ".join(text.split())


def _endpoint(document: dict[str, Any], name: str) -> str:
    try:
        return clean_secure_url(document.get(name))
    except ValueError as problem:
        raise ProviderFailed(f"The discovery document's {name} cannot be used. {problem}") from None


def _offered(document: dict[str, Any], name: str, wanted: tuple[str, ...], otherwise: str) -> list[str]:
    """The `wanted` values that the provider lists, or all if it has no list: Entra ID does not list PKCE."""
    listed = document.get(name)
    if common := [each for each in wanted if not isinstance(listed, list) or each in listed]:
        return common
    raise ProviderFailed(f"The provider {otherwise}.")
