"""The same rules hold whichever entry point a change comes through."""

import pytest

from tests.people.entry_points import ENTRY_POINTS, FileEntryPoint
from tests.support.browser import signed_in_client
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.commands import run


def deactivation_ends_access(entry_point, acme, receiver):
    ann = acme.add("ann@acme.example", PASSWORD)
    tokens, pages = data(acme.login(ann)), signed_in_client(ann)
    assert pages.get("/account/").status_code == 200
    entry_point.deactivate(ann)
    error(Api(tokens["access_token"]).get("/v1/users/me"), 401, "unauthenticated")
    error(Api().post("/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]}), 401, "unauthenticated")
    error(acme.login(ann), 401, "invalid_credentials")
    assert pages.get("/account/").status_code == 302


def the_last_admin_stays(entry_point, acme, receiver):
    for said in (entry_point.deactivate(acme.org_admin), entry_point.change_role(acme.org_admin, "agent")):
        assert "last active org_admin" in said
    assert acme.users.filter(role="org_admin", status="active").count() == 1


def an_address_is_held_once(entry_point, acme, receiver):
    acme.add("ann@acme.example")
    before = acme.users.count()
    said = entry_point.create("ANN@acme.example")
    # A file names people by address, so there it is the same person.
    assert ("unchanged" if type(entry_point) is FileEntryPoint else "already") in said
    assert acme.users.count() == before


def one_audit_entry_names_the_source(entry_point, acme, receiver):
    entry_point.create("ann@acme.example")
    ann = acme.users.get(email="ann@acme.example")
    assert acme.events(target_id=ann.public_id, type="user.created").get().source == entry_point.source
    bob = acme.add("bob@acme.example")
    for _ in range(2):
        entry_point.deactivate(bob)
    [entry] = acme.events(target_id=bob.public_id).exclude(type="user.created")
    assert (entry.type, entry.source) == ("user.deactivated", entry_point.source)
    assert run("verify_audit", "--organization", "acme").status == 0


def one_webhook_arrives(entry_point, acme, receiver):
    ann = acme.add("ann@acme.example")
    receiver.subscribe(acme)
    for _ in range(2):
        entry_point.deactivate(ann)
    run("run_worker", "--once")
    [event] = receiver.events()
    assert (event["type"], event["data"]["id"], event["data"]["source"]) == (
        "user.deactivated",
        ann.public_id,
        entry_point.source,
    )


SCENARIOS = [
    deactivation_ends_access,
    the_last_admin_stays,
    an_address_is_held_once,
    one_audit_entry_names_the_source,
    one_webhook_arrives,
]


@pytest.mark.parametrize("entry_point", ENTRY_POINTS)
@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_scenario(scenario, entry_point, acme, receiver):
    scenario(ENTRY_POINTS[entry_point](acme), acme, receiver)
