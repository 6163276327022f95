"""Writes many rows at once. The ORM's bulk methods spend several times longer building SQL than it takes to run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any, TypeVar

import orjson
from django.db import DEFAULT_DB_ALIAS, connections, models
from psycopg.adapt import PyFormat, Transformer
from psycopg.types.json import Jsonb

from tenants.db.fields import BytewiseCharField
from tenants.db.internals import binding_cursor

T = TypeVar("T")
Row = Mapping[str, Any]

CHUNK_SIZE = 2000
# Fields that store a value as it is given. Any other class, even a subclass of these, prepares each value.
_PLAIN_FIELDS = {
    *(models.CharField, BytewiseCharField, models.TextField, models.JSONField, models.BooleanField),
    *(models.IntegerField, models.BigIntegerField, models.PositiveIntegerField, models.BigAutoField),
    *(models.UUIDField, models.DateTimeField, models.ForeignKey, models.OneToOneField),
}


def chunks(items: Iterable[T], size: int = CHUNK_SIZE) -> Iterator[list[T]]:
    iterator = iter(items)
    while chunk := list(islice(iterator, size)):
        yield chunk


def insert_rows(model: type[models.Model], rows: Sequence[Row], shared: Mapping[str, Any] = {}) -> None:
    """Rows map column names to values. `shared` has columns that are the same in all, and are sent only once.

    A column that is left out gets its default. No signals are sent.
    """
    table = model._meta.db_table
    for _, alike in groupby(rows, lambda row: row.keys()):
        own, common = _with_defaults(model, list(alike), shared)
        columns = list({**own[0], **common})
        insert = f'INSERT INTO "{table}" ({_listed(columns)})'
        _run(
            model,
            own,
            columns,
            common,
            postgresql=f"{insert} SELECT {_listed(columns)} FROM {_given(table)}",
            sqlite=f"{insert} VALUES ({', '.join(['%s'] * len(columns))})",
        )


def update_rows(model: type[models.Model], rows: Sequence[Row]) -> None:
    """All rows have the same columns, and only those change. The `id` column says which row is meant."""
    if not rows:
        return
    table, columns = model._meta.db_table, [column for column in rows[0] if column != "id"]
    from_json = ", ".join(f'"{column}" = given."{column}"' for column in columns)
    from_parameters = ", ".join(f'"{column}" = %s' for column in columns)
    _run(
        model,
        rows,
        [*columns, "id"],
        {},
        postgresql=f'UPDATE "{table}" SET {from_json} FROM {_given(table)} given WHERE "{table}".id = given.id',
        sqlite=f'UPDATE "{table}" SET {from_parameters} WHERE id = %s',
    )


def _with_defaults(model: type[models.Model], rows: list[Row], shared: Row) -> tuple[list[Row], Row]:
    left_out: list[Any] = [
        field
        for field in model._meta.concrete_fields
        if field.column not in rows[0]
        and field.column not in shared
        # The database fills in automatic ids, generated columns and those with only a db_default.
        and (field.has_default() or not field.db_returning)
    ]
    if made := [field for field in left_out if callable(field.default)]:
        rows = [{**row, **{field.column: field.get_default() for field in made}} for row in rows]
    return rows, {**shared, **{field.column: field.get_default() for field in left_out if field not in made}}


def _listed(columns: list[str]) -> str:
    return ", ".join(f'"{column}"' for column in columns)


def _given(table: str) -> str:
    """Rows of the table's type, from the JSON of what they share and of the rest."""
    return f'json_populate_recordset(json_populate_record(NULL::"{table}", %s), %s)'


def _run(
    model: type[models.Model],
    rows: Sequence[Row],
    columns: list[str],
    shared: Row,
    *,
    postgresql: str,
    sqlite: str,
) -> None:
    connection = connections[DEFAULT_DB_ALIAS]
    by_column = {field.column: field for field in model._meta.concrete_fields}
    fields: list[Any] = [by_column[column] for column in columns]
    if special := [field for field in fields if not _is_plain(field)]:
        shared, *rows = (
            {
                **row,
                **{
                    each.column: each.get_db_prep_save(row[each.column], connection)
                    for each in special
                    if each.column in row
                },
            }
            for row in (shared, *rows)
        )
    with binding_cursor(connection) as cursor:
        if connection.vendor == "postgresql":
            for chunk in chunks(rows):
                cursor.execute(
                    postgresql,
                    [orjson.dumps(each, default=_for_postgresql).decode() for each in (shared, chunk)],
                )
        else:
            values = [
                _for_sqlite(field, [row[field.column] for row in rows])
                if field.column in rows[0]
                else _for_sqlite(field, [shared[field.column]]) * len(rows)
                for field in fields
            ]
            cursor.executemany(sqlite, list(zip(*values, strict=True)))


def _is_plain(field: models.Field) -> bool:
    return type(field) in _PLAIN_FIELDS and not getattr(field, "encoder", None)


def _for_postgresql(value: Any) -> Any:
    """A prepared value that JSON has no type for, such as a Decimal, in the text that PostgreSQL reads."""
    dumper = Transformer().get_dumper(value, PyFormat.TEXT)
    text = bytes(dumper.dump(value) or b"").decode()
    return orjson.Fragment(text) if isinstance(value, Jsonb) else text


def _for_sqlite(field: models.Field, values: list[Any]) -> list[Any]:
    """One column, stored as the ORM would store it."""
    if not _is_plain(field):
        return values
    if isinstance(field, models.JSONField):
        return [None if value is None else orjson.dumps(value).decode() for value in values]
    connection = connections[DEFAULT_DB_ALIAS]
    stored = {
        value: field.get_db_prep_save(value, connection) for value in set(values) if type(value) is not str
    }
    return [stored.get(value, value) for value in values]
