import sqlite3
from contextlib import closing

import psycopg
import pytest
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder

from tests.server.running import command
from tests.support.commands import run
from tests.support.server import free_port, own_data


def sql(url, *statements):
    with psycopg.connect(url, autocommit=True) as database:
        for statement in statements:
            cursor = database.execute(statement)
        return cursor.fetchall() if cursor.description else None


def test_a_database_from_a_later_release_is_refused(demo):
    with closing(sqlite3.connect(demo.folder / "itsm.sqlite3")) as database, database:
        database.executemany(
            "INSERT INTO django_migrations (app, name, applied) VALUES (?, ?, '2030-01-01')",
            [("users", "0999_later"), ("neighbour", "0001_initial")],
        )
    for arguments in (
        ["serve", "--port", free_port()],
        ["run_worker"],
        ["run_worker", "--once"],
        ["migrate"],
    ):
        assert "does not know users.0999_later. " in command(*arguments, env=demo.env(), status=1)


def test_a_database_that_is_not_utf8_is_refused_untouched(tmp_path, own_postgresql):
    sql(own_postgresql.url(), "CREATE DATABASE old ENCODING 'LATIN1' TEMPLATE template0")
    url = own_postgresql.url("old")
    said = command("serve", "--port", free_port(), env=own_data(tmp_path, DATABASE_URL=url), status=1)
    assert "encoding is LATIN1" in said
    assert sql(url, "SELECT to_regclass('django_migrations')") == [(None,)]


def test_pg_trgm_is_asked_for_and_then_found_in_any_schema(tmp_path, own_postgresql):
    admin = own_postgresql.url()
    env = own_data(tmp_path, DATABASE_URL=admin.replace("itsm@", "plain@"))
    sql(admin, "CREATE ROLE plain LOGIN", "GRANT ALL ON SCHEMA public TO plain")
    assert "run `CREATE EXTENSION pg_trgm`" in command("serve", "--port", free_port(), env=env, status=1)

    sql(admin, 'CREATE SCHEMA "Add ons"', 'CREATE EXTENSION pg_trgm SCHEMA "Add ons"')
    grant = 'GRANT USAGE ON SCHEMA "Add ons" TO plain'
    assert grant in command("migrate", env=env, status=1)
    assert sql(admin, "SELECT to_regclass('django_migrations')") == [(None,)]

    sql(admin, grant)
    command("migrate", env=env)
    assert sql(admin, "SELECT schemaname FROM pg_indexes WHERE indexname = 'user_search'") == [("public",)]


@pytest.mark.parametrize(
    "arguments",
    [
        "create_organization new --name New --admin-email a@new.example",
        "deactivate_users agent@acme.example --organization acme --apply",
        "issue_token agent@acme.example --organization acme",
        "rotate_signing_key",
        "reencrypt_secrets",
        "loaddata dump.json",
    ],
)
def test_commands_that_write_refuse_a_database_from_a_later_release(acme, arguments):
    assert acme.agent
    MigrationRecorder(connection).record_applied("users", "0999_later")
    result = run(*arguments.split())
    assert (result.status, "does not know users.0999_later. " in result.err) == (1, True)
    assert run("dumpdata", "tenants.Organization").status == 0
