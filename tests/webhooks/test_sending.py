from datetime import timedelta

import pytest
import standardwebhooks
from django.db import connection, transaction
from django.db.models import F
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from django.utils.http import http_date

from tenants.models import Webhook, WebhookDelivery
from tenants.webhooks.jobs import MISSES_BEFORE_REST
from tests.people.test_details import EMPTY
from tests.support.browser import signed_in_client
from tests.support.cast import data, error
from tests.support.commands import run
from tests.support.receiver import Receiver
from users.people.services import creation
from users.teams import services as teams


@pytest.fixture
def api(acme):
    return acme.api()


def work():
    assert run("run_worker", "--once").status == 0


def pass_time(span):
    """Moves every stored time back, which is the same as the clock moving on."""
    for model, names in [
        (WebhookDelivery, ["created_at", "next_attempt_at", "failing_since"]),
        (Webhook, ["down_since", "resting_until", "previous_secret_expires_at"]),
    ]:
        model.objects.across_organizations().update(**{name: F(name) - span for name in names})


def log(api, webhook, query=""):
    return data(api.get(f"/v1/webhooks/{webhook.public_id}/deliveries?limit=100&{query}"))


def add_people(company, count):
    people = [{"email": f"p{number}@{company.slug}.example"} for number in range(count)]
    return creation.create_users(actor=company.operator, people=people)


def test_a_deactivation_arrives_signed_with_its_reason_and_successor(acme, api, receiver):
    leaver, successor = acme.add("zoe@acme.example", first_name="Zoë"), acme.agent
    webhook = receiver.subscribe(acme)
    api.delete(f"/v1/users/{leaver.public_id}?reason=Moved+on&reassign_to={successor.public_id}")
    work()
    event = acme.events(type="user.deactivated").get()
    assert receiver.events() == [
        {
            "type": "user.deactivated",
            "timestamp": int(event.created_at.timestamp()),
            "data": {
                "id": leaver.public_id,
                "email": "zoe@acme.example",
                "name": "Zoë",
                "role": "user",
                "status": "inactive",
                "department": None,
                "version": 2,
                "details": EMPTY,
                "manager_id": None,
                "reason": "Moved on",
                "reassign_to": successor.public_id,
                "changes": {"status": {"old": "active", "new": "inactive"}},
                "organization_id": acme.id,
                "actor_id": acme.org_admin.public_id,
                "source": "api",
            },
        }
    ]
    assert receiver.requests[0].headers["webhook-id"] == event.public_id
    [delivery] = log(api, webhook)
    assert (delivery["status"], delivery["body"]) == ("delivered", receiver.events()[0])
    work()
    assert len(receiver.requests) == 1


@pytest.mark.parametrize(
    ("subscribed", "expected"),
    [
        (["*"], ["user.created", "team.created", "team.member_added"]),
        (["team.*"], ["team.created", "team.member_added"]),
        (["user.created", "user.*", "team.deleted"], ["user.created"]),
    ],
)
def test_only_the_chosen_events_of_the_organization_arrive_in_order(
    acme, globex, receiver, subscribed, expected
):
    receiver.subscribe(acme, *subscribed)
    acme.token(acme.agent)
    team = teams.create_team(actor=acme.operator, values={"name": "Desk"})
    teams.add_members(actor=acme.operator, team_id=team.id, user_ids=[acme.agent.id])
    globex.add("other@globex.example")
    with transaction.atomic():
        acme.add("never@acme.example")
        transaction.set_rollback(True)
    work()
    assert [event["type"] for event in receiver.events()] == expected


def test_queueing_takes_two_queries_however_many_events_and_webhooks(acme, receiver):
    for _ in range(3):
        receiver.subscribe(acme)
    with CaptureQueriesContext(connection) as queries:
        add_people(acme, 50)
    assert sum("tenants_webhook" in query["sql"] for query in queries) == 2
    assert WebhookDelivery.objects.within(acme.id).count() == 150


def test_retries_back_off_for_a_day_and_can_then_be_resent(acme, api, receiver):
    webhook, receiver.status = receiver.subscribe(acme), 500
    acme.add("ann@acme.example")
    waits = []
    for span in (timedelta(0), timedelta(minutes=10), timedelta(hours=22)):
        pass_time(span)
        work()
        waits.append(webhook.deliveries.get().next_attempt_at - timezone.now())
    first, second, third = (wait / timedelta(minutes=1) for wait in waits)
    assert (round(first), 7.5 < second < 10.5, 47.5 < third <= 60) == (0, True, True)
    pass_time(timedelta(hours=2))
    work()
    [failed] = log(api, webhook, "status=failed")
    assert failed["next_attempt_at"] is None
    assert {(each["status_code"], each["error"]) for each in failed["attempts"]} == {
        (500, "The receiver answered 500.")
    }

    receiver.status = 200
    data(api.post(f"/v1/webhooks/{webhook.public_id}/deliveries/{failed['id']}/resend"), 202)
    work()
    assert log(api, webhook)[0]["status"] == "delivered"
    assert {request.headers["webhook-id"] for request in receiver.requests} == {failed["event_id"]}


