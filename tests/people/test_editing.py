from datetime import timedelta

import pytest
from django.utils import timezone

from tenants.models import IdempotencyRecord
from tests.support.cast import PASSWORD, Api, data, error


@pytest.fixture
def path(acme):
    return f"/v1/users/{acme.add('ann@acme.example', first_name='Ann', last_name='Lee').public_id}"


def test_a_derived_name_follows_changes_and_a_given_one_stays(acme, path):
    steps = [
        ({"lastName": "Roy"}, "Ann Roy"),
        ({"display_name": "Annie"}, "Annie"),
        ({"first_name": "Anne"}, "Annie"),
        ({"display_name": None}, "Anne Roy"),
        ({"first_name": "", "last_name": None}, "ann"),
        ({"email": "Anne@acme.example"}, "anne"),
    ]
    assert [data(acme.api().patch(path, sent))["name"] for sent, _ in steps] == [name for _, name in steps]


@pytest.mark.parametrize(
    ("field", "sent", "stored"),
    [
        ("locale", "en_us", "en-US"),
        ("locale", "zh-hant-tw", "zh-Hant-TW"),
        ("timezone", "Asia/Calcutta", "Asia/Calcutta"),
    ],
)
def test_values_are_stored_in_standard_form(acme, path, field, sent, stored):
    assert data(acme.api().patch(path, {field: sent}))[field] == stored


@pytest.mark.parametrize("source", ["me", "id"])
def test_anyone_may_send_back_what_they_fetched(acme, source):
    person = acme.add("ann@acme.example", PASSWORD)
    api, path = acme.api(person), f"/v1/users/{'me' if source == 'me' else person.public_id}"
    fetched = data(api.get(path))
    data(acme.login(person))
    assert data(api.patch(path, {**fetched, "department": "HR"}))["department"] == "HR"
    assert acme.events(type="user.updated").get().changes == {"department": {"old": "", "new": "HR"}}


@pytest.mark.parametrize(
    ("sent", "hint"),
    [
        ({"role": "org_admin"}, "/role"),
        ({"status": "inactive"}, "DELETE"),
        ({"name": "Other"}, "display_name"),
        ({"mfaEnabled": True}, "read-only"),
        ({"organization_id": "org_000000000000"}, "read-only"),
        ({"is_superuser": True}, "Unknown"),
    ],
)
def test_fields_that_cannot_be_patched_are_named(acme, path, sent, hint):
    [(field, problem)] = error(acme.api().patch(path, sent), 400, "validation_error")["details"].items()
    assert field in sent
    assert hint in problem


def test_an_address_is_unique_within_an_organization_only(acme, globex, path):
    error(acme.api().post("/v1/users", {"email": "ANN@acme.example"}), 409, "email_taken")
    error(acme.api().patch("/v1/users/me", {"email": "ann@acme.example"}), 409, "email_taken")
    data(globex.api().post("/v1/users", {"email": "ann@acme.example"}), 201)
    acme.api().delete(path)
    taken = error(acme.api().post("/v1/users", {"email": "ann@acme.example"}), 409, "email_taken")
    assert "inactive and can be reactivated" in taken["message"]


def test_a_stale_etag_refuses_every_write(acme, path):
    api = acme.api()
    stale = api.get(path)["ETag"]
    assert api.get(path, If_None_Match=stale).status_code == 304
    fresh = api.patch(path, {"bio": "One"}, If_Match=stale)["ETag"]
    assert api.get(path, If_None_Match=stale)["ETag"] == fresh != stale
    error(api.patch(path, {"bio": "Two"}, If_Match=stale), 412, "precondition_failed")
    error(api.put(f"{path}/role", {"role": "agent"}, If_Match=stale), 412, "precondition_failed")
    error(api.post(f"{path}/suspend", If_Match=stale), 412, "precondition_failed")
    error(api.delete(path, If_Match='"nonsense"'), 412, "precondition_failed")
    assert api.delete(path, If_Match=f"{stale}, W/{fresh}").status_code == 204


