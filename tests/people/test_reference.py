"""The seven endpoints return exactly the keys that clients are written against."""

import re
import time

import pytest

from tests.support.cast import Api, data, error

SUMMARY = {
    "id",
    "email",
    "name",
    "first_name",
    "last_name",
    "avatar_url",
    "role",
    "department",
    "status",
    "created_at",
}
DETAIL = SUMMARY | {
    "bio",
    "mfa_enabled",
    "locale",
    "timezone",
    "last_login_at",
    "updated_at",
    "organization_id",
}


@pytest.fixture
def nadia(acme):
    return acme.add(
        "nadia@acme.example", first_name="Nadia", last_name="Okafor", role="agent", department="Support"
    )


def test_list(acme, nadia):
    body = acme.api().get("/v1/users?role=agent&status=active&limit=10").json()
    assert body["success"] is True
    assert [set(user) for user in body["data"]] == [SUMMARY]
    assert body["meta"] == {
        "pagination": {"page": 1, "limit": 10, "total": 1, "totalPages": 1, "hasMore": False}
    }


def test_create(acme):
    sent = {
        "email": "lee@acme.example",
        "first_name": "Lee",
        "last_name": "Park",
        "role": "agent",
        "department": "IT",
    }
    response = acme.api().post("/v1/users", sent)
    user = data(response, 201)
    assert response["Location"] == f"/v1/users/{user['id']}"
    assert re.fullmatch(r"usr_[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", user.pop("id"))
    assert user.pop("created_at") == pytest.approx(time.time(), abs=600)
    assert user == {**sent, "name": "Lee Park", "avatar_url": None, "status": "active"}


def test_create_with_only_an_address_uses_the_defaults(acme):
    api = acme.api()
    api.patch("/v1/organizations/acme", {"default_locale": "de_de", "default_timezone": "Europe/Berlin"})
    created = data(api.post("/v1/users", {"email": "  Pat.O'Neil@Corp.Local "}), 201)
    user = data(api.get(f"/v1/users/{created['id']}"))
    assert set(user) == DETAIL
    assert (user["email"], user["name"], user["role"]) == ("pat.o'neil@corp.local", "pat.o'neil", "user")
    assert (user["locale"], user["timezone"], user["organization_id"]) == ("de-DE", "Europe/Berlin", acme.id)
    unset = ("first_name", "last_name", "department", "bio", "avatar_url", "last_login_at")
    assert [user[key] for key in unset] == [None] * 6


@pytest.mark.parametrize(
    ("given", "stored"), [("admin", "org_admin"), ("readonly", "viewer"), ("manager", "manager")]
)
def test_every_spelling_of_a_role_works_everywhere(acme, nadia, given, stored):
    api = acme.api("super_admin")
    assert data(api.post("/v1/users", {"email": "new@acme.example", "role": given}), 201)["role"] == stored
    assert data(api.put(f"/v1/users/{nadia.public_id}/role", {"role": given}))["role"] == stored
    assert [user["role"] for user in data(api.get(f"/v1/users?role={given}"))] == [stored, stored]


def test_me(acme, nadia):
    assert data(acme.api(nadia).get("/v1/users/me")) == {
        "id": nadia.public_id,
        "email": "nadia@acme.example",
        "name": "Nadia Okafor",
        "firstName": "Nadia",
        "lastName": "Okafor",
        "role": "agent",
        "permissions": ["tickets:*", "knowledge:read", "users:read"],
        "avatarUrl": None,
        "tenantId": acme.id,
        "tenantSlug": "acme",
        "mfaEnabled": False,
        "department": "Support",
        "locale": "en-US",
        "timezone": "UTC",
    }


def test_update_answers_as_me_would_for_that_person(acme, nadia):
    before = data(acme.api(nadia).get("/v1/users/me"))
    sent = {"department": "Security", "timezone": "America/New_York"}
    assert data(acme.api().patch(f"/v1/users/{nadia.public_id}", sent)) == {**before, **sent}


def test_change_role(acme, nadia):
    user = data(acme.api().put(f"/v1/users/{nadia.public_id}/role", {"role": "manager"}))
    assert isinstance(user.pop("updated_at"), int)
    assert user == {
        "id": nadia.public_id,
        "email": nadia.email,
        "name": nadia.name,
        "role": "manager",
        "status": "active",
    }


def test_deactivation_keeps_the_record_and_can_be_repeated(acme, nadia):
    api, path = acme.api(), f"/v1/users/{nadia.public_id}"
    for _ in range(2):
        response = api.delete(f"{path}?reason=Left&reassign_to={acme.agent.public_id}")
        assert (response.status_code, response.content) == (204, b"")
    assert data(api.get(path))["status"] == "inactive"
    [event] = data(api.get("/v1/audit-events?type=user.deactivated"))
    assert event["details"] == {"reason": "Left", "reassign_to": acme.agent.public_id}


def test_a_bare_uuid_and_a_trailing_slash_work(acme, nadia):
    assert data(acme.api().get(f"/v1/users/{nadia.id}/"))["id"] == nadia.public_id
    assert acme.api().post("/v1/users/", {"email": "new@acme.example"}).status_code == 201


def test_missing_malformed_and_foreign_ids_look_the_same(acme, globex):
    ids = ["usr_00000000-0000-4000-8000-000000000000", "nonsense", "usr_%00", globex.user.public_id]
    answers = [error(acme.api().get(f"/v1/users/{each}"), 404, "not_found") for each in ids]
    assert answers == [answers[0]] * 4


def test_unknown_routes_and_methods_answer_in_the_envelope(acme):
    for path in ("/v1", "/v1/", "/v1/nothing", "/v1/users/me/x/y"):
        response = Api().get(path)
        error(response, 404, "not_found")
        assert response["X-Request-Id"]
    response = acme.api().put("/v1/users")
    error(response, 405, "method_not_allowed")
    assert "POST" in response["Allow"]


def test_cross_origin_calls_are_allowed_for_named_origins_only(directory):
    def preflight(origin):
        return Api().request("OPTIONS", "/v1/users", Origin=origin, Access_Control_Request_Method="PATCH")

    assert preflight("https://app.example")["Access-Control-Allow-Origin"] == "https://app.example"
    assert "if-match" in preflight("https://app.example")["Access-Control-Allow-Headers"]
    assert "Access-Control-Allow-Origin" not in preflight("https://other.example")
