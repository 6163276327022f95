"""What a key may do, and to whom."""

import json

import pytest

from tests.feeds.scim.provider import Provider, body, entries, member_ids, op, refusal, url
from tests.support.cast import Api, data

DISABLE = op("replace", "active", False)
ENABLE = op("replace", "active", True)


def resource(user):
    return {"id": user.public_id, "userName": user.email}


@pytest.mark.parametrize("path", ["/Users", "/Groups", "/Schemas", "/ServiceProviderConfig", "/nowhere"])
def test_only_a_scim_key_gets_in(acme, path):
    for stranger in (Api(), Api("itsm_wrong")):
        response = stranger.get(f"/scim/v2{path}")
        refusal(response, 401)
        assert response["WWW-Authenticate"].startswith("Bearer")
    for insider in (acme.api("org_admin"), acme.api("super_admin"), Api(acme.key("read", "write"))):
        assert "scim scope" in refusal(insider.get(f"/scim/v2{path}"), 403)


def test_a_scim_key_works_only_for_scim_and_dies_with_its_account(scim, acme):
    assert Api(scim.token).get("/v1/users").status_code == 403
    acme.api().delete(f"/v1/users/{acme.api_service.public_id}")
    refusal(scim.get("/Users"), 401)


def test_the_request_limit_applies(scim, settings):
    settings.ITSM_RATE_LIMIT = 1
    # Three, in case the minute turns between two of them.
    limited = max((scim.get("/Users") for _ in range(3)), key=lambda response: response.status_code)
    refusal(limited, 429)
    assert int(limited["Retry-After"]) > 0


def test_a_key_reaches_nobody_in_another_organization(scim, acme, globex):
    ann = scim.user(externalId="e-1", title="Dr", emails=["ann@acme.example"])
    group = scim.group("Support", ann, externalId="g-1")
    ann = scim.read(ann)
    outsider = Provider(globex)
    own_group = outsider.group("Other")

    for ours in (ann, group):
        refusal(outsider.get(url(ours), X_Organization="acme"), 404)
        refusal(outsider.put(url(ours), ours), 404)
        refusal(outsider.try_change(ours, op("replace", "displayName", "x")), 404)
        refusal(outsider.delete(url(ours)), 404)
        bulk = body(outsider.post("/Bulk", {"Operations": [{"method": "DELETE", "path": url(ours)}]}))
        assert bulk["Operations"][0]["status"] == "404"
    for attempt in (
        outsider.try_change(own_group, op("add", "members", entries(ann))),
        outsider.put(url(own_group), own_group | {"members": entries(ann)}),
        outsider.post("/Groups", {"displayName": "New", "members": entries(ann)}),
    ):
        assert json.loads(attempt.getvalue())["members"] == []
    outsider.delete(f"/Groups/{json.loads(attempt.getvalue())['id']}")
    assert outsider.list()["totalResults"] == 0
    for probe in (
        'userName eq "ann@acme.example"',
        'externalId eq "e-1"',
        "title pr",
        f'groups eq "{group["id"]}"',
    ):
        assert outsider.find(probe) == []
    assert outsider.find(f'externalId eq "g-1" or members eq "{ann["id"]}"', "Groups") == []
    assert [each["id"] for each in outsider.list("")["Resources"]] == [own_group["id"]]

    assert outsider.user(externalId="e-1")["id"] != ann["id"]
    assert outsider.group("Support")["id"] != group["id"]
    assert (scim.read(ann), scim.read(group)) == (ann, group)


def test_a_super_admin_cannot_be_changed(scim, acme):
    root = resource(acme.super_admin)
    before = scim.read(root)
    for attempt in (
        scim.try_change(root, DISABLE),
        scim.try_change(root, op("add", "title", "x")),
        scim.put(url(root), {"userName": "mine@evil.example"}),
        scim.delete(url(root)),
        scim.try_user("root", emails=[acme.super_admin.email]),
    ):
        assert "super_admin" in refusal(attempt, 403)
    assert scim.read(root) == before


