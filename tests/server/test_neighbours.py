"""One organization's waiting requests leave threads for the others."""

import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice

import pytest
from django.db import connection, transaction

from tenants.organizations.services import lock_organization
from tests.support.cast import PASSWORD
from tests.support.server import serve, wait_for
from users.people.queries import lock_users

pytestmark = pytest.mark.django_db(transaction=True)

REQUESTS, SHARE = 24, 4


def assert_turned_away(responses):
    assert {
        (each.status_code, each.json()["error"]["code"], each.headers["Retry-After"]) for each in responses
    } == {(503, "unavailable", "5")}


def test_a_slow_provider_holds_only_its_organizations_share(acme, globex):
    ours, theirs = acme.token(acme.org_admin), globex.token(globex.agent)
    with (
        serve(env={"ITSM_OUTBOUND_ALLOW": "127.0.0.1"}) as server,
        ThreadPoolExecutor(REQUESTS) as threads,
        # It takes connections, and never answers.
        socket.create_server(("127.0.0.1", 0)) as silent,
    ):
        sent = {
            "issuer": f"http://127.0.0.1:{silent.getsockname()[1]}",
            "client_id": "a",
            "client_secret": "b",
        }
        calls = [threads.submit(server.request, "PATCH", "/v1/sso", ours, json=sent) for _ in range(REQUESTS)]
        assert_turned_away(call.result() for call in islice(as_completed(calls), REQUESTS - SHARE))
        assert server.get("/v1/users/me", theirs).status_code == 200


@pytest.mark.postgresql
def test_writes_to_rows_that_a_batch_holds_give_up(acme, globex):
    ours, theirs = acme.token(acme.org_admin), globex.token(globex.agent)
    held, free = (f"/v1/users/{user.public_id}" for user in (acme.agent, acme.viewer))
    with serve() as server, ThreadPoolExecutor(REQUESTS) as threads:
        with transaction.atomic():
            lock_users(acme.operator, [acme.agent.id])
            calls = [
                threads.submit(server.request, "PATCH", held, ours, json={"bio": "x"})
                for _ in range(REQUESTS)
            ]
            assert server.get("/v1/users/me", theirs).status_code == 200
            assert server.request("DELETE", free, ours).status_code == 204
            answers = [call.result() for call in calls]
        assert_turned_away(answers)
        assert sum("Too many requests" in each.text for each in answers) >= REQUESTS // 2
        assert server.request("PATCH", held, ours, json={"bio": "x"}).status_code == 200


@pytest.mark.postgresql
def test_waits_for_any_other_lock_count_towards_the_share(acme, globex):
    ours, theirs = acme.token(acme.org_admin), globex.token(globex.org_admin)
    writes = [
        ("/v1/users", {"email": "claimed@acme.example"}, {"Idempotency-Key": "same"}),
        ("/v1/users", {"email": "claimed@acme.example"}, {}),
        ("/v1/webhooks", {"url": "http://127.0.0.1/"}, {}),
    ] * (REQUESTS // 3)
    with serve() as server, ThreadPoolExecutor(REQUESTS) as threads, transaction.atomic():
        lock_organization(acme.operator, acme.id)
        acme.add("claimed@acme.example")
        calls = [
            threads.submit(server.request, "POST", path, ours, headers, json=sent)
            for path, sent, headers in writes
        ]
        assert_turned_away(call.result() for call in islice(as_completed(calls), REQUESTS - SHARE))
        assert server.request("POST", "/v1/teams", theirs, json={"name": "Desk"}).status_code == 201
        assert_turned_away(call.result() for call in calls)
        assert_only_the_share_waited(server)


def assert_only_the_share_waited(server):
    """The long wait is four seconds. Twice the share leaves room for a machine that is slow to answer the rest."""

    def refusals():
        return [entry["duration_ms"] for entry in server.log if entry.get("status") == 503]

    wait_for(lambda: len(refusals()) == REQUESTS)
    assert 0 < sum(duration >= 4000 for duration in refusals()) <= 2 * SHARE


@pytest.mark.skipif(connection.vendor != "sqlite", reason="is about SQLite's one write lock")
def test_on_sqlite_writers_give_up_on_a_long_batch_and_readers_go_on(acme, globex):
    ours, unused_key = acme.token(acme.org_admin), globex.key()
    person = {
        "organization": "globex",
        "email": globex.set_password(globex.agent).email,
        "password": PASSWORD,
    }
    writes = [("/v1/teams", {"name": "Desk"})] * (REQUESTS - 1) + [("/v1/auth/login", person)]
    with serve() as server, ThreadPoolExecutor(REQUESTS) as threads:
        with transaction.atomic():
            calls = [threads.submit(server.request, "POST", path, ours, json=sent) for path, sent in writes]
            # A key's first use is noted in its row.
            assert server.get("/v1/users", unused_key).status_code == 200
            assert_turned_away(call.result() for call in calls)
        assert_only_the_share_waited(server)
        assert server.request("POST", "/v1/auth/login", json=person).status_code == 200
