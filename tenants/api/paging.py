import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.envelope import reply
from tenants.db.paging import Order, page_after, page_of
from tenants.errors import Invalid
from tenants.values import clean_fields

DEFAULT_LIMIT = 20
MAX_LIMIT = 100
# Larger pages cannot be echoed as a number that every JSON reader holds exactly.
MAX_PAGE = 2**53 - 1

OLDEST_FIRST = Order()
NEWEST_FIRST = Order(descending=True)


@dataclass(frozen=True, slots=True)
class Paging:
    page: int = 1
    limit: int = DEFAULT_LIMIT
    cursor: str | None = None

    @classmethod
    def of(cls, query: Mapping[str, Any]) -> "Paging":
        given = {name: query[name] for name in ("page", "limit") if query.get(name)}
        numbers = clean_fields(given, {"page": _clean_page, "limit": _clean_limit})
        if "cursor" in query and "page" in numbers:
            raise Invalid.field("page", "Send either page or cursor, not both.")
        return cls(**numbers, cursor=query.get("cursor"))

    @property
    def offset(self) -> int:
        return (self.page - 1) * self.limit

    def numbered(self, data: Iterable[Any], total: int) -> HttpResponse:
        pages = -(-total // self.limit)
        position = {"page": self.page, "limit": self.limit, "total": total, "totalPages": pages}
        return reply(list(data), meta={"pagination": {**position, "hasMore": self.page < pages}})

    def continued(self, data: Iterable[Any], next_cursor: str | None) -> HttpResponse:
        pagination = {"limit": self.limit, "hasMore": next_cursor is not None, "nextCursor": next_cursor}
        return reply(list(data), meta={"pagination": pagination})


def paged_reply(
    request: Request,
    rows: QuerySet,
    show: type[serializers.Serializer] | Callable[[list[Any]], Iterable[Any]],
    order: Order = OLDEST_FIRST,
    *,
    count: Callable[[], int] | None = None,
) -> HttpResponse:
    """`show` is a serializer for one row, or a function that formats a page. `count` saves counting the rows."""

    def shown(page: list[Any]) -> Iterable[Any]:
        return show(page, many=True).data if isinstance(show, type) else show(page)

    paging = Paging.of(request.query_params)
    if paging.cursor is not None:
        page, next_cursor = page_after(rows, order, cursor=paging.cursor, limit=paging.limit)
        return paging.continued(shown(page), next_cursor)
    page, total = page_of(
        order.sort(rows), offset=paging.offset, limit=paging.limit, count=count or rows.count
    )
    return paging.numbered(shown(page), total)


def _whole_number(text: str) -> int:
    if not (match := re.fullmatch(r"0*([1-9][0-9]*)", text.strip())):
        raise ValueError("Must be a whole number, 1 or more.")
    return int(match[1][:30])


def _clean_limit(text: str) -> int:
    return min(_whole_number(text), MAX_LIMIT)


def _clean_page(text: str) -> int:
    if (page := _whole_number(text)) > MAX_PAGE:
        raise ValueError(f"Must be at most {MAX_PAGE}.")
    return page
