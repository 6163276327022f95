import signal
import threading
import time
from contextlib import contextmanager
from datetime import timedelta
from uuid import uuid4

import pytest
from django.db import connection, transaction
from django.utils import timezone

from tenants.jobs import leases, outbox, worker
from tenants.models import Lease, OutboxItem, WebhookDelivery
from tests.support.cast import Company
from tests.support.commands import run, start
from tests.support.receiver import Receiver
from tests.support.server import wait_for
from users.offboarding import services as offboarding
from users.people.services import creation, invitations

with_threads = pytest.mark.django_db(transaction=True)


@pytest.fixture
def job():
    """Registers a function as the job `trial`."""
    yield outbox.job("trial")
    outbox.queues.pop("trial", None)


@contextmanager
def workers(count):
    running = [worker.Worker() for _ in range(count)]
    threads = [threading.Thread(target=each.run_forever) for each in running]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        for each, thread in zip(running, threads, strict=True):
            each.stopping = True
            thread.join()


@contextmanager
def worker_process():
    process = start("run_worker", env={"ITSM_OUTBOUND_ALLOW": "127.0.0.1"})
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def brisk(monkeypatch):
    monkeypatch.setattr(worker, "POLL_SECONDS", 0.05)


def items(company):
    return OutboxItem.objects.within(company.id)


