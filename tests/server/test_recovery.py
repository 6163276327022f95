"""The procedures in docs/operations.md: restoring, changing the secret, and moving to PostgreSQL."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import psycopg
import pytest
from django.core.exceptions import ImproperlyConfigured

from tenants.db import stored_secrets
from tenants.models import Webhook
from tenants.webhooks import services as webhooks
from tests.server.running import command
from tests.support.cast import data
from tests.support.commands import run
from tests.support.server import free_port, own_data, serve

WRONG_SECRET = "Set ITSM_SECRET_KEY to the secret that belongs to this database"


def audit_head(env):
    return command("verify_audit", "--organization", "acme", env=env)


def contents(server, token):
    paths = ["users?limit=100", "users?search=yael", "teams", "audit-events?limit=100", "reports/users"]
    replies = [server.get(f"/v1/{path}", token) for path in paths]
    assert [reply.status_code for reply in replies] == [200] * len(paths)
    return [reply.json()["data"] for reply in replies[:-1]]


def assert_takes_writes(server, demo):
    token = demo.sign_in(server).json()["data"]["access_token"]
    user = server.request("POST", "/v1/users", token, json={"email": "new@acme.example", "invite": True})
    team = server.get("/v1/teams", token).json()["data"][0]["id"]
    joined = server.request(
        "POST", f"/v1/teams/{team}/members", token, json={"user_id": user.json()["data"]["id"]}
    )
    assert joined.ok, joined.text


def test_restoring_sqlite_needs_the_backup_and_the_secret(demo, tmp_path):
    (restored := tmp_path / "restored").mkdir()
    with serve(env=demo.env()) as server, closing(sqlite3.connect(demo.folder / "itsm.sqlite3")) as live:
        server.request("POST", "/v1/users", demo.token, json={"email": "last@acme.example"})
        before = contents(server, demo.token)
        live.execute(f"VACUUM INTO '{restored}/itsm.sqlite3'")

    assert WRONG_SECRET in command("serve", "--port", free_port(), env=own_data(restored), status=1)
    shutil.copy(demo.folder / "secret_key", restored)
    assert audit_head(own_data(restored)) == audit_head(demo.env())
    with serve(env=own_data(restored)) as server:
        assert contents(server, demo.token) == before
        assert_takes_writes(server, demo)


def test_moving_to_postgresql_and_restoring_its_backup(demo, own_postgresql, tmp_path):
    with serve(env=demo.env()) as server:
        for path, body in [
            ("/v1/webhooks", {"url": "https://hooks.acme.example/", "events": ["*"]}),
            ("/v1/users", {"email": "odd@acme.example", "bio": 'Tab\t, line\n, \\N, "null" and 🦊'}),
            ("/v1/batches/deactivate", {"department": "Sales"}),
        ]:
            assert (
                server.request("POST", path, demo.token, {"Idempotency-Key": path}, json=body).status_code
                == 201
            )
        before = contents(server, demo.token)
    moved = demo.env(DATABASE_URL=own_postgresql.url())

    assert WRONG_SECRET in command("move_from_sqlite", env=moved | {"ITSM_SECRET_KEY": "wrong"}, status=1)
    assert "Every audit log verifies" in command("move_from_sqlite", env=moved)
    assert "already holds an organization" in command("move_from_sqlite", env=moved, status=1)
    with (
        closing(sqlite3.connect(demo.folder / "itsm.sqlite3")) as old,
        psycopg.connect(own_postgresql.url()) as new,
    ):
        for [table] in new.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").fetchall():
            count = f"SELECT count(*) FROM {table}"
            assert new.execute(count).fetchone() == old.execute(count).fetchone(), table

    programs, dump, copy = own_postgresql.programs, tmp_path / "itsm.dump", own_postgresql.url("restored")
    subprocess.run(
        [programs / "pg_dump", "--format=custom", "--file", dump, own_postgresql.url()], check=True
    )
    subprocess.run([programs / "createdb", "--maintenance-db", own_postgresql.url(), "restored"], check=True)
    subprocess.run(
        [programs / "pg_restore", "--no-owner", "--single-transaction", "--dbname", copy, dump], check=True
    )
    assert audit_head(demo.env(DATABASE_URL=copy)) == audit_head(demo.env())
    with serve(env=demo.env(DATABASE_URL=copy)) as server:
        assert contents(server, demo.token) == before
        assert_takes_writes(server, demo)


def test_changing_the_secret(acme, settings):
    webhook = webhooks.create_webhook(
        actor=acme.operator, values={"url": "https://a.example/", "events": ["*"]}
    )
    session = data(acme.login(acme.set_password(acme.agent)))
    old, settings.SECRET_KEY = settings.SECRET_KEY, "the new secret"
    with pytest.raises(ImproperlyConfigured, match=WRONG_SECRET):
        run("reencrypt_secrets")

    settings.SECRET_KEY_FALLBACKS = [old]
    assert run("reencrypt_secrets").out.splitlines() == [
        "audit key: 1",
        "signing key: 2",
        "webhook secret: 1",
        "Encrypted 4 values with the current secret.",
    ]
    data(acme.api("agent").post("/v1/auth/refresh", {"refresh_token": session["refresh_token"]}))

    settings.SECRET_KEY_FALLBACKS = []
    stored_secrets.require_right_secret()
    assert Webhook.objects.within(acme.id).get().secret == webhook.secret
    data(acme.login(acme.agent))
