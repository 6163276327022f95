import pytest
from django.db import connection
from django.test import Client
from playwright.sync_api import expect

from tenants.audit.seals import chain_key
from tests.support.browser import signed_in_client


def assert_error_page(response, status, words):
    assert response.status_code == status
    assert words in response.text
    assert response["X-Request-Id"] in response.text
    assert "itsm/theme.css" in response.text
    assert "default-src 'none'" in response["Content-Security-Policy"]


def test_error_pages(db):
    client, form = Client(enforce_csrf_checks=True), "application/x-www-form-urlencoded"
    assert_error_page(client.get("/nowhere/<script>"), 404, "Page not found")
    assert_error_page(
        client.get("/account/sign-in/", headers={"Host": "other.example"}), 400, "ITSM_BASE_URL"
    )
    assert_error_page(client.post("/account/sign-in/"), 403, "This form has expired")
    assert_error_page(Client().post("/account/sign-in/", "a" * 3_000_000, form), 413, "Too large")


def test_a_crash_shows_a_reference_and_logs_the_cause(acme, caplog):
    client = signed_in_client(acme.org_admin, raise_request_exception=False)
    with connection.cursor() as cursor:
        cursor.execute("UPDATE tenants_auditchain SET key = 'damaged'")
    chain_key.cache_clear()
    response = client.post("/account/sign-out/")
    assert_error_page(response, 500, "Something went wrong")
    assert "audit key" in caplog.text
    assert "audit key" not in response.text


@pytest.mark.browser
def test_the_api_reference_works_and_loads_nothing_from_outside(acme, page, live_server):
    addresses, complaints = [], []
    page.on("request", lambda request: addresses.append(request.url))
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto("/docs")

    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".modal-ux input").fill(acme.token(acme.agent))
    page.locator(".modal-ux").get_by_text("Authorize", exact=True).click()
    page.locator(".modal-ux").get_by_text("Close", exact=True).click()
    page.locator('.opblock-get [data-path="/v1/users/me"]').click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()

    expect(page.locator(".live-responses-table")).to_contain_text("agent@acme.example", timeout=60_000)
    assert complaints == []
    assert [address for address in addresses if not address.startswith((live_server.url, "data:"))] == []
