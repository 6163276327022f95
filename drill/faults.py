"""Each fault does its harm and returns once the site has recovered."""

import os
import secrets
import signal
import time
from contextlib import ExitStack

import psycopg
import requests

from drill.server import Server, wait_for
from drill.site import Site, expect


def kill_server(site: Site, server: Server) -> None:
    server.kill()
    server.start()
    server.wait_until_serving()


def stop_server(site: Site, server: Server) -> None:
    expect(server.stop() == 0, "The server did not stop cleanly.")
    server.start()
    server.wait_until_serving()


def kill_web_process(site: Site, server: Server) -> None:
    _kill_child(server, "serve")


def kill_background_workers(site: Site, server: Server) -> None:
    """Both, since only one of them is sending the webhooks."""
    for each in site.servers:
        _kill_child(each, "run_worker")


def kill_workers_as_they_start(site: Site, server: Server) -> None:
    """From the server's own start on, each a little later in its life than the one before."""
    server.kill()
    server.start()
    killed: set[int] = set()
    for delay in (0, 0.1, 0.3, 0.6, 1):
        worker = wait_for(lambda: set(server.children("run_worker")) - killed).pop()
        time.sleep(delay)
        os.kill(worker, signal.SIGKILL)
        killed.add(worker)
    server.wait_until_serving()
    wait_for(lambda: set(server.children("run_worker")) - killed)
    # With the other workers paused and the last heartbeat gone, only the new one can give the next.
    others = [worker for each in site.servers if each is not server for worker in each.children("run_worker")]
    with ExitStack() as paused:
        for worker in others:
            os.kill(worker, signal.SIGSTOP)
            paused.callback(os.kill, worker, signal.SIGCONT)
        with psycopg.connect(site.database.url(), autocommit=True) as connection:
            connection.execute("DELETE FROM tenants_heartbeat")
        wait_for(lambda: server.get("/readyz").json()["data"]["worker"] == "ok")


def restart_database(site: Site, server: Server) -> None:
    site.database.stop()
    _outage(site)


def crash_database(site: Site, server: Server) -> None:
    site.database.stop(crash=True)
    _outage(site)


FAULTS = [
    kill_background_workers,
    kill_workers_as_they_start,
    kill_server,
    restart_database,
    kill_web_process,
    crash_database,
    stop_server,
]


def check_deactivation_holds(site: Site, here: Server, there: Server) -> None:
    values = {"email": f"{secrets.token_hex(6)}@drill.example", "role": "api_service"}
    path = f"/v1/users/{site.call(here, 'POST', '/v1/users', values)['id']}"
    key = site.call(here, "POST", f"{path}/api-keys", {"name": "Drill"})["key"]
    expect(_statuses(there, "/v1/users/me", key) == {200}, "A key from one server failed on the other.")
    site.call(here, "DELETE", path)
    expect(_statuses(there, "/v1/users/me", key) == {401}, "A deactivation did not hold on the other server.")


def _outage(site: Site) -> None:
    for server in site.servers:
        for path in ("/v1/users", "/readyz"):
            response = server.get(path, site.token)
            told_to_retry = response.status_code == 503 and "Retry-After" in response.headers
            expect(told_to_retry, f"With the database down, {path} answered {response.status_code}.")
        expect(server.get("/healthz").ok, "With the database down, /healthz failed.")
    time.sleep(1)
    site.database.start()
    for server in site.servers:
        expect(_statuses(server, "/v1/users/me", site.token) == {200}, "A request failed after the outage.")


def _statuses(server: Server, path: str, token: str) -> set[int]:
    """Enough calls to meet each process."""
    return {server.get(path, token).status_code for _ in range(12)}


def _kill_child(server: Server, command: str) -> None:
    before = wait_for(lambda: server.children(command))
    os.kill(before[0], signal.SIGKILL)
    wait_for(lambda: set(server.children(command)) - set(before))
    wait_for(lambda: _answers(server))


def _answers(server: Server) -> bool:
    try:
        return server.get("/readyz").ok
    except requests.ConnectionError:
        return False
