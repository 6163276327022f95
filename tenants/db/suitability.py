"""Refuses, before any work, a database that this release would fail on or damage."""

import pkgutil
from contextlib import suppress
from importlib import import_module

from django.apps import apps
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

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
    """By the files' names. Loading the migrations would add to the start of every command."""
    known = {}
    for app in apps.get_app_configs():
        with suppress(ModuleNotFoundError):
            package = import_module(str(MigrationLoader.migrations_module(app.label)[0]))
            known[app.label] = {module.name for module in pkgutil.iter_modules(package.__path__)}
    # Another program's tables may share the database.
    applied = MigrationRecorder(connection).applied_migrations()
    unknown = sorted(f"{app}.{name}" for app, name in applied if app in known and name not in known[app])
    if unknown:
        raise Conflict(
            f"A later release has migrated this database: this one does not know {', '.join(unknown)}. "
            "Install that release, or restore a backup from before the upgrade."
        )