def test_a_job_that_fails_is_kept_for_ever_and_holds_up_no_other(acme, job):
    done = []

    @job
    def divide(item):
        done.append(1 // item.payload["by"])

    outbox.enqueue("trial", acme.id, {"by": 0})
    outbox.enqueue("trial", acme.id, {"by": 1})
    outbox.enqueue("trial", acme.id, {"by": -1}, due_at=timezone.now() + timedelta(days=1))
    assert run("run_worker", "--once").status == 0
    assert done == [1]
    failing = items(acme).filter(attempts__gt=0)
    assert "ZeroDivisionError" in failing.get().last_error

    failing.update(attempts=100_000, due_at=timezone.now(), created_at=timezone.now() - timedelta(days=400))
    run("run_worker", "--once")
    assert round((failing.get().due_at - timezone.now()) / timedelta(minutes=5)) == 1


def test_once_runs_the_work_that_its_work_causes_and_leaves_unknown_kinds(acme, job, receiver):
    receiver.subscribe(acme)
    job(lambda item: acme.add("late@acme.example"))
    outbox.enqueue("trial", acme.id, {})
    outbox.enqueue("from_a_later_release", acme.id, {})
    run("run_worker", "--once")
    assert len(receiver.events("user.created")) == 1
    assert items(acme).get().kind == "from_a_later_release"


def test_once_reports_a_periodic_job_that_crashes_and_does_the_rest(acme, job, monkeypatch):
    monkeypatch.setattr(outbox, "periodic_jobs", list(outbox.periodic_jobs))
    outbox.periodic(every=timedelta(hours=1))(lambda: 1 / 0)
    job(lambda item: None)
    outbox.enqueue("trial", acme.id, {})
    assert run("run_worker", "--once").status == 1
    assert not items(acme).exists()


def test_a_lease_survives_any_delay_unless_others_could_write_meanwhile(directory):
    holder, other = (uuid4() for _ in range(2))

    def strike(times):
        for _ in range(times):
            Lease.objects.update(expires_at=timezone.now() - timedelta(hours=1))
            leases.strike_overdue()

    assert leases.take("lane", holder)
    for _ in range(2):
        strike(leases.STRIKES - 1)
        assert not leases.take("lane", other)
        assert leases.renew(["lane"], holder) == {"lane"}
    strike(leases.STRIKES)
    assert leases.take("lane", other)
    assert leases.renew(["lane"], holder) == set()


@with_threads
def test_several_workers_run_each_item_once(acme, globex, job, brisk):
    done = []
    job(lambda item: done.append(item.pk))
    for company in (acme, globex):
        outbox.enqueue_all("trial", company.id, [({}, None)] * 25)
    queued = list(OutboxItem.objects.across_organizations().order_by("pk").values_list("pk", flat=True))
    with workers(3):
        wait_for(lambda: not OutboxItem.objects.across_organizations().exists())
    assert sorted(done) == queued
    assert not Lease.objects.exists()


@with_threads
def test_endless_lanes_take_turns_when_there_are_more_than_threads(brisk, monkeypatch):
    served = set()

    def endless(key, due_by):
        while True:
            served.add(key)
            yield

    monkeypatch.setattr(worker, "TURN_SECONDS", 0)
    monkeypatch.setitem(outbox.queues, "trial", outbox.Queue("trial", lambda _: "abc", endless, width=1))
    with workers(1):
        wait_for(lambda: served == set("abc"))


@with_threads
def test_a_transaction_that_outlasts_its_lease_is_not_run_twice(acme, job, brisk, monkeypatch):
    monkeypatch.setattr(leases, "DURATION", timedelta(seconds=0.1))
    runs = []

    @job
    def long_batch(item):
        runs.append(item.pk)
        with transaction.atomic():
            time.sleep(leases.STRIKES * leases.BETWEEN_STRIKES.total_seconds())
        time.sleep(0.4)

    outbox.enqueue("trial", acme.id, {})
    with workers(2):
        wait_for(lambda: not items(acme).exists())
    assert len(runs) == 1


@with_threads
def test_a_stuck_receiver_and_a_stuck_job_hold_up_nothing_else(acme, job, receiver, brisk, mailoutbox):
    with Receiver() as stuck:
        stuck.gate.clear()
        stuck.subscribe(acme)
        job(lambda item: stuck.gate.wait())
        outbox.enqueue("trial", acme.id, {})
        leaver, newcomer = acme.agent, acme.viewer
        with workers(1):
            try:
                wait_for(lambda: stuck.requests)
                receiver.subscribe(acme, "user.deactivated")
                invitations.invite_user(actor=acme.operator, user_id=newcomer.id)
                offboarding.schedule(actor=acme.operator, plans=[offboarding.Plan(leaver, timezone.now())])
                wait_for(lambda: mailoutbox and receiver.events())
                assert items(acme).filter(kind="trial").exists()
                assert not WebhookDelivery.objects.within(acme.id).filter(
                    type="user.created", status="delivered"
                )
            finally:
                stuck.gate.set()


@with_threads
def test_twenty_stuck_webhooks_leave_senders_for_another_organization(acme, globex, receiver, brisk):
    with Receiver() as stuck:
        stuck.gate.clear()
        webhooks = [stuck.subscribe(acme) for _ in range(20)]
        acme.add("ann@acme.example")
        receiver.subscribe(globex)
        with workers(1):
            try:
                wait_for(lambda: len(stuck.requests) >= 8)
                globex.add("bob@globex.example")
                wait_for(receiver.events)
                # None of acme's requests had to end first.
                assert not any(webhook.deliveries.get().attempts for webhook in webhooks)
                assert len(stuck.requests) == 8
            finally:
                stuck.gate.set()
            wait_for(lambda: len(stuck.requests) == 20)


@with_threads
@pytest.mark.postgresql
def test_the_worker_outlives_the_loss_of_its_connections(acme, receiver, brisk, monkeypatch):
    monkeypatch.setattr(worker, "REST_AFTER_CRASH_SECONDS", 0)
    webhook = receiver.subscribe(acme)
    receiver.gate.clear()
    acme.add("ann@acme.example")
    with workers(1), connection.cursor() as cursor:
        wait_for(lambda: receiver.requests)
        cursor.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = current_database() "
            "AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )
        assert len(cursor.fetchall()) >= 2
        receiver.gate.set()
        wait_for(lambda: webhook.deliveries.get().status == "delivered")


@with_threads
def test_every_event_arrives_though_the_receiver_was_down_and_the_worker_killed(acme):
    with Receiver(listening=False) as receiver:
        webhook = receiver.subscribe(acme)
        people = [{"email": f"p{number}@acme.example"} for number in range(20)]
        creation.create_users(actor=acme.operator, people=people)
        answer = receiver.answer

        def kill_midway(request):
            if len(receiver.requests) == 5:
                first.kill()
                first.wait()
            answer(request)

        receiver.answer = kill_midway
        with worker_process() as first:
            wait_for(lambda: any(webhook.deliveries.values_list("attempts", flat=True)))
            receiver.listen()
            assert first.wait(60) == -signal.SIGKILL
        assert webhook.deliveries.filter(status="pending").count() == 16

        with worker_process() as second:
            wait_for(lambda: not webhook.deliveries.filter(status="pending").exists())
            assert sorted({event["data"]["email"] for event in receiver.events()}) == sorted(
                person["email"] for person in people
            )

            # Asked to stop, it finishes the request in hand and gives up its lease.
            receiver.gate.clear()
            receiver.requests.clear()
            acme.add("last@acme.example")
            wait_for(lambda: receiver.requests)
            second.terminate()
            time.sleep(0.3)
            receiver.gate.set()
            assert second.wait(60) == 0
    assert webhook.deliveries.filter(status="delivered").count() == 21
    assert not Lease.objects.exists()


@with_threads
def test_stuck_webhooks_of_many_organizations_leave_a_sender_for_another(globex, receiver, brisk):
    with Receiver() as stuck:
        stuck.gate.clear()
        companies = [Company(f"slow-{number}") for number in range(20)]
        webhooks = [stuck.subscribe(company) for company in companies]
        for company in companies:
            company.add("ann@slow.example")
        receiver.subscribe(globex)
        with workers(1):
            try:
                wait_for(lambda: len(stuck.requests) >= 20)
                globex.add("bob@globex.example")
                wait_for(receiver.events)
                assert not any(webhook.deliveries.get().attempts for webhook in webhooks)
                if connection.vendor == "postgresql":
                    # The senders' 16, the loop, the heartbeat and this test.
                    wait_for(lambda: connections_in_use() <= 19, seconds=5)
            finally:
                stuck.gate.set()
            wait_for(lambda: all(each.deliveries.get().status == "delivered" for each in webhooks))


def connections_in_use():
    with connection.cursor() as cursor:
        cursor.execute("SELECT numbackends FROM pg_stat_database WHERE datname = current_database()")
        return cursor.fetchone()[0]
