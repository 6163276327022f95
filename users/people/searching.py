"""Turns what someone typed into conditions on the search column, in forms that PostgreSQL's indexes can serve."""

from itertools import pairwise

from django.db.models import Func, Q, QuerySet, Value
from django.db.models.functions import StrIndex
from django.db.models.lookups import GreaterThan

from tenants.db.fields import BytewiseCharField
from users.models import User
from users.people.values import part_spellings, visible
from users.text import fold, pair_code

# As in the index user_by_domain, which only PostgreSQL has.
_DOMAIN = Func("email", template="split_part(%(expressions)s, '@', 2)", output_field=BytewiseCharField())
_SAMPLE = 100
# Above this share of the rows, fetching them through an index is no quicker than reading them all.
_FEW = 0.1


def matches(text: str, *, indexed: bool) -> Q:
    """Each word must occur, in one of its spellings."""
    condition = Q()
    for spellings in _words(text):
        found = Q()
        for parts in spellings:
            found |= Q(*(_through_index(part) if indexed else _has(part) for part in parts))
        condition &= found
    return condition


def few_misses(rows: QuerySet[User], text: str) -> QuerySet[User] | None:
    """The rows that do not match, if they are quicker to find than those that do. For PostgreSQL.

    A search hits nearly everyone when it is part of their domain. Only those at other domains need be read then.
    """
    sample = list(rows.order_by("created_at").values_list(_DOMAIN, flat=True)[:_SAMPLE])
    words = _words(text)
    hit = sorted(domain for domain in set(sample) if _is_in(fold(domain), words))
    if not (words and hit) or sum(domain not in hit for domain in sample) > _FEW * len(sample):
        return None
    # An index cannot serve "none of these", but it can serve the ranges between them.
    elsewhere = Q(domain__lt=hit[0]) | Q(domain__gt=hit[-1])
    for before, after in pairwise(hit):
        elsewhere |= Q(domain__gt=before, domain__lt=after)
    return rows.alias(domain=_DOMAIN).filter(elsewhere).exclude(matches(text, indexed=False))


def _words(text: str) -> list[list[list[str]]]:
    """For each word its spellings, and for each of those the parts that folding has split it into."""
    return [
        [form.split() for form in sorted({fold(each) for each in part_spellings(word)})]
        for word in dict.fromkeys(text.split())
        if visible(word)
    ]


def _is_in(domain: str, words: list[list[list[str]]]) -> bool:
    return all(any(parts and all(part in domain for part in parts) for parts in each) for each in words)


def _has(word: str) -> Q:
    return Q(GreaterThan(StrIndex("search_text", Value(word)), 0))


def _through_index(word: str) -> Q:
    if len(word) == 2 and word.isascii() and word.isalnum():
        # What follows the two letters makes them a trigram: an ASCII character, the end, or else they have a code.
        followed = Q(search_text__regex=rf"{word}[\x01-\x7f]") | Q(search_text__endswith=word)
        return _has(word) & (followed | Q(search_text__contains=pair_code(word)))
    if pairs := [pair for pair in map("".join, pairwise(word)) if not pair.isascii()]:
        return Q(_has(word), *(Q(search_text__contains=pair_code(pair)) for pair in pairs[:4]))
    return Q(search_text__contains=word)
