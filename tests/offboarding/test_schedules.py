import threading
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.utils import timezone

from tests.support.cast import data, error
from tests.support.commands import run
from users.models.offboarding import ScheduledOffboarding
from users.offboarding import services as offboarding
from users.offboarding.jobs import run_due
from users.people.queries import lock_users
from users.people.services import lifecycle

LATER = 32503680000


def path(user):
    return f"/v1/users/{user.public_id}/offboarding"


def schedule(api, user, **more):
    return data(api.put(path(user), {"at": LATER, **more}))


def make_due(company):
    ScheduledOffboarding.objects.within(company.id).update(due_at=timezone.now() - timedelta(days=3))


def run_when_due(company):
    make_due(company)
    assert run("run_worker", "--once").status == 0


def status_of(company, user):
    return company.users.get(pk=user.pk).status


def test_it_waits_for_its_time_and_then_runs_exactly_once(acme, receiver):
    api, leaver, theirs = acme.api(), acme.agent, acme.api("agent")
    shown = schedule(
        api, leaver, at="3000-01-01T01:00:00+01:00", reason="Retires", reassign_to=acme.manager.public_id
    )
    assert shown == data(api.get(path(leaver)))
    assert (shown["at"], shown["status"], shown["scheduled_by"]) == (
        LATER,
        "scheduled",
        acme.org_admin.public_id,
    )
    receiver.subscribe(acme, "user.deactivated")
    run("run_worker", "--once")
    data(theirs.get("/v1/users/me"))

    run_when_due(acme)
    error(theirs.get("/v1/users/me"), 401, "unauthenticated")
    error(api.get(path(leaver)), 404, "not_found")
    api.post(f"/v1/users/{leaver.public_id}/reactivate")
    run_when_due(acme)
    assert status_of(acme, leaver) == "active"
    [event] = receiver.events()
    expected = {"reason": "Retires", "reassign_to": acme.manager.public_id, "source": "worker"}
    assert event["data"].items() >= expected.items()


def test_it_can_be_replaced_listed_and_cancelled(acme):
    api = acme.api()
    schedule(api, acme.agent)
    schedule(api, acme.agent)
    schedule(api, acme.viewer, reason="Moves")
    assert schedule(api, acme.viewer, at=LATER - 1)["reason"] is None
    assert [row["email"] for row in data(api.get("/v1/offboardings"))] == [
        acme.viewer.email,
        acme.agent.email,
    ]
    first = api.get("/v1/offboardings?cursor=&limit=1").json()["meta"]["pagination"]["nextCursor"]
    assert data(api.get(f"/v1/offboardings?cursor={first}"))[0]["email"] == acme.agent.email
    assert [api.delete(path(acme.agent)).status_code for _ in range(2)] == [204, 204]
    run_when_due(acme)
    assert (status_of(acme, acme.agent), status_of(acme, acme.viewer)) == ("active", "inactive")
    theirs = acme.events(target_id=acme.agent.public_id, type__startswith="user.offboarding")
    assert [event.type for event in theirs] == ["user.offboarding_scheduled", "user.offboarding_cancelled"]


def test_bad_plans_are_refused(acme, globex):
    api, leaver = acme.api(), acme.agent
    for field, value in [
        ("at", 1),
        ("at", "Friday"),
        ("at", None),
        ("at", 10**30),
        ("reason", "x" * 1001),
        ("reassign_to", leaver.public_id),
        ("reassign_to", globex.agent.public_id),
        ("when", LATER),
    ]:
        refusal = error(api.put(path(leaver), {"at": LATER, field: value}), 400, "validation_error")
        assert list(refusal["details"]) == [field]
    error(api.put(path(leaver), {"at": LATER}, If_Match='"9-0"'), 412, "precondition_failed")
    error(api.put(path(acme.org_admin), {"at": LATER}), 409, "last_admin")
    error(api.put(path(acme.add("gone@acme.example", status="inactive")), {"at": LATER}), 409, "conflict")
    assert data(api.get("/v1/offboardings")) == []


def test_the_last_admin_stays_listed_as_blocked_until_there_is_another(acme):
    api, second = acme.api(), acme.add("second@acme.example", role="org_admin")
    for leaver in (second, acme.org_admin, acme.agent):
        schedule(api, leaver)
    run_when_due(acme)
    run_when_due(acme)
    assert (status_of(acme, second), status_of(acme, acme.agent)) == ("inactive", "inactive")
    [blocked] = data(api.get("/v1/offboardings?status=blocked"))
    assert (blocked["email"], "last active org_admin" in blocked["problem"]) == (acme.org_admin.email, True)
    assert acme.events(type="user.offboarding_blocked").get().details["code"] == "last_admin"

    acme.add("third@acme.example", role="org_admin")
    run_when_due(acme)
    assert status_of(acme, acme.org_admin) == "inactive"


def test_access_ends_on_time_when_the_successor_has_gone_or_goes_too(acme):
    api = acme.api()
    schedule(api, acme.agent, reassign_to=acme.manager.public_id)
    schedule(api, acme.viewer, reassign_to=acme.agent.public_id)
    lifecycle.deactivate_user(actor=acme.operator, user_id=acme.manager.id)
    run_when_due(acme)
    assert [event.details["reassign_to"] for event in acme.events(type="user.deactivated")] == [None] * 3
    failures = {
        (each.target_id, each.details["reassign_to"]) for each in acme.events(type="user.reassignment_failed")
    }
    assert failures == {
        (acme.agent.public_id, acme.manager.public_id),
        (acme.viewer.public_id, acme.agent.public_id),
    }


def test_a_service_account_cannot_reach_an_admin_through_a_schedule(acme):
    admin, service = acme.api(), acme.api("api_service")
    schedule(service, acme.agent)
    lifecycle.change_role(actor=acme.operator, user_id=acme.agent.id, role="org_admin")
    run_when_due(acme)
    assert data(admin.get(path(acme.agent)))["status"] == "blocked"
    assert data(service.get("/v1/offboardings")) == []

    assert schedule(admin, acme.agent)["status"] == "scheduled"
    run_when_due(acme)
    assert status_of(acme, acme.agent) == "inactive"


@pytest.mark.postgresql
@pytest.mark.django_db(transaction=True)
def test_someone_whom_a_batch_holds_does_not_delay_the_others(acme):
    plans = [offboarding.Plan(user, timezone.now()) for user in (acme.agent, acme.viewer)]
    offboarding.schedule(actor=acme.operator, plans=plans)

    def take_a_turn():
        list(run_due(acme.id, timezone.now()))
        connection.close()

    with transaction.atomic():
        held = lock_users(acme.operator, [acme.agent.id])
        turn = threading.Thread(target=take_a_turn)
        turn.start()
        turn.join(60)
        assert status_of(acme, acme.viewer) == "inactive"
        offboarding.cancel(actor=acme.operator, users=held)
    run_when_due(acme)
    assert status_of(acme, acme.agent) == "active"
