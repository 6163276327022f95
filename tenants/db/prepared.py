"""Querysets that are compiled once. On the busiest routes, building SQL costs more than running it."""

from collections.abc import Callable, Sequence
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections, models
from django.utils.functional import cached_property

from tenants.db.internals import CompiledQuery, binding_cursor


class Slot(models.Expression):
    """Stands for a value that is given when the query runs."""

    def __init__(self, name: str, output_field: models.Field) -> None:
        super().__init__(output_field)
        self.name = name

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        return "%s", [self]


class PreparedQuery:
    """`build` returns a values_list() queryset with Slots.

    `paged` queries also take `limit` and `offset`. `keep_plan` lets PostgreSQL use one plan for all values.
    """

    def __init__(
        self, build: Callable[[], models.QuerySet], *, paged: bool = False, keep_plan: bool = True
    ) -> None:
        self._build = build
        self._paged = paged
        self._keep_plan = keep_plan

    @cached_property
    def _compiled(self) -> CompiledQuery:
        return CompiledQuery(self._build())

    def rows(self, **values: Any) -> list[Sequence[Any]]:
        sql = self._compiled.sql
        if self._paged:
            # Not parameters: PostgreSQL would then plan afresh each time.
            sql += f" LIMIT {values['limit']:d} OFFSET {values['offset']:d}"
        connection = connections[DEFAULT_DB_ALIAS]
        parameters = [
            slot.output_field.get_db_prep_value(values[slot.name], connection)
            if isinstance(slot, Slot)
            else slot
            for slot in self._compiled.parameters
        ]
        with binding_cursor(connection) if self._keep_plan else connection.cursor() as cursor:
            cursor.execute(sql, parameters)
            return self._compiled.convert(cursor.fetchall(), connection)
