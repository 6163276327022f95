"""Lists: filters, sorting and paging, all in SQL."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import CharField, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce
from scim2_models import Attribute, InvalidValueException
from scim2_models.path import FilterNode

from tenants.db.paging import Order, page_of, page_of_few
from users.feeds.scim.documents import limits
from users.feeds.scim.documents.schemas import Document, Kind, path_of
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

    kinds = [each.kind for each in endpoints]
    total, resources = 0, list[Document]()
    for endpoint in endpoints:
        selection = Selection.read(endpoint.kind, parameters)
        offset, limit = max(start - 1 - total, 0), count - len(resources)
        page, found = _page(endpoint, node, kinds, parameters, offset=offset, limit=limit)
        total += found
        resources += [selection.apply(endpoint.kind, resource) for resource in endpoint.render(page)]
    return {
        "schemas": [_LIST_RESPONSE],
        "totalResults": total,
        "startIndex": start,
        "itemsPerPage": len(resources),
        "Resources": resources,
    }


def _page(
    endpoint: Resources[Any],
    node: FilterNode | None,
    searched: Sequence[Kind],
    parameters: Mapping[str, Any],
    *,
    offset: int,
    limit: int,
) -> tuple[list[Any], int]:
    """One page of an endpoint's rows, and their exact total."""
    is_sorted = parameters.get("sortby") or parameters.get("sortorder")
    if node is None and not is_sorted:
        ids, total = endpoint.page(offset, limit)
        return endpoint.with_ids(ids), total
    if node and not is_sorted and (named := endpoint.look_up(node)) is not None:
        return named[offset : offset + limit], len(named)

    catalog = endpoint.catalog()
    rows = (
        endpoint.candidates(node).filter(to_condition(node, catalog, searched)) if node else endpoint.rows()
    )
    hits, count = rows.values_list("id"), rows.count if node else endpoint.total
    few = None if is_sorted else page_of_few(hits, Order(), offset=offset, limit=limit)
    page, total = few or page_of(_sorted(hits, catalog, parameters), offset=offset, limit=limit, count=count)
    return endpoint.with_ids([row[0] for row in page]), total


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
    keys = []
    for source in () if chain[0].multi_valued else catalog.sources(chain, "value"):
        own_rows = source.rows.filter(**{source.owner: OuterRef("pk")})
        keys.append(Subquery(own_rows.values_list(source.columns["value"].sort_key())[:1]))
    return Coalesce(*keys, output_field=CharField()) if keys[1:] else next(iter(keys), None)
