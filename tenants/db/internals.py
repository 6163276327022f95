"""Every use of the ORM's private parts. Each saves measured time, and tests/db/test_internals.py guards it."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from datetime import UTC
from typing import Any, TypeVar

import psycopg
from django.db import DEFAULT_DB_ALIAS, models
from django.db.models.base import ModelState
from psycopg.adapt import Loader

M = TypeVar("M", bound=models.Model)

_C_TIME_LOADER: Any = psycopg.adapters.get_loader(
    psycopg.postgres.types["timestamptz"].oid, psycopg.pq.Format.TEXT
)


class _TimeLoader(Loader):
    """Parses times in C. Django's slower loader also sets the time zone, which is already UTC here."""

    # Django would replace a loader whose `timezone` is not the connection's.
    timezone = UTC

    def __init__(self, oid: int, context: Any = None) -> None:
        super().__init__(oid, context)
        self._load = _C_TIME_LOADER(oid, context).load

    def load(self, data: Any) -> Any:
        return self._load(data)


def use_fast_time_loader(connection: Any, **_: Any) -> None:
    if connection.vendor == "postgresql":
        connection.connection.adapters.register_loader("timestamptz", _TimeLoader)


def binding_cursor(connection: Any) -> Any:
    """On PostgreSQL, a cursor that sends values apart from the SQL, so the server can keep the plan.

    The ORM's own queries do not use it: they should be planned for their values.
    """
    # Django cannot log the text of a statement that the server has kept.
    if connection.vendor != "postgresql" or connection.queries_logged:
        return connection.cursor()
    connection.ensure_connection()
    with connection.wrap_database_errors:
        return connection.make_cursor(psycopg.Cursor(connection.connection))


class CompiledQuery:
    """The SQL of a values_list() queryset, for running it many times or inside other SQL."""

    def __init__(self, rows: models.QuerySet) -> None:
        compiler = rows.query.get_compiler(rows.db)
        self.sql, self.parameters = compiler.as_sql()
        converters = compiler.get_converters([column for column, *_ in compiler.select])
        self._steps = [(index, step, column) for index, (each, column) in converters.items() for step in each]

    def convert(self, rows: list[Any], connection: Any) -> list[Sequence[Any]]:
        """Turns what a cursor fetched into the values that the queryset would give."""
        if self._steps:
            rows = [list(row) for row in rows]
            for row in rows:
                for index, step, column in self._steps:
                    row[index] = step(row[index], column, connection)
        return rows


def stored_instance(model: type[M], columns: Iterable[tuple[str, Any]], **related: Any) -> M:
    """Like `model.from_db()` with all of its columns, but without signals. `related` is as if select_related()."""
    instance = model.__new__(model)
    vars(instance).update(columns, _state=ModelState())
    instance._state.adding, instance._state.db, instance._state.fields_cache = (
        False,
        DEFAULT_DB_ALIAS,
        related,
    )
    return instance


def new_instances(model: type[M], shared: Mapping[str, Any], rows: Iterable[Mapping[str, Any]]) -> list[M]:
    """Like `model(**shared, **row)` for each row, but without signals. Rows name a relation by its `_id`."""
    blank = model(**shared)
    fields = [field for field in model._meta.concrete_fields if not {field.name, field.attname} & {*shared}]
    defaulted = [field for field in fields if field.has_default()]
    unshared = [each for each in defaulted if callable(each.default) or isinstance(each.default, list | dict)]
    for field in fields:
        if field.db_returning and not field.primary_key and not field.has_default():
            # The database fills it in, and Django reads it back on first use.
            vars(blank).pop(field.attname, None)
    instances = []
    for row in rows:
        instance = model.__new__(model)
        vars(instance).update(vars(blank), **row, _state=ModelState())
        instance._state.db = blank._state.db
        instance._state.fields_cache = blank._state.fields_cache.copy()
        for field in unshared:
            if field.attname not in row:
                setattr(instance, field.attname, deepcopy(field.get_default()))
        instances.append(instance)
    return instances
