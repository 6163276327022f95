from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from django.core import signing
from django.core.exceptions import EmptyResultSet
from django.db import connections, models
from django.db.models.lookups import GreaterThan, LessThan

from tenants.db.internals import CompiledQuery
from tenants.errors import Invalid

DEEP_OFFSET = 2000
FEW = 2000


@dataclass(frozen=True)
class Order:
    """A sort by one field or annotation, with the id as tie-break."""

    key: str = "created_at"
    descending: bool = False

    def sort(self, rows: models.QuerySet) -> models.QuerySet:
        sign = "-" if self.descending else ""
        return rows.order_by(sign + self.key, sign + "pk")


def page_of(
    rows: models.QuerySet, *, offset: int, limit: int, count: Callable[[], int]
) -> tuple[list[Any], int]:
    """One page of sorted rows, and their exact total."""
    total = count()
    if offset >= total:
        return [], total
    if offset < DEEP_OFFSET:
        return list(rows[offset : offset + limit]), total
    if offset > total // 2:
        page = _by_ids(rows, rows.reverse(), max(total - offset - limit, 0), total - offset)
        # A row added in the meantime would have shifted a page that is counted from the end.
        if count() == total:
            return page, total
    return _by_ids(rows, rows, offset, offset + limit), total


def page_of_few(
    rows: models.QuerySet, order: Order, *, offset: int, limit: int
) -> tuple[list[Any], int] | None:
    """Like page_of for a values_list() that starts with the id, or None if it has more than FEW rows.

    One pass finds them, counts them and sorts them. Walking an index in the order asked for might pass a
    million rows before it came to the first.
    """
    try:
        found = CompiledQuery(rows.annotate(sort_key=models.F(order.key))[: FEW + 1])
    except EmptyResultSet:
        return [], 0
    connection = connections[rows.db]
    direction = "DESC" if order.descending else "ASC"
    with connection.cursor() as cursor:
        cursor.execute(
            # The total is read from the first row, so even an empty page needs one.
            f"SELECT *, COUNT(*) OVER () FROM ({found.sql}) found "
            f"ORDER BY sort_key {direction}, id {direction} LIMIT {max(offset + limit, 1):d}",
            found.parameters,
        )
        leading = cursor.fetchall()
    if (total := leading[0][-1] if leading else 0) > FEW:
        return None
    return found.convert(leading[offset : offset + limit], connection), total


def _by_ids(rows: models.QuerySet, walked: models.QuerySet, start: int, stop: int) -> list[Any]:
    """Skipping over ids reads the index alone; skipping over rows would fetch each of them."""
    return list(rows.filter(pk__in=list(walked.values_list("pk", flat=True)[start:stop])))


def page_after(
    rows: models.QuerySet, order: Order, *, cursor: str, limit: int
) -> tuple[list[Any], str | None]:
    """The page that follows `cursor`, and the next cursor. Rows are models, or tuples that start with the id."""
    salt = f"cursor {rows.model._meta.label} {order.key} {order.descending}"
    if cursor:
        try:
            position = signing.Signer(salt=salt).unsign_object(cursor)
        except signing.BadSignature:
            raise Invalid.field(
                "cursor", "Must be empty, or the nextCursor of a list with the same sort."
            ) from None
        rows = rows.filter(_beyond(order, position))
    page = list(order.sort(rows.annotate(cursor_key=models.F(order.key)))[: limit + 1])
    if len(page) <= limit:
        return page, None
    last = page[limit - 1]
    key, row_id = (last[-1], last[0]) if isinstance(last, tuple) else (last.cursor_key, last.pk)
    return page[:limit], signing.Signer(salt=salt).sign_object([str(key), str(row_id)])


class _ValueFor(models.F):
    """Text, read as a value of the same type as the named field or annotation."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(name)
        self.text = text

    def resolve_expression(self, *args: Any, **kwargs: Any) -> Any:
        column: Any = super().resolve_expression(*args, **kwargs)
        return models.Value(column.output_field.to_python(self.text), column.output_field)


def _beyond(order: Order, position: Sequence[str]) -> Any:
    """Compares (key, id) as a pair, so an index finds the place even when a million rows share one key."""
    columns = [models.F(order.key), models.F("pk")]
    values = [_ValueFor(order.key, position[0]), _ValueFor("pk", position[1])]
    left, right = (models.Func(*pair, function="", output_field=models.Field()) for pair in (columns, values))
    return (LessThan if order.descending else GreaterThan)(left, right)