def test_service_accounts_are_out_of_sight_and_reach(scim, acme):
    service = resource(acme.api_service)
    refusal(scim.try_change(service, DISABLE), 404)
    refusal(scim.delete(url(service)), 404)
    refusal(scim.try_user(acme.api_service.email), 409, "uniqueness")
    assert scim.list()["Resources"] == []

    group = scim.group("Support", scim.user())
    data(acme.api().post(f"/v1/teams/{group['id']}/members", {"user_id": service["id"]}), 201)
    assert member_ids(scim.change(group, op("replace", "members", []))) == set()
    assert acme.api_service.memberships.count() == 1


def test_the_last_admin_stays(scim, acme):
    admin = resource(acme.org_admin)
    for attempt in (
        scim.try_change(admin, DISABLE),
        scim.try_change(admin, op("replace", "roles", ["agent"])),
        scim.delete(url(admin)),
    ):
        assert "last active org_admin" in refusal(attempt, 409)
    assert scim.change(admin, op("add", "title", "Chief"))["active"] is True

    acme.add("second@acme.example", role="org_admin")
    assert scim.change(admin, DISABLE)["active"] is False


def test_org_admin_is_granted_only_where_the_organization_allows_it(scim, acme):
    assert "org_admin" in refusal(scim.try_user(roles=["admin"]), 403)
    data(acme.api().patch(f"/v1/organizations/{acme.id}", {"scim_may_grant_admin": True}))
    assert scim.account(scim.user(roles=["admin"])).role_id == "org_admin"
    for never in ("super_admin", "api_service"):
        refusal(scim.try_user("bob", roles=[never]), 403)


def test_a_role_that_may_not_be_granted_does_not_hold_up_a_deactivation(scim):
    ann = scim.user()
    assert "roles" not in scim.rewrite(ann, active=False, roles=[{"value": "org_admin"}])
    assert (scim.account(ann).status, scim.account(ann).role_id) == ("inactive", "user")


def test_a_request_that_names_no_role_leaves_it_alone(scim):
    ann = scim.user(roles=["viewer", "manager"])
    scim.change(ann, op("add", "roles", [{"value": "Default Access", "primary": True}]))
    scim.change(ann, op("add", "title", "Dr"))
    scim.rewrite(ann, roles=None)
    body(scim.put(url(ann), {"userName": ann["userName"]}))
    assert scim.account(ann).role_id == "manager"


def test_the_latest_role_added_wins_and_removing_it_falls_back(scim):
    ann = scim.user(roles=["manager"])
    for operation, role in [
        (op("add", "roles", ["readonly"]), "viewer"),
        (op("add", "roles", ["manager"]), "manager"),
        (op("remove", 'roles[value eq "manager"]'), "viewer"),
        (op("remove", "roles", [{"value": "readonly"}]), "user"),
    ]:
        scim.rewrite(scim.change(ann, operation))
        assert scim.account(ann).role_id == role


@pytest.mark.parametrize("detour", ["none", "disable", "delete"])
def test_a_provider_cannot_lift_a_suspension(scim, acme, detour):
    ann = scim.user(externalId="e-1")
    data(acme.api().post(f"/v1/users/{ann['id']}/suspend"))
    if detour == "disable":
        scim.change(ann, DISABLE)
        assert scim.account(ann).status == "inactive"
    if detour == "delete":
        scim.delete(url(ann))
        scim.user(externalId="e-1")

    assert scim.change(ann, ENABLE)["active"] is False
    assert scim.rewrite(ann, active=True)["active"] is False
    assert scim.account(ann).status == "suspended"

    data(acme.api().post(f"/v1/users/{ann['id']}/reactivate"))
    scim.change(ann, DISABLE)
    assert scim.change(ann, ENABLE)["active"] is True
