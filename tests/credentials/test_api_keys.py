import pytest
from django.utils import timezone

from tests.support.account import whole_database
from tests.support.cast import Api, data, error
from users.models import ApiKey


@pytest.fixture
def keys(acme):
    return f"/v1/users/{acme.api_service.public_id}/api-keys"


def test_a_key_is_shown_once_and_works_until_revoked(acme, keys):
    admin = acme.api()
    made, replayed = (data(admin.post(keys, {"name": "sync"}, Idempotency_Key="1"), 201) for _ in range(2))
    assert (made["scopes"], made["active"], made["last_used_at"]) == (["read", "write"], True, None)
    assert replayed == {**made, "key": None}
    assert made["key"].rpartition("_")[2] not in whole_database()

    data(Api(made["key"]).post("/v1/users", {"email": "new@acme.example"}), 201)
    [listed] = data(admin.get(keys))
    assert listed["last_used_at"]
    assert "key" not in listed

    for _ in range(2):
        assert admin.delete(f"{keys}/{made['id']}").status_code == 204
    error(Api(made["key"]).get("/v1/users"), 401, "unauthenticated")
    assert not data(admin.get(f"{keys}/{made['id']}"))["active"]


def test_scopes_and_expiry_narrow_a_key(acme, keys):
    made = data(
        acme.api().post(keys, {"name": "r", "scopes": ["read"], "expires_at": "2999-01-01T00:00Z"}), 201
    )
    api = Api(made["key"])
    data(api.get("/v1/teams"))
    error(api.post(f"/v1/users/{acme.agent.public_id}/invite"), 403, "forbidden")
    ApiKey.objects.within(acme.id).update(expires_at=timezone.now())
    error(api.get("/v1/teams"), 401, "unauthenticated")


@pytest.mark.parametrize(
    "wrong",
    [
        {"name": ""},
        {"scopes": []},
        {"scopes": "read"},
        {"scopes": [{}]},
        {"scopes": ["admin"]},
        {"expires_at": 1},
    ],
)
def test_bad_input_names_its_field(acme, keys, wrong):
    refused = error(acme.api().post(keys, {"name": "sync", **wrong}), 400, "validation_error")
    assert refused["details"].keys() == wrong.keys()


def test_people_have_no_keys_and_a_key_belongs_to_one_account(acme, keys):
    admin, persons = acme.api(), f"/v1/users/{acme.agent.public_id}/api-keys"
    error(admin.post(persons, {"name": "mine"}), 409, "conflict")
    key_id = data(admin.post(keys, {"name": "sync"}), 201)["id"]
    error(admin.delete(f"{persons}/{key_id}"), 404, "not_found")
