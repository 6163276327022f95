"""Quicker ways to the people whom the commonest filters find. None of them changes an answer."""

import re
from contextlib import suppress
from functools import reduce
from operator import and_, or_

from django.db.models import QuerySet
from scim2_models.path import Comparison, FilterNode, LogicalExpr

from tenants.actor import Actor
from users.feeds.scim.documents.dialects import storable_text
from users.feeds.scim.documents.schemas import USER, path_of
from users.models import User
from users.people import listing
from users.people.queries import users
from users.text import fold

_NAMES = ("displayName", "name.givenName", "name.familyName")
# Folding a whole name can merge these with a neighbour: the letters of South and South-East Asian scripts that
# are written in two parts, the parts of a Korean syllable, and a syllable that one more part may follow.
_MAY_MERGE = re.compile(r"[\u0900-\u0dff\u1000-\u11ff\u1b00-\u1b7f\U00011000-\U00016fff]|[\uac00-\ud7af]$")


def wanted_user_name(node: FilterNode) -> str:
    """Empty unless the whole filter is `userName eq`."""
    return _text_compared(node, ("userName",), ("eq",))


def narrowed_by_names(actor: Actor, rows: QuerySet[User], node: FilterNode) -> QuerySet[User]:
    """Whoever has some text in a name is also found by searching for it, and the search has an index."""
    found = _searched(actor, node)
    return rows if found is None else rows & found


def _searched(actor: Actor, node: FilterNode) -> QuerySet[User] | None:
    """At least everyone whom the filter matches, or None if that could be anyone."""
    if isinstance(node, LogicalExpr):
        terms = [found for term in node.terms if (found := _searched(actor, term)) is not None]
        if node.op == "and":
            return reduce(and_, terms) if terms else None
        return reduce(or_, terms) if len(terms) == len(node.terms) else None
    words = _MAY_MERGE.sub(" ", fold(_text_compared(node, _NAMES, ("eq", "co", "sw", "ew")))).split()
    # A few words narrow it enough, and SQLite refuses a condition with a thousand.
    return listing.search(actor, users(actor), " ".join(words[:8])) if words else None


def _text_compared(node: FilterNode, paths: tuple[str, ...], operators: tuple[str, ...]) -> str:
    if isinstance(node, Comparison) and node.op in operators:
        chain = USER.locate(str(node.attr_path))
        if chain and path_of(chain) in paths:
            with suppress(ValueError):
                return storable_text(node.value)
    return ""
