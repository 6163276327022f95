"""Rights that depend on who the target is. tests/permissions covers each route for each role."""

import pytest

from tenants.db.scoping import UnscopedQuery
from tests.support.cast import Api, data, error
from users.models import User


def test_an_org_admin_cannot_change_a_super_admin_in_any_way(acme):
    api, path = acme.api(), f"/v1/users/{acme.super_admin.public_id}"
    attempts = [
        api.patch(path, {"bio": "x"}),
        api.patch(path, {"email": "mine@acme.example"}),
        api.put(f"{path}/role", {"role": "user"}),
        api.post(f"{path}/suspend"),
        api.delete(f"{path}/sessions"),
        api.delete(path),
    ]
    assert [response.status_code for response in attempts] == [403] * 6


@pytest.mark.parametrize("caller", ["org_admin", "super_admin"])
def test_the_api_never_grants_super_admin(acme, caller):
    api = acme.api(caller)
    error(api.post("/v1/users", {"email": "new@acme.example", "role": "super_admin"}), 403, "forbidden")
    error(api.put(f"/v1/users/{acme.user.public_id}/role", {"role": "super_admin"}), 403, "forbidden")


def test_a_service_account_acts_on_basic_roles_only(acme):
    api = acme.api("api_service")
    data(api.post("/v1/users", {"email": "a@acme.example", "role": "agent"}), 201)
    for role in ("admin", "manager", "api_service"):
        error(api.post("/v1/users", {"email": "b@acme.example", "role": role}), 403, "forbidden")
    error(api.patch(f"/v1/users/{acme.manager.public_id}", {"bio": "x"}), 403, "forbidden")
    error(api.delete(f"/v1/users/{acme.org_admin.public_id}"), 403, "forbidden")
    error(api.patch(f"/v1/users/{acme.user.public_id}", {"email": "c@acme.example"}), 403, "forbidden")


def test_scopes_narrow_a_key(acme):
    reader, writer, directory = (Api(acme.key(scope)) for scope in ("read", "write", "scim"))
    assert data(reader.get("/v1/users/me"))["permissions"] == ["users:read", "teams:read", "tickets:read"]
    for api in (reader, directory):
        error(api.post("/v1/users", {"email": "a@acme.example"}), 403, "forbidden")
        error(api.patch("/v1/users/me", {"bio": "x"}), 403, "forbidden")
        error(api.delete(f"/v1/users/{acme.user.public_id}"), 403, "forbidden")
    for api in (writer, directory):
        error(api.get("/v1/users"), 403, "forbidden")


def test_everyone_edits_their_own_profile_but_not_their_address_role_or_status(acme):
    api, path = acme.api("viewer"), f"/v1/users/{acme.viewer.public_id}"
    assert data(api.patch(path, {"department": "HR"}))["department"] == "HR"
    error(api.patch(path, {"email": "boss@acme.example"}), 403, "forbidden")
    error(api.put(f"{path}/role", {"role": "admin"}), 403, "forbidden")
    error(api.delete(path), 403, "forbidden")


def test_the_last_org_admin_stays(acme):
    api, path = acme.api("super_admin"), f"/v1/users/{acme.org_admin.public_id}"
    acme.add("dormant@acme.example", role="admin", status="suspended")
    for response in (
        api.delete(path),
        api.post(f"{path}/suspend"),
        api.put(f"{path}/role", {"role": "agent"}),
    ):
        error(response, 409, "last_admin")
    acme.add("second@acme.example", role="admin")
    assert api.delete(path).status_code == 204


def test_the_last_super_admin_stays(acme, globex):
    api, path = acme.api("super_admin"), f"/v1/users/{acme.super_admin.public_id}"
    assert globex.super_admin
    data(api.post("/v1/organizations/globex/suspend"))
    for response in (
        api.delete(path),
        api.put(f"{path}/role", {"role": "admin"}),
        api.post("/v1/organizations/acme/suspend"),
    ):
        error(response, 409, "last_admin")


def test_a_super_admin_lists_and_creates_where_the_header_says(acme, globex):
    api = acme.api("super_admin")
    created = data(api.post("/v1/users", {"email": "new@globex.example"}, X_Organization="globex"), 201)
    assert data(api.get("/v1/users", X_Organization=globex.id)) == [created]
    assert data(api.get("/v1/users/me", X_Organization="globex"))["tenantSlug"] == "acme"
    error(api.get("/v1/users", X_Organization="initech"), 404, "not_found")
    [event] = data(globex.api().get(f"/v1/audit-events?target_id={created['id']}"))
    assert event["actor"] == {
        "id": acme.super_admin.public_id,
        "email": None,
        "name": "Platform administrator",
    }


def test_the_header_does_not_reveal_which_organizations_exist(acme, globex):
    api = acme.api()
    data(api.get("/v1/users", X_Organization="acme"))
    real, unknown = (
        error(api.get("/v1/users", X_Organization=slug), 403, "forbidden") for slug in ("globex", "x")
    )
    assert real == unknown


def test_creating_an_organization_with_its_first_admin(acme):
    api, sent = (
        acme.api("super_admin"),
        {"slug": "Initech", "name": "Initech", "admin_email": "bill@initech.example"},
    )
    assert (
        "admin_email"
        in error(api.post("/v1/organizations", {**sent, "admin_email": "x"}), 400, "validation_error")[
            "details"
        ]
    )
    assert data(api.post("/v1/organizations", sent), 201)["slug"] == "initech"
    assert [user["role"] for user in data(api.get("/v1/users", X_Organization="initech"))] == ["org_admin"]
    error(api.post("/v1/organizations", sent), 409, "conflict")


@pytest.mark.parametrize(
    "read", [lambda: User.objects.all(), lambda: User.objects.count(), lambda: User.objects.within(None)]
)
def test_a_read_that_names_no_organization_fails(read):
    with pytest.raises(UnscopedQuery):
        read()


def test_me_stands_for_the_caller_on_the_role_and_status_routes(acme):
    error(acme.api("agent").put("/v1/users/me/role", {"role": "org_admin"}), 403, "forbidden")
    error(acme.api("agent").post("/v1/users/me/suspend"), 403, "forbidden")
    error(acme.api().put("/v1/users/me/role", {"role": "agent"}), 409, "last_admin")
