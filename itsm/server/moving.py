"""Copies a SQLite database into PostgreSQL, row for row."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.apps import apps
from django.core.management.color import no_style
from django.db import DEFAULT_DB_ALIAS, DatabaseError, connections, models, transaction
from django.db.migrations.recorder import MigrationRecorder

from tenants.actor import Actor
from tenants.audit import chain as audit_chain
from tenants.db import stored_secrets
from tenants.errors import Conflict
from tenants.models import Organization
from users.models import Role, SigningKey

_SOURCE = "source"


def copy_from_sqlite(path: Path) -> dict[str, int]:
    """All of it or nothing, into a migrated and empty database. Returns the rows in each table."""
    target = connections[DEFAULT_DB_ALIAS]
    # Migrations made the roles. Django's other tables hold nothing of ours.
    tables = [
        model
        for label in ("tenants", "users", "sessions")
        for model in apps.get_app_config(label).get_models(include_auto_created=True)
        if model is not Role
    ]
    with _opened(path), transaction.atomic(), target.cursor() as cursor:
        if Organization.objects.across_organizations().exists():
            raise Conflict("The PostgreSQL database already holds an organization. Move into an empty one.")
        # A server that was started on the empty database has made itself a key.
        SigningKey.objects.all().delete()
        counts = {model._meta.db_table: _copy(model, cursor) for model in tables}
        for statement in target.ops.sequence_reset_sql(no_style(), tables):
            cursor.execute(statement)
        for table in counts:
            cursor.execute(f'ANALYZE "{table}"')
    return counts


def audit_faults() -> Iterator[str]:
    for organization in Organization.objects.across_organizations():
        for fault in audit_chain.verify(actor=Actor.operator(organization)).faults:
            yield f"{organization.slug}: {fault}"


@contextmanager
def _opened(path: Path) -> Iterator[None]:
    """Holds SQLite's write lock, so that every table is read as of one moment."""
    config = {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": path,
        "OPTIONS": {"transaction_mode": "IMMEDIATE"},
    }
    connections.settings[_SOURCE] = connections.configure_settings({DEFAULT_DB_ALIAS: config})[
        DEFAULT_DB_ALIAS
    ]
    try:
        versions = set(MigrationRecorder(connections[_SOURCE]).applied_migrations())
    except DatabaseError as error:
        raise Conflict(f"{path} cannot be read as a SQLite database: {error}.") from None
    if versions != set(MigrationRecorder(connections[DEFAULT_DB_ALIAS]).applied_migrations()):
        raise Conflict(f"{path} is not a database of this version. Run `migrate` on it first.")
    stored_secrets.require_right_secret(_SOURCE)
    with transaction.atomic(using=_SOURCE):
        yield


def _copy(model: type[models.Model], cursor: Any) -> int:
    target = connections[DEFAULT_DB_ALIAS]
    fields = model._meta.concrete_fields
    rows = model._base_manager.using(_SOURCE).order_by().values_list(*[field.attname for field in fields])
    columns = ", ".join(f'"{field.column}"' for field in fields)
    with (
        target.wrap_database_errors,
        cursor.copy(f'COPY "{model._meta.db_table}" ({columns}) FROM STDIN') as copy,
    ):
        for row in rows.iterator():
            copy.write_row(
                [_prepared(field, value, target) for field, value in zip(fields, row, strict=True)]
            )
    return int(cursor.rowcount)


def _prepared(field: Any, value: Any, target: Any) -> Any:
    # In a JSON column that cannot be NULL, None stands for JSON's own null.
    return None if value is None and field.null else field.get_db_prep_value(value, target)
