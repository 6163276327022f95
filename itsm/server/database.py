"""Brings the database up to date before a server uses it."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager

from django.core.management import call_command
from django.db import DatabaseError, connection
from django.db.migrations.executor import MigrationExecutor

from tenants.db.suitability import require_suitable_database
from tenants.errors import Conflict

_SET_UP_LOCK = int.from_bytes(b"itsm")


@contextmanager
def set_up_lock() -> Iterator[None]:
    """Servers that start together take turns. Either kind of lock goes when its process dies."""
    try:
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_lock(%s)", [_SET_UP_LOCK])
            yield
        else:
            with open(f"{connection.settings_dict['NAME']}.lock", "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                yield
    finally:
        # This releases PostgreSQL's lock, and no connection may be carried into a forked process.
        connection.close()


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def migrate() -> None:
    require_suitable_database()
    if not is_migrated():
        call_command("migrate", verbosity=0, interactive=False)


@contextmanager
def trigrams_in_reach() -> Iterator[None]:
    """Migrations name pg_trgm's operators without a schema. Queries do not name them, so only migrations need this."""
    if connection.vendor != "postgresql":
        yield
        return
    schema = _install_trigrams()
    with connection.cursor() as cursor:
        cursor.execute("SHOW search_path")
        [path] = cursor.fetchone()
    _set_search_path(f"{path}, {schema}" if path else schema)
    yield
    _set_search_path(path)


def _install_trigrams() -> str:
    """Returns the quoted name of the schema that holds the extension."""
    with connection.cursor() as cursor:
        try:
            cursor.execute("CREATE EXTENSION IF NOT EXISTS pg_trgm")
        except DatabaseError as error:
            cause = str(error).partition("\n")[0]
            raise Conflict(
                f"Search needs the extension pg_trgm, which could not be installed: {cause}. Have the database's "
                "administrator run `CREATE EXTENSION pg_trgm` in it. It comes with PostgreSQL's contrib package."
            ) from None
        cursor.execute(
            "SELECT extnamespace::regnamespace::text, has_schema_privilege(extnamespace, 'USAGE'), "
            "quote_ident(current_user) FROM pg_extension WHERE extname = 'pg_trgm'"
        )
        schema, may_use, role = cursor.fetchone()
    if not may_use:
        raise Conflict(
            f"The extension pg_trgm is in the schema {schema}, which this role may not use. Have the database's "
            f"administrator run `GRANT USAGE ON SCHEMA {schema} TO {role}`."
        )
    return str(schema)


def _set_search_path(path: str) -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT set_config('search_path', %s, false)", [path])
