import re
from collections import defaultdict
from uuid import uuid4

import pytest
from django.test import Client

from tests.console import walk
from tests.support.admin import LOG, ORGANIZATIONS, USERS, text
from tests.support.browser import signed_in_client
from users.people.admin.registry import user_actions

MARK = "Zebedee\"'><script>alert(1)</script>"
JUNK = ["\0", "9" * 30, "9999-12-31T23:59"]


@pytest.fixture
def ours(acme, receiver):
    return walk.furnish(acme, MARK, receiver)


@pytest.fixture
def outsider(globex):
    return signed_in_client(globex.org_admin)


def confirmation_pages(client, user_id):
    for action in user_actions:
        yield client.post(USERS, {"action": action, "_selected_action": user_id, "index": 0}, follow=True)


def body(response):
    return response.getvalue().decode(errors="replace")


def test_every_page_opens_keeps_markup_as_text_and_loads_nothing_from_outside(ours, root):
    responses = {url: root.get(url) for url in walk.urls(ours)}
    assert {
        url: each.status_code for url, each in responses.items() if each.status_code not in (200, 405)
    } == {}
    pages = [*responses.values(), *confirmation_pages(root, ours["user"])]
    pages = [each for each in pages if each.status_code == 200 and "html" in each["Content-Type"]]
    assert len(pages) > 40
    for page in pages:
        assert "Zebedee&quot;&#x27;&gt;&lt;script&gt;" in body(page)
        assert not re.search(
            r"<script>|<style| style=| on[a-z]+=|(src|<link[^>]*href)=\"(?!/static/)", body(page)
        )
        assert "script-src 'self';" in page["Content-Security-Policy"]
        assert "no-store" in page["Cache-Control"]


@pytest.mark.parametrize("role", [None, "manager"])
def test_only_admins_get_in(acme, role):
    client = signed_in_client(getattr(acme, role)) if role else Client()
    for url in walk.urls(defaultdict(uuid4)):
        for response in (client.get(url), client.post(url)):
            assert (url, response.status_code) == (url, 302)
            assert response.url.startswith("/admin/login/?next=")


def test_our_people_and_counts_change_nothing_on_another_organizations_pages(acme, outsider, receiver):
    queries = ["?q=zebedee", "?activity=invited", "?status=inactive", f"?organization__id__exact={acme.id}"]
    addresses = [*walk.plain_urls(), *(USERS + query for query in queries), "/admin/autocomplete/?term=zeb"]

    def pages():
        varying = r'name="csrfmiddlewaretoken" value="\w+"|<time.*?</time>'
        return {url: re.sub(varying, "", body(outsider.get(url))) for url in addresses}

    # The first visit is refused some pages, which then shows in their own audit log.
    pages()
    before = pages()
    walk.furnish(acme, MARK, receiver)
    assert pages() == before
    assert not any("Acme" in page or "acme" in page for page in before.values())


def test_our_ids_lead_another_organizations_admin_nowhere(acme, globex, ours, outsider, receiver):
    theirs = walk.furnish(globex, "Theirs", receiver)
    before = walk.everything_of(acme)
    for url in walk.mixed_urls(theirs, ours):
        shown, posted = outsider.get(url), outsider.post(url, {"name": "Taken", "remove": "1"})
        assert (url, shown.status_code in (404, 405), posted.status_code) == (url, True, 404)
        assert "Zebedee" not in body(shown) + body(posted)
    address = "acme-secret@acme.example"
    for url in (f"{USERS}?team={ours['team']}", f"{LOG}?about={ours['user']}", f"{LOG}?by={address}"):
        assert "Zebedee" not in body(outsider.get(url))
    assert "Nobody here" in text(
        outsider.post(f"/admin/users/team/{theirs['team']}/members/", {"user": ours["user"]})
    )
    assert outsider.get(ORGANIZATIONS).status_code == 403
    assert walk.everything_of(acme) == before


def test_no_action_or_forged_field_reaches_us(acme, globex, ours, outsider):
    before = walk.everything_of(acme)
    forged = {
        **dict.fromkeys(["organization", "organization_id"], acme.id),
        **dict.fromkeys(["user", "reassign_to", "leaver"], ours["user"]),
        "team": ours["team"],
        "role": "agent",
        "at": "2999-01-01T00:00",
        "email": "forged@acme.example",
        "name": "Forged",
    }
    chosen = {**forged, "_selected_action": ours["user"], "confirmed": "1"}
    for action in user_actions:
        response = outsider.post(USERS, {**chosen, "action": action}, follow=True)
        assert re.search("Nobody in this list is selected|Choose an action from the menu", text(response))
        everyone = {**chosen, "action": action, "select_across": "1"}
        assert "Zebedee" not in body(signed_in_client(globex.org_admin).post(USERS, everyone, follow=True))
        outsider = signed_in_client(globex.org_admin)
    for url in walk.plain_urls():
        response = outsider.post(url, forged, follow=True, headers={"X-Organization": acme.id})
        assert "Zebedee" not in body(response)
    assert walk.everything_of(acme) == before


def test_junk_ids_are_not_found(root):
    for route in walk.routes():
        for junk in ("%00", "9" * 30) if walk.kinds_in(route) else ():
            url = walk.fill(route, [junk, junk])
            assert (url, root.post(url).status_code) == (url, 404)


def test_junk_in_any_field_causes_no_crash(ours, root):
    for url in walk.urls(ours):
        page = body(root.get(url))
        names = set(re.findall(r'<(?:input|select|textarea)[^>]* name="(?!csrf)([a-z]\w*)"', page))
        for junk in JUNK:
            if names:
                assert root.post(url, dict.fromkeys(names, junk)).status_code < 500
            if "<table" in page:
                query = dict.fromkeys([*names, "p", "o", "cursor", "status", "action", "_to_field"], junk)
                assert root.get(url, query).status_code < 500


@pytest.mark.parametrize("url", [USERS, LOG])
def test_junk_beside_good_filters_causes_no_crash(root, url):
    for name, junk in [
        ("since", "0001-01-01"),
        ("until", "9999-12-31"),
        ("p", "9" * 30),
        ("p", "-1"),
        ("o", "0"),
    ]:
        assert root.get(url, {name: junk}).status_code == 200
