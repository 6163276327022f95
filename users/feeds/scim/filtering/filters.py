"""Translates a SCIM filter to SQL."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_, or_
from typing import cast

from django.db.models import Exists, OuterRef, Q, QuerySet
from scim2_models import Attribute, InvalidFilterException, ScimFilter
from scim2_models.path import (
    AttrPath,
    CompareOperator,
    Comparison,
    FilterNode,
    LogicalExpr,
    Not,
    Present,
    ValuePath,
)

from users.feeds.scim.documents import limits
from users.feeds.scim.documents.dialects import LABELS
from users.feeds.scim.documents.schemas import Kind, path_of
from users.feeds.scim.filtering.columns import NO_ROW, Column

Test = Comparison | Present
_FEW = 200


@dataclass(frozen=True)
class Source:
    """Rows that each hold one value of an attribute. `owner` is their field with the resource's key."""

    rows: QuerySet
    owner: str
    # By lower-case sub-attribute. A plain attribute has only `value`.
    columns: Mapping[str, Column]


@dataclass(frozen=True)
class Catalog:
    """Where the attributes of a resource type are stored, by path: in its own row, or in other rows."""

    kind: Kind
    columns: Mapping[str, Column]
    # Takes the attribute, and the sub-attribute that the filter is about.
    sources: Callable[[list[Attribute], str], Sequence[Source]]
    sorts: Mapping[str, Column]


def parse_filter(text: object) -> FilterNode:
    if not isinstance(text, str):
        raise InvalidFilterException(detail="The filter must be text.")
    if len(text) > limits.FILTER_LENGTH:
        raise InvalidFilterException(
            detail=f"A filter may be at most {limits.FILTER_LENGTH} characters long."
        )
    try:
        node: FilterNode = ScimFilter(text).ast
    except InvalidFilterException as problem:
        raise InvalidFilterException(detail=f"The filter '{text[:200]}' cannot be read: {problem}.") from None
    if len(tests_in(node)) > limits.FILTER_COMPARISONS:
        raise InvalidFilterException(
            detail=f"A filter may make at most {limits.FILTER_COMPARISONS} comparisons."
        )
    return node


def tests_in(node: FilterNode, depth: int = 0) -> list[Test]:
    if depth > limits.FILTER_DEPTH:
        raise InvalidFilterException(
            detail=f"A filter may be nested at most {limits.FILTER_DEPTH} levels deep."
        )
    match node:
        case LogicalExpr(terms=terms):
            return [test for term in terms for test in tests_in(term, depth + 1)]
        case Not(expr=inner) | ValuePath(val_filter=inner):
            return tests_in(inner, depth + 1)
    return [cast(Test, node)]


def to_condition(node: FilterNode, catalog: Catalog, searched: Sequence[Kind]) -> Q:
    """An attribute that only another of the `searched` resource types has matches nothing here."""

    def translate(leaf: Test | ValuePath) -> Q:
        name = str(leaf.attr_path)
        chain = catalog.kind.locate(name)
        if not chain and any(kind.locate(name) for kind in searched):
            return NO_ROW
        if not chain:
            raise _unsupported(name)
        if (column := catalog.columns.get(path_of(chain))) and not isinstance(leaf, ValuePath):
            return _test(column, leaf, name)
        chain, entry_test = _as_entry_test(chain, leaf)
        parts = {test.attr_path.attr.lower() for test in tests_in(entry_test)}.difference(LABELS)
        sources = catalog.sources(chain, min(parts, default="value"))
        return _has_entry(sources, entry_test, name)

    return _combine(node, translate)


def _as_entry_test(chain: list[Attribute], leaf: Test | ValuePath) -> tuple[list[Attribute], FilterNode]:
    """Read `emails.type eq "x"` as `emails[type eq "x"]`, and `title pr` as `title[value pr]`."""
    if isinstance(leaf, ValuePath):
        return chain, leaf.val_filter
    if chain[0].multi_valued and len(chain) > 1:
        return chain[:1], replace(leaf, attr_path=AttrPath(str(chain[1].name)))
    return chain, replace(leaf, attr_path=AttrPath("value"))


def _combine(node: FilterNode, translate: Callable[[Test | ValuePath], Q]) -> Q:
    """Resolve the logic, `ne` and `null`, so that `translate` sees only positive tests."""
    match node:
        case LogicalExpr(op=operator, terms=terms):
            conditions = [_combine(term, translate) for term in terms]
            return reduce(and_ if operator == "and" else or_, conditions)
        case Not(expr=inner):
            return ~_combine(inner, translate)
        case Comparison(attr_path=path, op="ne", value=value):
            return _combine(~Comparison(path, CompareOperator.eq, value), translate)
        case Comparison(attr_path=path, op="eq", value=None):
            return _combine(~Present(path), translate)
    return translate(cast(Test | ValuePath, node))


def _has_entry(sources: Sequence[Source], node: FilterNode, name: str) -> Q:
    if not sources:
        raise _unsupported(name)
    matches = [(source.rows.filter(_entry_condition(source, node, name)), source.owner) for source in sources]
    if _is_lookup(node):
        # A query for each source uses that source's index. In one statement the planner may read every user.
        keys = [key for rows, owner in matches for key in rows.values_list(owner, flat=True)[: _FEW + 1]]
        if len(keys) <= _FEW:
            return Q(pk__in=keys)
    return reduce(or_, [Q(Exists(rows.filter(**{owner: OuterRef("pk")}))) for rows, owner in matches])


def _entry_condition(source: Source, node: FilterNode, name: str) -> Q:
    def translate(leaf: Test | ValuePath) -> Q:
        column = source.columns.get(str(leaf.attr_path).lower())
        if column is None:
            raise _unsupported(f"{leaf.attr_path}' of '{name}")
        return _test(column, cast(Test, leaf), name)

    return _combine(node, translate)


def _is_lookup(node: FilterNode) -> bool:
    """Whether the filter requires an exact value, so that an index finds its rows."""
    if isinstance(node, LogicalExpr):
        return (any if node.op == "and" else all)(map(_is_lookup, node.terms))
    pins = isinstance(node, Comparison) and node.op == "eq" and node.value is not None
    return pins and cast(Test, node).attr_path.attr.lower() == "value"


def _test(column: Column, test: Test, name: str) -> Q:
    if isinstance(test, Present):
        return column.present()
    try:
        return column.compare(test.op.value, test.value)
    except ValueError as problem:
        raise InvalidFilterException(detail=f"'{name}' cannot be compared like this. {problem}") from None


def _unsupported(name: str) -> InvalidFilterException:
    return InvalidFilterException(detail=f"Filtering on '{name}' is not supported.")
