import pytest
from playwright.sync_api import expect

from tests.support.account import NEW_PASSWORD, configure, scan

pytestmark = [pytest.mark.browser, pytest.mark.django_db(transaction=True)]


def type_in(page, *texts):
    """With the keyboard alone, from wherever the page puts the focus."""
    expect(page.locator("input:focus")).to_have_count(1)
    for position, text in enumerate(texts):
        if position:
            page.keyboard.press("Tab")
        page.keyboard.type(text)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_from_invitation_to_second_factor_by_keyboard_on_a_phone(acme, page, mailbox):
    complaints = []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.set_viewport_size({"width": 320, "height": 640})
    configure(acme, mfa_required="everyone")
    person = acme.add(f"{'long' * 15}@acme.example")
    acme.api("api_service").post(f"/v1/users/{person.public_id}/invite")

    page.goto(mailbox.one().link)
    type_in(page, NEW_PASSWORD, NEW_PASSWORD)
    type_in(page, NEW_PASSWORD)
    phone = scan(page.inner_text("#secret"))
    page.get_by_label("Code", exact=True).focus()
    type_in(page, phone.code(0))
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").press("Enter")
    assert page.locator(".codes code").first.inner_text() in download.value.path().read_text()
    page.get_by_role("link", name="I have saved them").press("Enter")

    page.get_by_role("heading", name="Your profile").wait_for()
    for path in ("", "password/", "mfa/", "sessions/"):
        page.goto(f"/account/{path}")
        assert page.evaluate("document.documentElement.scrollWidth") <= 320

    page.get_by_role("button", name="Sign out", exact=True).press("Enter")
    page.wait_for_url("**/sign-in/*")
    type_in(page, person.email, NEW_PASSWORD)
    type_in(page, phone.code())
    expect(page.get_by_role("heading", name="Your profile")).to_be_visible()
    assert complaints == []
