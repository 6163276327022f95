import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from itsm.server.children import GRACE_SECONDS
from tests.server.running import command, half_sent, still_running
from tests.support.commands import run
from tests.support.server import own_data, serve, wait_for

real_database = pytest.mark.django_db(transaction=True)


def refuses_connections(server):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", server.port)) != 0


def test_from_an_empty_folder_to_an_invitation(tmp_path):
    env = own_data(tmp_path / "data")
    with serve(env=env, worker=True) as server:
        assert "manage.py create_organization" in server.output
        assert (tmp_path / "data/secret_key").stat().st_mode & 0o777 == 0o600
        command(
            "create_organization", "initech", "--name", "Initech", "--admin-email", "a@b.example", env=env
        )
        token = command("issue_token", "a@b.example", "--organization", "initech", env=env)
        invited = server.request("POST", "/v1/users", token, json={"email": "c@b.example", "invite": True})
        assert invited.status_code == 201

        link = f"http://localhost:{server.port}/account/invitation/"
        wait_for(lambda: any(link in mail.read_text() for mail in tmp_path.glob("data/mail/*")))
        assert server.get("/static/itsm/theme.css").status_code == 200
        children = server.children()
        assert server.stop() == 0
        assert not still_running(children)


@real_database
def test_children_are_replaced_and_end_with_a_killed_server(acme):
    with serve(worker=True) as server:
        first = wait_for(lambda: len(found := server.children()) == 2 and found)
        for child in first:
            os.kill(child, signal.SIGKILL)
        second = wait_for(lambda: len(found := set(server.children()) - set(first)) == 2 and found)
        wait_for(lambda: not refuses_connections(server))
        assert server.get("/v1/users/me", acme.token(acme.agent)).status_code == 200

        server.process.kill()
        wait_for(lambda: not still_running(second))


@real_database
def test_slow_requests_hold_up_no_others_and_are_answered_before_a_stop(acme):
    token = acme.token(acme.org_admin)
    with serve(start_new_session=True) as server, ExitStack() as stack:
        slow = [stack.enter_context(half_sent(server, token, f"{n}@acme.example")) for n in range(5)]
        assert server.get("/v1/users/me", token).status_code == 200

        # To every process at once, as systemd does by default.
        os.killpg(server.process.pid, signal.SIGTERM)
        wait_for(lambda: refuses_connections(server))
        assert [finish() for finish in slow] == [201] * 5
        assert server.process.wait(60) == 0
        assert [entry["status"] for entry in server.log] == [200] + [201] * 5


@real_database
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP])
def test_an_idle_server_stops_without_being_forced(stop):
    with serve(
        "--workers", 3, start_new_session=True, preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL)
    ) as server:
        assert server.get("/readyz").status_code == 200
        os.killpg(server.process.pid, stop)
        # A child that had to be killed would have taken the whole period of grace.
        assert server.process.wait(GRACE_SECONDS - 1) == 0


@real_database
def test_a_chunked_body_is_read_and_one_that_is_cut_short_is_refused(acme):
    token = acme.token(acme.org_admin)

    def send(path, content_type, *pieces):
        return server.request("POST", path, token, {"Content-Type": content_type}, data=iter(pieces))

    with serve() as server:
        created = send("/v1/users", "application/json", b'{"email": "ne', b'w@acme.example"}')
        assert created.json()["data"]["email"] == "new@acme.example"
        upload = send(
            "/v1/batches/import",
            "multipart/form-data; boundary=x",
            b'--x\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n',
            b"email\none@acme.example\ntwo@acme.example\n\r\n--x--\r\n",
        )
        assert upload.json()["data"]["counts"]["create"] == 2

        with socket.create_connection(("127.0.0.1", server.port)) as line, line.makefile("rb") as replies:
            line.sendall(
                f"POST /v1/batches/import HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/csv\r\n"
                f"Authorization: Bearer {token}\r\nExpect: 100-continue\r\n"
                "Content-Length: 500\r\n\r\n".encode()
            )
            assert b"100 Continue" in replies.readline()
            line.sendall(b"email\none@acme.example\ntwo@acme.exam")
        wait_for(lambda: len(server.log) == 3)
        assert server.log[-1]["status"] == 400


def test_32_writers_on_sqlite(demo):
    def write(number):
        statuses = []
        for turn in range(4):
            values = {"email": f"writer{number}.{turn}@acme.example"}
            created = server.request("POST", "/v1/users", demo.token, json=values)
            assert created.status_code == 201, created.text
            path = f"/v1/users/{created.json()['data']['id']}"
            statuses.append(server.request("PATCH", path, demo.token, json={"bio": "Hello"}).status_code)
        return statuses

    env = demo.env(ITSM_THREADS="16")
    with serve("--workers", 2, env=env, worker=True) as server, ThreadPoolExecutor(32) as writers:
        assert list(writers.map(write, range(32))) == [[200] * 4] * 32
        assert server.get("/v1/users?search=writer", demo.token).json()["meta"]["pagination"]["total"] == 128
        assert "locked" not in server.output


def test_a_port_held_by_another_server_is_not_shared():
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as other:
        port = other.getsockname()[1]
        result = run("serve", "--port", port)
    assert result.status == 1
    assert f"Port {port} is already in use" in result.err


@pytest.mark.parametrize("flag", [("--port", 0), ("--port", 65536), ("--port", "http"), ("--workers", 0)])
def test_wrong_usage(flag):
    result = run("serve", *flag)
    assert result.status == 2
    assert flag[0] in result.err


@pytest.mark.parametrize("pinned", [False, True])
def test_processes_keep_to_a_core_only_when_asked(tmp_path, pinned):
    cores = os.sched_getaffinity(0)
    with serve("--workers", len(cores), *["--pin-cores"][:pinned], env=own_data(tmp_path)) as server:

        def allowed():
            lists = Path(f"/proc/{server.process.pid}/task").glob("*/children")
            return sorted(
                sorted(os.sched_getaffinity(int(pid))) for each in lists for pid in each.read_text().split()
            )

        assert server.get("/healthz").ok
        wait_for(lambda: allowed() == [[core] if pinned else sorted(cores) for core in sorted(cores)])
