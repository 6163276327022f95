import re

from django.apps import apps

from tests.feeds.scim.provider import op, refusal, url
from tests.support.browser import signed_in_client
from tests.support.cast import Api, data
from users.feeds.scim.services.setup import REFUSALS_KEPT


def make_key(client):
    return re.search(r"itsm_\w{97}", client.post("/admin/scim/keys/add/", {"name": "Okta"}).text)[0]


def last_sync(client):
    return re.search(r'id="last-sync">(.*?)</dd>', client.get("/admin/scim/").text, re.DOTALL)[1]


def test_an_admin_makes_a_key_sees_it_used_and_revokes_it(acme, globex):
    client = signed_in_client(acme.org_admin)
    first, second = Api(make_key(client)), Api(make_key(client))
    page = client.get("/admin/scim/").text
    assert "http://localhost:3000/scim/v2" in page
    assert first.token not in page
    assert "Never" in last_sync(client)
    assert acme.users.filter(role="api_service").count() == 1

    assert first.post("/scim/v2/Users", {"userName": "ann"}).status_code == 201
    assert "Never" not in last_sync(client)

    revoke_first = re.findall(r"/admin/scim/keys/key_[^\"]+", page)[-1]
    assert signed_in_client(globex.org_admin).post(revoke_first).status_code == 404
    client.post(revoke_first)
    refusal(first.get("/scim/v2/Users"), 401)
    assert second.get("/scim/v2/Users").status_code == 200


def test_only_admins_can_make_a_key(acme):
    signed_in_client(acme.manager).post("/admin/scim/keys/add/", {"name": "Mine"})
    assert not acme.events(type="api_key.created").exists()


def test_the_switch_decides_whether_admin_can_be_granted(scim, acme):
    client = signed_in_client(acme.org_admin)
    for allowed, status in (("yes", 201), ("no", 403)):
        client.post("/admin/scim/admins/", {"allowed": allowed})
        assert scim.try_user(allowed, roles=["org_admin"]).status_code == status


def test_refusals_are_shown_as_text_to_their_own_organization(scim, acme, globex):
    scim.try_user("<script>x</script>", roles=["org_admin"])
    scim.try_change({"id": acme.org_admin.public_id}, op("replace", "active", False))
    scim.post("/Bulk", {"Operations": [{"method": "DELETE", "path": "/Groups/gone"}]})
    scim.get("/Users/probe")

    page = signed_in_client(acme.org_admin).get("/admin/scim/").text
    for shown in (
        "&lt;script&gt;x",
        "last active org_admin",
        acme.org_admin.email + " · PATCH",
        "DELETE /Groups/gone",
    ):
        assert shown in page
    assert "<script>x" not in page
    assert "probe" not in page
    assert "Nothing has been refused" in signed_in_client(globex.org_admin).get("/admin/scim/").text


def test_only_the_latest_refusals_are_kept(scim, acme):
    for number in range(REFUSALS_KEPT + 2):
        scim.delete(f"/Users/n{number}")
    shown = re.findall(r"/Users/n(\d+)", signed_in_client(acme.org_admin).get("/admin/scim/").text)
    assert shown == [str(number) for number in range(REFUSALS_KEPT + 1, 1, -1)]


def test_export_holds_and_erasure_removes_what_the_provider_sent(scim, acme):
    sent = {"externalId": "ext-8841", "phoneNumbers": [{"value": "555-0199"}]}
    ann = scim.user("zlee-login", sent)
    scim.change(ann, op("add", "title", "Lighthouse keeper"))
    scim.try_user("zlee-login")
    scim.delete(url(ann))
    root = acme.api("super_admin")
    traces = ("zlee-login", "ext-8841", "555-0199", "lighthouse keeper")

    exported = root.get(f"/v1/users/{ann['id']}/export").getvalue().decode().lower()
    assert all(trace in exported for trace in traces)
    data(root.post(f"/v1/users/{ann['id']}/erase"))
    stored = str([list(model._base_manager.values()) for model in apps.get_models()]).lower()
    assert [trace for trace in traces if trace in stored] == []