def test_a_receiver_that_is_down_is_rested_and_then_gets_everything(acme, api, receiver):
    with Receiver(listening=False) as down:
        webhook = down.subscribe(acme)
        people = add_people(acme, 25)
        work()
        errors = [attempt["error"] for delivery in log(api, webhook) for attempt in delivery["attempts"]]
        assert set(errors) == {"The connection was refused."}
        assert MISSES_BEFORE_REST <= len(errors) < len(people)
        assert data(api.get(f"/v1/webhooks/{webhook.public_id}"))["down_since"]
        down.listen()
        pass_time(timedelta(minutes=5))
        work()
    assert sorted(event["data"]["id"] for event in down.events()) == [each.public_id for each in people]
    assert data(api.get(f"/v1/webhooks/{webhook.public_id}"))["down_since"] is None


def test_a_backlog_fails_after_a_day_down_and_is_resent_at_once(acme, api, receiver):
    webhook, receiver.status = receiver.subscribe(acme), 503
    add_people(acme, 25)
    work()
    pass_time(timedelta(hours=25))
    work()
    assert len(log(api, webhook, "status=failed")) >= 24
    receiver.status = 204
    assert data(api.post(f"/v1/webhooks/{webhook.public_id}/resend-failed"), 202)["count"] >= 24
    work()
    assert len(log(api, webhook, "status=delivered")) == 25


def test_events_that_a_receiver_rejects_do_not_hold_up_the_rest(acme, receiver):
    receiver.subscribe(acme)
    receiver.status = 422
    add_people(acme, 15)
    work()
    assert len({event["data"]["id"] for event in receiver.events()}) == 15


def test_the_log_says_why_a_private_address_or_a_redirect_failed(acme, api, receiver, settings):
    webhook, receiver.status = receiver.subscribe(acme), 302
    acme.add("ann@acme.example")
    work()
    receiver.requests.clear()
    settings.ITSM_OUTBOUND_ALLOW = []
    pass_time(timedelta(hours=1))
    work()
    attempts = log(api, webhook)[0]["attempts"]
    assert "Redirects are not followed" in attempts[0]["error"]
    assert "private address" in attempts[-1]["error"]
    assert receiver.requests == []


def test_the_old_secret_signs_too_for_a_day_after_a_rotation(acme, api, receiver):
    path = f"/v1/webhooks/{receiver.subscribe(acme).public_id}"
    new_secret = data(api.post(f"{path}/rotate-secret"))["secret"]
    data(api.post(f"{path}/test"), 202)
    work()
    assert len(receiver.events("webhook.tested")) == 1
    pass_time(timedelta(hours=25))
    data(api.post(f"{path}/test"), 202)
    work()
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        receiver.events()
    receiver.secret = new_secret
    assert len(receiver.events()) == 2


def test_a_disabled_webhook_keeps_its_backlog_and_gets_nothing_new(acme, api, receiver):
    path = f"/v1/webhooks/{receiver.subscribe(acme).public_id}"
    acme.add("before@acme.example")
    api.patch(path, {"enabled": False})
    acme.add("during@acme.example")
    error(api.post(f"{path}/test"), 409, "conflict")
    work()
    assert receiver.requests == []
    api.patch(path, {"enabled": True})
    work()
    assert [event["data"]["email"] for event in receiver.events()] == ["before@acme.example"]


def test_deliveries_go_after_thirty_days_or_with_their_webhook(acme, api, receiver):
    webhook = receiver.subscribe(acme)
    acme.add("old@acme.example")
    work()
    pass_time(timedelta(days=31))
    acme.add("new@acme.example")
    work()
    assert [each["body"]["data"]["email"] for each in log(api, webhook)] == ["new@acme.example"]
    api.delete(f"/v1/webhooks/{webhook.public_id}")
    assert not WebhookDelivery.objects.within(acme.id).exists()


def test_the_version_tells_a_retried_event_from_a_newer_one(acme, api, receiver):
    receiver.subscribe(acme, "user.*")
    path = f"/v1/users/{acme.add('ann@acme.example').public_id}"
    api.patch(path, {"department": "Desk"})
    api.post(f"{path}/suspend")
    work()
    receiver.status = 500
    api.post(f"{path}/reactivate")
    work()
    receiver.status = 204
    receiver.requests.pop()
    api.delete(path)
    work()
    pass_time(timedelta(minutes=1))
    work()
    versions = [
        (event["type"], event["data"]["version"])
        for event in receiver.events()
        if event["data"]["email"] == "ann@acme.example"
    ]
    assert sorted(versions, key=lambda each: each[1]) == [
        ("user.created", 1),
        ("user.updated", 2),
        ("user.suspended", 3),
        ("user.reactivated", 4),
        ("user.deactivated", 5),
    ]


