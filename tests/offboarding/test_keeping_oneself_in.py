import pytest

from tests.feeds.scim.provider import Provider, op
from tests.offboarding.test_schedules import LATER, path, run_when_due, schedule
from tests.support.cast import data, error


@pytest.fixture
def leaver(acme):
    """An admin whom the other one has scheduled to leave."""
    user = acme.add("leaver@acme.example", role="org_admin")
    schedule(acme.api(), user)
    return user


def test_an_admin_cannot_cancel_or_delay_their_own_leaving(acme, leaver):
    own = acme.api(leaver)
    schedule(own, leaver, at=LATER - 10)
    error(own.delete(path(leaver)), 403, "forbidden")
    error(own.put(path(leaver), {"at": LATER}), 403, "forbidden")
    preview = data(own.post("/v1/batches/deactivate", {"users": [leaver.email], "at": LATER}), 201)
    assert preview["counts"] == {"refused": 1}
    assert acme.api().delete(path(leaver)).status_code == 204


def test_nor_undo_the_batch_that_scheduled_it(acme):
    leaver, api = acme.add("leaver@acme.example", role="org_admin"), acme.api()
    batch = data(api.post("/v1/batches/deactivate", {"users": [leaver.email], "at": LATER}), 201)
    data(api.post(f"/v1/batches/{batch['id']}/apply"))
    assert data(acme.api(leaver).post(f"/v1/batches/{batch['id']}/undo"))["counts"] == {"skip": 1}
    assert data(api.get(path(leaver)))["at"] == LATER


def test_a_key_cancels_only_what_its_account_set(acme):
    key = acme.api("api_service")
    schedule(acme.api(), acme.agent)
    schedule(key, acme.agent, at=LATER - 10)
    error(key.delete(path(acme.agent)), 403, "forbidden")
    error(key.put(path(acme.agent), {"at": LATER}), 403, "forbidden")

    schedule(key, acme.user)
    schedule(key, acme.user, at=LATER + 10)
    assert key.delete(path(acme.user)).status_code == 204


def test_a_leaving_admin_cannot_remove_the_last_other_one(acme, leaver):
    own, other = acme.api(leaver), f"/v1/users/{acme.org_admin.public_id}"
    for attempt in (
        own.delete(other),
        own.post(f"{other}/suspend"),
        own.put(f"{other}/role", {"role": "agent"}),
        own.put(f"{other}/offboarding", {"at": LATER - 10}),
    ):
        assert "scheduled to leave" in error(attempt, 409, "last_admin")["message"]
    acme.add("third@acme.example", role="org_admin")
    assert own.delete(other).status_code == 204


def test_a_feed_cannot_cancel_one_by_disabling_and_enabling(acme):
    scim, api, ann = Provider(acme), acme.api(), {"id": acme.agent.public_id}
    schedule(api, acme.agent)
    scim.change(ann, op("replace", "active", False))
    assert data(api.get("/v1/offboardings")) == []
    scim.change(ann, op("replace", "active", True))
    assert data(api.get(path(acme.agent)))["at"] == LATER
    run_when_due(acme)
    assert scim.account(ann).status == "inactive"


def test_nor_can_a_key_that_they_made(acme, leaver):
    sent = {"name": "SCIM", "scopes": ["scim"]}
    scim = Provider(acme)
    scim.token = data(acme.api(leaver).post(f"/v1/users/{acme.api_service.public_id}/api-keys", sent), 201)[
        "key"
    ]
    assert (
        scim.try_change({"id": acme.org_admin.public_id}, op("replace", "active", False)).status_code == 409
    )
