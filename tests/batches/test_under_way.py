"""What happens while a batch is being applied: it is killed, or others need the directory."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from tenants.db.bulk import CHUNK_SIZE
from tenants.models import OutboxItem
from tests.batches.running import crowd, deactivate, import_file
from tests.support.cast import Api, data
from tests.support.commands import MANAGE, environment, run, start
from users.batches.files.table import Upload
from users.batches.jobs import apply_queued
from users.batches.services import applying, previews, progress
from users.batches.services.importing import plan_import
from users.models.batch import Batch

pytestmark = pytest.mark.django_db(transaction=True)
SIZE = CHUNK_SIZE + 50

# The real command, which kills itself with SIGKILL as it is about to write its second chunk of audit entries.
KILLED_MIDWAY = """
import os, runpy, signal, sys
from django.db.backends.signals import connection_created

writes = []

def watch(execute, sql, *rest):
    if sql.startswith('INSERT INTO "tenants_auditevent"'):
        if writes:
            os.kill(os.getpid(), signal.SIGKILL)
        writes.append(sql)
    return execute(sql, *rest)

connection_created.connect(lambda connection, **_: connection.execute_wrappers.append(watch), weak=False)
sys.argv = sys.argv[1:]
sys.path.insert(0, os.path.dirname(sys.argv[0]))
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def kill_midway(*arguments):
    command = [
        sys.executable,
        "-c",
        KILLED_MIDWAY,
        MANAGE[1],
        *arguments,
        "--organization",
        "acme",
        "--apply",
    ]
    killed = subprocess.run(command, input=crowd(SIZE).encode(), env=environment(), capture_output=True)
    assert killed.returncode == -signal.SIGKILL, killed.stderr


def test_a_killed_batch_leaves_nothing_and_can_be_run_again(acme):
    kill_midway("import_users", "-")
    assert (acme.users.count(), acme.events(type="user.created").count()) == (0, 0)
    assert not Batch.objects.within(acme.id).exists()
    assert import_file(crowd(SIZE), "--apply").body["counts"] == {"create": SIZE}

    kill_midway("deactivate_users", "-", "--force")
    assert not acme.users.exclude(status="active").exists()
    assert deactivate("-", "--apply", "--force", stdin=crowd(SIZE)).body["counts"] == {"deactivate": SIZE}
    assert acme.events(type="user.deactivated").count() == SIZE
    assert run("verify_audit", "--organization", "acme").status == 0


def test_a_closed_pipe_is_no_failure(acme):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with start("import_users", "-", "--organization", "acme", "--apply", **pipes) as process:
        process.stdout.close()
        process.stdin.write(crowd(3).encode())
        process.stdin.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert acme.users.count() == 3


def elsewhere(work):
    """Runs on another connection, and fails if that has to wait for a lock."""

    def in_thread():
        try:
            if connection.vendor == "postgresql":
                connection.cursor().execute("SET lock_timeout = '5s'")
            return work()
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(in_thread).result()


@pytest.mark.postgresql
def test_people_sign_in_read_and_are_deactivated_during_a_large_batch(acme):
    admin, outsider = acme.api(), acme.agent
    import_file(crowd(SIZE), "--apply")
    in_the_batch = acme.set_password(acme.users.get(email="p0@acme.example"))
    seen = []

    def meanwhile():
        token = data(acme.login(in_the_batch))["access_token"]
        seen.append(data(Api(token).get("/v1/users/me"))["department"])
        seen.append(admin.get("/v1/users?department=Sales").json()["meta"]["pagination"]["total"])
        seen.append(deactivate(outsider.email, "--apply").status)

    plan = plan_import(actor=acme.operator, upload=Upload(crowd(SIZE, "Support").encode()))
    applying.apply_plan(actor=acme.operator, plan=plan, progress=lambda done: elsewhere(meanwhile))
    assert seen == ["Sales", SIZE, 0] * 2
    assert acme.users.filter(department="Support").count() == SIZE
    assert run("verify_audit", "--organization", "acme").status == 0


def test_progress_shows_before_the_batch_commits(acme):
    api = acme.api()
    batch = previews.keep_preview(plan_import(actor=acme.operator, upload=Upload(crowd(SIZE).encode())))
    batch = previews.apply_batch(actor=acme.operator, batch_id=batch.id)
    seen = []

    def look(execute, sql, *rest):
        if sql.startswith('INSERT INTO "users_user"'):
            seen.append(elsewhere(lambda: data(api.get(f"/v1/batches/{batch.public_id}"))["rows_done"]))
        return execute(sql, *rest)

    with connection.execute_wrapper(look):
        apply_queued(OutboxItem.objects.within(acme.id).get())
    assert seen == [0, CHUNK_SIZE]
    assert progress.rows_done(Batch.objects.within(acme.id).get()) == SIZE