def test_events_that_leave_the_record_alone_repeat_its_version_and_are_ordered_by_id(acme, api, receiver):
    path = f"/v1/users/{acme.add('ann@acme.example').public_id}"
    receiver.subscribe(acme, "user.*")
    assert api.put(f"{path}/offboarding", {"at": int(timezone.now().timestamp()) + 86400}).status_code < 300
    receiver.status = 500
    work()
    receiver.status = 204
    receiver.requests.clear()
    api.delete(f"{path}/offboarding")
    api.post(f"{path}/invite")
    api.get(f"{path}/export")
    api.patch(path, {"department": "Desk"})
    work()
    pass_time(timedelta(minutes=1))
    work()
    arrived = [
        (event["data"]["version"], request.headers["webhook-id"], event["type"])
        for event, request in zip(receiver.events(), receiver.requests, strict=True)
    ]
    assert arrived[-1][2] == "user.offboarding_scheduled"
    assert [(version, event_type) for version, _, event_type in sorted(arrived)] == [
        (1, "user.offboarding_scheduled"),
        (1, "user.offboarding_cancelled"),
        (1, "user.invited"),
        (1, "user.data_exported"),
        (2, "user.updated"),
    ]


def test_what_failed_together_is_not_retried_together(acme, receiver):
    webhook, receiver.status = receiver.subscribe(acme), 500
    add_people(acme, 20)
    work()
    pass_time(timedelta(hours=2))
    work()
    times = webhook.deliveries.values_list("next_attempt_at", flat=True)
    assert timedelta(minutes=2) < max(times) - min(times) < timedelta(minutes=13)


def ask_to_wait(receiver, status, header):
    def answer(request):
        request.send_response(status)
        request.send_header("Retry-After", header)
        request.send_header("Content-Length", "0")
        request.end_headers()

    receiver.answer = answer


@pytest.mark.parametrize(
    ("header", "minutes"),
    [
        ("600", 10),
        (timedelta(minutes=20), 20),
        (timedelta(days=400), 60),
        pytest.param("9" * 5000, 60, id="huge"),
        (timedelta(days=-1), 0),
        ("-600", 0),
        ("soon", 0),
    ],
)
def test_retry_after_is_honoured_within_bounds(acme, receiver, header, minutes):
    webhook = receiver.subscribe(acme)
    if isinstance(header, timedelta):
        header = http_date((timezone.now() + header).timestamp())
    ask_to_wait(receiver, 500, header)
    acme.add("ann@acme.example")
    work()
    wait = webhook.deliveries.get().next_attempt_at - timezone.now()
    assert round(wait / timedelta(minutes=1)) == minutes


def test_a_busy_receiver_gets_nothing_for_as_long_as_it_asks(acme, receiver):
    receiver.subscribe(acme)
    ask_to_wait(receiver, 429, "600")
    add_people(acme, 3)
    work()
    del receiver.answer
    pass_time(timedelta(minutes=8))
    work()
    assert len(receiver.requests) == 1
    pass_time(timedelta(minutes=3))
    work()
    assert len(receiver.requests) == 4


def test_410_disables_the_webhook_and_tells_the_admins(acme, globex, api, receiver, mailbox):
    admin, _, _ = acme.org_admin, acme.agent, globex.org_admin
    webhook, receiver.status = receiver.subscribe(acme), 410
    add_people(acme, 3)
    mails = mailbox.collect() + mailbox.collect()
    assert len(receiver.requests) == 1
    assert data(api.get(f"/v1/webhooks/{webhook.public_id}"))["enabled"] is False
    [mail] = mails
    assert (mail.recipients, webhook.host in mail.text) == ([admin.email], True)
    assert "/hook" not in mail.text
    [item] = data(api.get("/v1/attention"))
    assert (item["kind"], item["user_id"]) == ("webhook_gone", None)
    assert "410 Gone" in signed_in_client(admin).get("/admin/attention/").text

    receiver.status = 204
    assert api.post(f"/v1/attention/{item['id']}", {"choice": "enable"}).status_code < 300
    pass_time(timedelta(minutes=1))
    work()
    assert len(log(api, webhook, "status=delivered")) == 3


def test_a_gone_webhook_is_listed_each_time_until_it_is_enabled_or_deleted(acme, api, receiver):
    path, receiver.status = f"/v1/webhooks/{receiver.subscribe(acme).public_id}", 410
    acme.add("ann@acme.example")
    work()
    [item] = data(api.get("/v1/attention"))
    api.post(f"/v1/attention/{item['id']}", {})
    api.patch(path, {"enabled": True})
    for end in (lambda: api.patch(path, {"enabled": True}), lambda: api.delete(path)):
        pass_time(timedelta(hours=2))
        work()
        assert len(data(api.get("/v1/attention"))) == 1
        end()
        assert data(api.get("/v1/attention")) == []