def test_an_idempotency_key_replays_the_first_reply_for_a_day(acme):
    api, sent = acme.api(), {"email": "new@acme.example"}
    first, again = (api.post("/v1/users", sent, Idempotency_Key="k") for _ in range(2))
    assert data(first, 201) == data(again, 201)
    api.patch(first["Location"], {"bio": "Changed since"})
    later = api.post("/v1/users", sent, Idempotency_Key="k")
    assert (later["Location"], later["ETag"]) == (first["Location"], first["ETag"])
    error(api.post("/v1/users", {"email": "other@acme.example"}, Idempotency_Key="k"), 409, "conflict")
    error(acme.api("api_service").post("/v1/users", sent, Idempotency_Key="k"), 409, "email_taken")
    IdempotencyRecord.objects.within(acme.id).update(created_at=timezone.now() - timedelta(hours=25))
    error(api.post("/v1/users", sent, Idempotency_Key="k"), 409, "email_taken")


def test_if_none_match_takes_a_star_for_anyone_who_can_be_read(acme, globex):
    api = acme.api()
    assert api.get(f"/v1/users/{acme.agent.public_id}", If_None_Match="*").status_code == 304
    error(api.get(f"/v1/users/{globex.agent.public_id}", If_None_Match="*"), 404, "not_found")


def test_a_refused_request_does_not_use_up_its_idempotency_key(acme):
    api = acme.api()
    error(api.post("/v1/users", {"email": "nope"}, Idempotency_Key="k"), 400, "validation_error")
    data(api.post("/v1/users", {"email": "new@acme.example"}, Idempotency_Key="k"), 201)


def test_the_successor_must_be_another_active_person_of_the_organization(acme, globex, path):
    gone = acme.add("gone@acme.example", status="inactive")
    for successor in (globex.agent.public_id, gone.public_id, path.rpartition("/")[2], "nonsense"):
        refusal = error(acme.api().delete(f"{path}?reassign_to={successor}"), 400, "validation_error")
        assert "reassign_to" in refusal["details"]
    assert data(acme.api().get(path))["status"] == "active"


def test_suspending_and_reactivating(acme, path):
    api = acme.api()
    assert data(api.post(f"{path}/suspend", {"reason": "Under review"}))["status"] == "suspended"
    assert data(api.post(f"{path}/reactivate"))["status"] == "active"
    api.delete(path)
    error(api.post(f"{path}/suspend"), 409, "conflict")
    error(Api().post(f"{path}/reactivate"), 401, "unauthenticated")


def test_a_fetched_team_can_be_sent_back_after_its_members_changed(acme):
    admin = acme.api()
    team = data(admin.post("/v1/teams", {"name": "Desk"}), 201)
    path = f"/v1/teams/{team['id']}"
    data(admin.post(f"{path}/members", {"user_id": acme.agent.public_id}), 201)

    saved = data(admin.patch(path, {**team, "name": "Front desk"}))
    assert (saved["name"], saved["member_count"]) == ("Front desk", 1)
    refusal = error(admin.patch(path, {**team, "created_at": 1}), 400, "validation_error")
    assert refusal["details"] == {"created_at": "This field is read-only."}


def test_a_fetched_organization_can_be_sent_back_but_not_with_another_slug_or_status(acme):
    admin, path = acme.api(), "/v1/organizations/acme"
    fetched = data(admin.get(path))
    assert data(admin.patch(path, {**fetched, "name": "Acme Ltd"}))["name"] == "Acme Ltd"

    refusal = error(
        admin.patch(path, {**fetched, "slug": "b", "status": "suspended"}), 400, "validation_error"
    )
    assert refusal["details"]["slug"] == "This field is read-only."
    assert "/suspend" in refusal["details"]["status"]
    assert acme.organization.name == "Acme Ltd"
