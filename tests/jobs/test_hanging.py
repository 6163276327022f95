import os
import signal
import sys
from pathlib import Path

import pytest
from django.db import connection

from tenants.jobs import outbox
from tenants.models import OutboxItem
from tests.support.server import serve, wait_for

# manage.py with shorter limits, a job that holds a transaction, and a way to hang the loop.
PROGRAM = """
import sys, time
from pathlib import Path

sys.path.insert(0, {root!r})
from itsm import cli
from itsm.server import children

children.SILENCE_SECONDS = 3
if sys.argv[1] == "run_worker":
    import django, os

    os.environ["DJANGO_SETTINGS_MODULE"] = "itsm.settings"
    children.end_with_supervisor()
    django.setup()
    from django.db import transaction
    from tenants.jobs import outbox, worker

    worker.GIVE_UP_SECONDS = 3
    django.db.connection.settings_dict["OPTIONS"].update({options!r})
    hang = Path(__file__).with_name("hang")

    def lanes(due_by):
        if hang.exists():
            hang.unlink()
            time.sleep(600)
        return []

    outbox.register(outbox.Queue("hanging", lanes, None))
    outbox.job("long")(transaction.atomic(lambda item: time.sleep(item.payload["seconds"])))
cli.main()
"""


@pytest.mark.django_db(transaction=True)
def test_serve_replaces_a_worker_that_hangs_but_not_one_that_is_busy(acme, tmp_path):
    program = tmp_path / "manage.py"
    options = {"timeout": 0.5} if connection.vendor == "sqlite" else {}
    program.write_text(PROGRAM.format(root=str(Path(__file__).parents[2]), options=options))

    def worker_that_does_a_job(seconds=0):
        outbox.enqueue("long", acme.id, {"seconds": seconds})
        wait_for(lambda: not OutboxItem.objects.within(acme.id).exists())
        [worker] = server.children("run_worker")
        return worker

    with serve(worker=True, program=[sys.executable, str(program)]) as server:
        first = worker_that_does_a_job()
        assert worker_that_does_a_job(seconds=4) == first

        (tmp_path / "hang").touch()
        wait_for(lambda: "The worker has hung" in server.output)
        second = worker_that_does_a_job()
        assert second != first

        os.kill(second, signal.SIGSTOP)
        assert worker_that_does_a_job() != second
        assert "no sign of life" in server.output
