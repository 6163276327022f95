"""One organization's waiting requests leave threads for the others."""

import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice

import pytest
from django.db import transaction

from tests.support.server import serve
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
