"""The rows by which a file's columns are judged."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from users.batches.files.dates import possible_dates
from users.batches.files.limits import MIB
from users.batches.files.table import Line, Table

_FIRST_ROWS = 1000
_MOST_BYTES = 128 * MIB
_MOST_WORDS = 100
_MOST_DAYS = 20_000


def first_rows(table: Table) -> list[Line]:
    return list(_sound(islice(table.lines(), _FIRST_ROWS)))


def telling_rows(table: Table) -> list[Line]:
    """Also each later row with a new word or date, since a sorted roster has its leavers at the end."""
    return list(_sound(_with_news(table)))


def values_in(sample: Sequence[Line], index: int) -> list[str]:
    return [text for line in sample if (text := line.cells[index].strip())]


def _sound(lines: Iterable[Line]) -> Iterator[Line]:
    """Fewer of them if they are huge."""
    size = 0
    for line in lines:
        if not line.problem:
            yield line
            size += sum(map(sys.getsizeof, line.cells))
            if size > _MOST_BYTES:
                return


def _with_news(table: Table) -> Iterator[Line]:
    # A column with countless values, such as names, is watched no further.
    watched: dict[int, set[str]] = {index: set() for index in range(len(table.headers))}
    for position, line in enumerate(table.lines()):
        news = [index for index, seen in watched.items() if line.cells[index] not in seen]
        for index in news:
            cell, seen = line.cells[index], watched[index]
            seen.add(cell)
            is_full = len(seen) == _MOST_WORDS and not any(
                possible_dates(each, numbers_too=False) for each in seen
            )
            if is_full or len(seen) == _MOST_DAYS:
                del watched[index]
        if news or position < _FIRST_ROWS:
            yield line
