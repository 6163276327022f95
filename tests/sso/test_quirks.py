"""What particular providers do, imitated on loopback."""

import json
from concurrent.futures import ThreadPoolExecutor

import jwt
import pytest

from tenants import waiting
from tests.sso.outcomes import admitted, refused
from tests.support.browser import signed_in_client
from tests.support.cast import data, error
from users.models.sso import SsoConnection

DOMAINS = {"domains": ["acme.example"]}


def store(company, **values):
    SsoConnection.objects.within(company.id).update(**values)


def test_oktas_false_mark_is_passed_over_only_by_choice_and_in_listed_domains(acme, provider, ann):
    guest = acme.add("guest@other.example")
    provider.userinfo = {"email_verified": False}
    assert provider.connect(acme, trust_domains=True, **DOMAINS)["trust_unverified"] is False
    refused(provider.sign_in(acme, ann.email, email_verified=None), acme, "unverified_email")

    provider.connect(acme, trust_domains=False, trust_unverified=True)
    error(acme.api().patch("/v1/sso", {"domains": []}), 400, "validation_error")
    refused(provider.sign_in(acme, guest.email, email_verified=None), acme, "unverified_email")
    refused(provider.sign_in(acme, ann.email, xms_edov=False), acme, "unverified_email")
    assert admitted(provider.sign_in(acme, ann.email, email_verified=None)) == ann


@pytest.fixture
def google(acme, provider, ann):
    """Only the issuer's name is Google's. The stored endpoints stay on loopback."""
    provider.issuer = "https://accounts.google.com"
    store(acme, issuer=provider.issuer, **DOMAINS)
    return provider


@pytest.mark.parametrize("hd", [None, "", "other.example", ["acme.example"]])
def test_google_needs_a_listed_workspace_at_each_sign_in(acme, google, ann, hd):
    refused(google.sign_in(acme, ann.email, hd=hd), acme, "unverified_email")
    assert admitted(google.sign_in(acme, ann.email, hd="Acme.example")) == ann
    refused(google.sign_in(acme, ann.email, hd=hd), acme, "unverified_email")


def test_an_earlier_google_connection_without_domains_admits_only_linked_workspace_accounts(
    acme, google, ann
):
    admitted(google.sign_in(acme, ann.email, hd="acme.example"))
    error(acme.api().patch("/v1/sso", {"domains": []}), 400, "validation_error")
    store(acme, domains=[])
    assert admitted(google.sign_in(acme, ann.email, hd="acme.example")) == ann
    refused(google.sign_in(acme, ann.email), acme, "unverified_email")
    refused(google.sign_in(acme, acme.agent.email, hd="acme.example"), acme, "unverified_email")


@pytest.mark.parametrize("reply", [(401, ""), (405, ""), (500, ""), (200, "<html>"), (200, {"sub": "other"})])
def test_a_useless_userinfo_endpoint_leaves_the_decision_to_the_id_token(acme, provider, ann, reply):
    provider.replies["userinfo"] = reply
    refused(provider.sign_in(acme, ann.email, email_verified=None), acme, "unverified_email")
    provider.connect(acme, trust_domains=True, **DOMAINS)
    assert admitted(provider.sign_in(acme, ann.email, email_verified=None)) == ann
    assert admitted(provider.sign_in(acme, ann.email, email=None)) == ann


def test_an_id_token_may_carry_a_chain_of_certificates(acme, provider, ann):
    header = {"kid": provider.kid, "x5c": ["A" * 2000] * 3}
    provider.sign = lambda claims: jwt.api_jws.encode(
        json.dumps(claims).encode(), provider.key, "ES256", header
    )
    assert admitted(provider.sign_in(acme, ann.email)) == ann


@pytest.mark.parametrize("stored", ["bücher.example", "xn--bcher-kva.example"])
def test_both_spellings_of_a_domain_are_one(acme, provider, stored):
    both = ["XN--bcher-kva.example", "Bücher.example"]
    assert provider.connect(acme, create_users=True, domains=both)["domains"] == ["bücher.example"]
    store(acme, domains=[stored])
    for name, domain in zip("ab", both, strict=True):
        assert admitted(provider.sign_in(acme, f"{name}@{domain}")).email == f"{name}@bücher.example"
    refused(provider.sign_in(acme, f"\N{KELVIN SIGN}im@{stored}"), acme, "unverified_email")


def test_the_connection_shows_who_made_it(acme, provider):
    assert data(acme.api().get("/v1/sso"))["created_by"] is None
    assert provider.connect(acme)["created_by"] == acme.org_admin.public_id
    page = signed_in_client(acme.add("kim@acme.example", role="org_admin")).get("/admin/sso/").text
    assert f"/admin/users/user/{acme.org_admin.id}/change/" in page


def test_an_answer_that_was_turned_away_can_be_presented_again(acme, provider, settings):
    provider.connect(acme)
    browser, back = provider.visit(acme, acme.agent.email)
    settings.ITSM_THREADS = 2
    with ThreadPoolExecutor(1) as other_thread:
        slow = waiting.turn(acme.id, "a slow provider")
        other_thread.submit(slow.__enter__).result()
        try:
            assert browser.get(back).status_code == 503
        finally:
            other_thread.submit(slow.__exit__, None, None, None).result()
    assert browser.get(back).status_code == 302
