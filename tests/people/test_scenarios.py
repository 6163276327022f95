"""The same rules hold whichever door a change comes through."""

import pytest

from tests.people.entry_points import DOORS, FileDoor
from tests.support.browser import signed_in_client
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.commands import run


def deactivation_ends_access(door, acme, receiver):
    ann = acme.add("ann@acme.example", PASSWORD)
    tokens, pages = data(acme.login(ann)), signed_in_client(ann)
    assert pages.get("/account/").status_code == 200
    door.deactivate(ann)
    error(Api(tokens["access_token"]).get("/v1/users/me"), 401, "unauthenticated")
    error(Api().post("/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]}), 401, "unauthenticated")
    error(acme.login(ann), 401, "invalid_credentials")
    assert pages.get("/account/").status_code == 302


def the_last_admin_stays(door, acme, receiver):
    for said in (door.deactivate(acme.org_admin), door.change_role(acme.org_admin, "agent")):
        assert "last active org_admin" in said
    assert acme.users.filter(role="org_admin", status="active").count() == 1


def an_address_is_held_once(door, acme, receiver):
    acme.add("ann@acme.example")
    before = acme.users.count()
    said = door.create("ANN@acme.example")
    # A file names people by address, so there it is the same person.
    assert ("unchanged" if type(door) is FileDoor else "already") in said
    assert acme.users.count() == before


def one_audit_entry_names_the_source(door, acme, receiver):
    door.create("ann@acme.example")
    ann = acme.users.get(email="ann@acme.example")
    assert acme.events(target_id=ann.public_id, type="user.created").get().source == door.source
    bob = acme.add("bob@acme.example")
    for _ in range(2):
        door.deactivate(bob)
    [entry] = acme.events(target_id=bob.public_id).exclude(type="user.created")
    assert (entry.type, entry.source) == ("user.deactivated", door.source)
    assert run("verify_audit", "--organization", "acme").status == 0


def one_webhook_arrives(door, acme, receiver):
    ann = acme.add("ann@acme.example")
    receiver.subscribe(acme)
    for _ in range(2):
        door.deactivate(ann)
    run("run_worker", "--once")
    [event] = receiver.events()
    assert (event["type"], event["data"]["id"], event["data"]["source"]) == (
        "user.deactivated",
        ann.public_id,
        door.source,
    )


SCENARIOS = [
    deactivation_ends_access,
    the_last_admin_stays,
    an_address_is_held_once,
    one_audit_entry_names_the_source,
    one_webhook_arrives,
]


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_scenario(scenario, door, acme, receiver):
    scenario(DOORS[door](acme), acme, receiver)
