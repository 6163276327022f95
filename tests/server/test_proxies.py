from ipaddress import ip_network

import pytest

from tests.support.cast import Api, data
from tests.support.server import serve


@pytest.mark.parametrize(
    ("trusted", "forwarded_for", "address"),
    [
        ([], "203.0.113.7", "127.0.0.1"),
        (["10.0.0.0/8"], "203.0.113.7", "127.0.0.1"),
        (["127.0.0.1"], "", "127.0.0.1"),
        (["127.0.0.1"], "203.0.113.7", "203.0.113.7"),
        (["127.0.0.1"], "198.51.100.1, 203.0.113.7", "203.0.113.7"),
        (["127.0.0.1", "10.0.0.0/8"], "198.51.100.1, 203.0.113.7, 10.1.1.1", "203.0.113.7"),
        (["127.0.0.1", "10.0.0.0/8"], "203.0.113.7, ::ffff:10.1.1.1", "203.0.113.7"),
        (["127.0.0.1"], "203.0.113.7:4711", "203.0.113.7"),
        (["127.0.0.1"], "[2001:DB8::1]:4711", "2001:db8::1"),
        (["127.0.0.1"], "203.0.113.7, <script>", "127.0.0.1"),
    ],
)
def test_the_audit_log_believes_only_trusted_proxies(acme, settings, trusted, forwarded_for, address):
    settings.ITSM_TRUSTED_PROXIES = list(map(ip_network, trusted))
    data(acme.api().patch("/v1/users/me", {"bio": "Hello"}, X_Forwarded_For=forwarded_for))
    assert acme.events(type="user.updated").get().address == address


def test_only_a_trusted_proxy_can_cause_the_redirect_to_https(acme, settings):
    settings.SECURE_SSL_REDIRECT, settings.SECURE_HSTS_SECONDS = True, 60
    api = acme.api()
    assert api.get("/v1/users/me", X_Forwarded_Proto="http")["Strict-Transport-Security"] == "max-age=60"

    settings.ITSM_TRUSTED_PROXIES = [ip_network("127.0.0.1")]
    assert api.get("/v1/users/me", X_Forwarded_Proto="https").status_code == 200
    assert api.get("/v1/users/me").status_code == 200
    assert api.get("/v1/users/me", X_Forwarded_Proto="http")["Location"] == "https://testserver/v1/users/me"
    assert Api().get("/readyz", X_Forwarded_Proto="http").status_code == 200


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="Granian gives both spellings one name")
@pytest.mark.django_db(transaction=True)
def test_a_header_with_underscores_is_not_taken_for_the_real_one(acme):
    """Once this passes, docs/operations.md need no longer ask the proxy to drop such headers."""
    headers = {"X-Forwarded-For": "203.0.113.7", "X_Forwarded_For": "198.51.100.1"}
    with serve(env={"ITSM_TRUSTED_PROXIES": "127.0.0.1"}) as server:
        server.request("PATCH", "/v1/users/me", acme.token(acme.agent), headers, json={"bio": "Hello"})
    assert acme.events(type="user.updated").get().address == "203.0.113.7"
