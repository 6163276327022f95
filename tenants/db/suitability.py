"""Refuses, before any work, a database that this release would fail on or damage."""

from django.db import connection
from django.db.migrations.loader import MigrationLoader

from tenants.errors import Conflict


def require_suitable_database() -> None:
    _require_utf8()
    _require_known_migrations()


def _require_utf8() -> None:
    if connection.vendor != "postgresql":
        return
    with connection.cursor() as cursor:
        cursor.execute("SHOW server_encoding")
        [encoding] = cursor.fetchone()
    if encoding != "UTF8":
        raise Conflict(
            f"The database's encoding is {encoding}, which cannot hold every name. Make one with "
            "`createdb --encoding UTF8 --template template0`, and move any data with pg_dump and pg_restore."
        )


def _require_known_migrations() -> None:
    loader = MigrationLoader(connection)
    # Another program's tables may share the database.
    unknown = sorted(
        f"{app}.{name}"
        for app, name in loader.applied_migrations
        if app in loader.migrated_apps and (app, name) not in loader.disk_migrations
    )
    if unknown:
        raise Conflict(
            f"A later release has migrated this database: this one does not know {', '.join(unknown)}. "
            "Install that release, or restore a backup from before the upgrade."
        )
