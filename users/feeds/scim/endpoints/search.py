"""Lists: filters, sorting and paging, all in SQL."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from scim2_models import Attribute, InvalidValueException

from tenants.db.paging import Order, page_of
from users.feeds.scim.documents import limits
from users.feeds.scim.documents.schemas import Document, path_of
from users.feeds.scim.endpoints.resources import Resources
from users.feeds.scim.endpoints.selection import Selection
from users.feeds.scim.filtering.filters import Catalog, parse_filter, to_condition

_LIST_RESPONSE = "urn:ietf:params:scim:api:messages:2.0:ListResponse"


def search(endpoints: Sequence[Resources[Any]], parameters: Mapping[str, Any]) -> Document:
    """Several endpoints make one list, each following the one before. `parameters` has lower-case keys."""
    start = max(_number(parameters, "startIndex", 1), 1)
    count = min(max(_number(parameters, "count", limits.DEFAULT_PAGE_SIZE), 0), limits.PAGE_SIZE)
    node = None if parameters.get("filter") in (None, "") else parse_filter(parameters["filter"])
    if parameters.get("sortby") and len(endpoints) > 1:
        raise InvalidValueException(detail="Sort within /Users or /Groups, not across both.")

    total, resources = 0, list[Document]()
    for endpoint in endpoints:
        catalog, selection = endpoint.catalog(), Selection.read(endpoint.kind, parameters)
        rows = endpoint.rows()
        if node:
            rows = rows.filter(to_condition(node, catalog, [each.kind for each in endpoints]))
        page, found = page_of(
            _sorted(rows, catalog, parameters),
            offset=max(start - 1 - total, 0),
            limit=count - len(resources),
            count=rows.count if node else endpoint.total,
        )
        total += found
        resources += [selection.apply(endpoint.kind, resource) for resource in endpoint.render(page)]
    return {
        "schemas": [_LIST_RESPONSE],
        "totalResults": total,
        "startIndex": start,
        "itemsPerPage": len(resources),
        "Resources": resources,
    }


def _number(parameters: Mapping[str, Any], name: str, default: int) -> int:
    sent = parameters.get(name.lower())
    if sent in (None, ""):
        return default
    if not re.fullmatch(r"\s*-?[0-9]{1,18}\s*", str(sent)):
        raise InvalidValueException(detail=f"{name} must be a whole number of at most 18 digits.")
    return int(sent)


def _sorted(rows: QuerySet, catalog: Catalog, parameters: Mapping[str, Any]) -> QuerySet:
    direction = str(parameters.get("sortorder") or "ascending").lower()
    if direction not in ("ascending", "descending", "asc", "desc"):
        raise InvalidValueException(detail="sortOrder must be ascending or descending.")
    if not (name := parameters.get("sortby")):
        return Order().sort(rows)
    chain = catalog.kind.locate(str(name))
    key = _sort_key(catalog, chain) if chain else None
    if key is None:
        raise InvalidValueException(detail=f"Sorting by '{str(name)[:100]}' is not supported.")
    if direction.startswith("desc"):
        return rows.order_by(key.desc(nulls_first=True), "-pk")
    return rows.order_by(key.asc(nulls_last=True), "pk")


def _sort_key(catalog: Catalog, chain: list[Attribute]) -> Any:
    if column := catalog.sorts.get(path_of(chain)):
        return column.sort_key()
    if not chain[0].multi_valued:
        for source in catalog.sources(chain, "value"):
            own_rows = source.rows.filter(**{source.owner: OuterRef("pk")})
            return Subquery(own_rows.values_list(source.columns["value"].sort_key())[:1])
    return None
