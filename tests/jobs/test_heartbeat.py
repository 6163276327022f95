import os
import signal
import sys
import time
from datetime import timedelta
from pathlib import Path

import pytest
from django.db import connection, transaction
from django.utils import timezone

from drill.server import MANAGE
from tenants.jobs import heartbeat, outbox, worker
from tenants.models import Heartbeat
from tests.jobs.test_worker import with_threads, workers
from tests.support.cast import Api, data
from tests.support.commands import run
from tests.support.server import own_data, serve, wait_for


def heartbeat_file():
    return Path(f"{connection.settings_dict['NAME']}.heartbeat")


def last_beat(seconds_ago):
    if connection.vendor == "sqlite":
        os.utime(heartbeat_file(), (time.time() - seconds_ago,) * 2)
    else:
        Heartbeat.objects.update(at=timezone.now() - timedelta(seconds=seconds_ago))


def state():
    return data(Api().get("/readyz"))["worker"]


@pytest.fixture(autouse=True)
def quick_and_never_run(monkeypatch):
    heartbeat_file().unlink(missing_ok=True)
    monkeypatch.setattr(worker, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(heartbeat, "EVERY_SECONDS", 0.02)


def test_the_probe_the_metric_and_the_banner_agree(site, settings):
    settings.ITSM_METRICS_TOKEN = "scraper"

    def signs():
        metric = Api("scraper").get("/metrics").content.decode().split("\nitsm_worker_up ")[1][:3]
        return state(), metric, b"Background work has stopped" in site.get("/admin/").content

    assert signs() == ("stalled", "0.0", True)
    run("run_worker", "--once")
    assert signs() == ("ok", "1.0", False)
    last_beat(seconds_ago=60)
    assert signs() == ("ok", "1.0", False)
    last_beat(seconds_ago=121)
    assert signs() == ("stalled", "0.0", True)


@with_threads
def test_the_heartbeat_goes_on_while_a_long_write_holds_the_database(acme, monkeypatch):
    def idle(key, due_by):
        yield

    # Always due, so the worker's loop has leases to write.
    monkeypatch.setitem(outbox.queues, "trial", outbox.Queue("trial", lambda _: "a", idle))
    with workers(1):
        wait_for(lambda: state() == "ok")
        with transaction.atomic():
            acme.add("ann@acme.example")
            # Only beats that were made during this write can count.
            monkeypatch.setattr(heartbeat, "STALLED_AFTER", timedelta(seconds=0.2))
            time.sleep(0.4)
            wait_for(lambda: state() == "ok")


@with_threads
def test_a_worker_whose_loop_keeps_failing_reads_as_stalled_until_it_recovers(monkeypatch, caplog):
    divisor = [0]
    broken = outbox.Queue("trial", lambda _: [] * (1 // divisor[0]), None)
    monkeypatch.setitem(outbox.queues, "trial", broken)

    def fail_a_few_times():
        before = caplog.text.count("loop crashed")
        wait_for(lambda: caplog.text.count("loop crashed") > before + 10)

    with workers(1):
        fail_a_few_times()
        last_beat(seconds_ago=600)
        fail_a_few_times()
        assert state() == "stalled"
        divisor[0] = 1
        wait_for(lambda: state() == "ok")


def test_serve_keeps_trying_a_worker_that_cannot_be_started(tmp_path):
    # The same installation, under an interpreter's name that can be taken away.
    python = tmp_path / "venv/bin/python"
    python.parent.mkdir(parents=True)
    for part in Path(sys.prefix).iterdir():
        if part.name != "bin":
            (tmp_path / "venv" / part.name).symlink_to(part)
    python.symlink_to(Path(sys.executable).resolve())

    with serve(env=own_data(tmp_path / "data"), worker=True, program=[str(python), MANAGE[1]]) as server:

        def reported():
            return server.get("/readyz").json()["data"]["worker"]

        wait_for(lambda: reported() == "ok")
        python.unlink()
        os.kill(server.children("run_worker")[0], signal.SIGKILL)
        wait_for(lambda: server.output.count("run_worker could not be started") >= 2)
        os.utime(tmp_path / "data/itsm.sqlite3.heartbeat", (0, 0))
        assert reported() == "stalled"
        python.symlink_to(Path(sys.executable).resolve())
        wait_for(lambda: reported() == "ok")
