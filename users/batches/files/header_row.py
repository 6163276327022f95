"""Finding the header row among titles, report details and people."""

import re
from collections.abc import Iterable, Mapping, Sequence

from users.batches.files import topics
from users.batches.files.columns import ADDRESS, PERSON_KEYS
from users.batches.files.headers import ADDRESS_FIELDS, FIELD_BY_KEY, IDENTITY_FIELDS, bare, header_key
from users.batches.files.table import Line
from users.text import caseless


def header_score(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How many columns this row names. Zero unless one of them can say who a row is about."""
    if any(ADDRESS.search(cell) for cell in cells if "@" in cell):
        return 0
    named = {caseless(header): name for name, header in chosen.items() if header}
    keys = [header_key(cell) for cell in cells]
    fields = [
        named.get(caseless(cell)) or FIELD_BY_KEY.get(key) for cell, key in zip(cells, keys, strict=True)
    ]
    by_position = any(re.fullmatch(r"#\d+", chosen.get(name, "")) for name in IDENTITY_FIELDS)
    if by_position:
        return sum(bool(cell.strip()) for cell in cells)
    if any(name in IDENTITY_FIELDS for name in fields) or not PERSON_KEYS.isdisjoint(keys):
        return max(1, sum(map(bool, fields)))
    return 0


def find_header(lines: Iterable[Line], chosen: Mapping[str, str]) -> tuple[int, Line | None]:
    """The best header above the first person, with its score. Titles and report details score lower.

    A header that names no column of ours scores zero, and is known only by the addresses under it.
    """
    best_score, best, previous, unknown = 0, None, None, None
    for line in lines:
        score = 0 if best and _is_number_under(best, line) else header_score(line.cells, chosen)
        if score > best_score:
            best_score, best = score, line
        elif best and _is_person_under(best, line):
            break
        elif previous and not unknown and _heads_addresses(previous, line):
            unknown = previous
        previous = line
    return best_score, best or unknown


def _is_person_under(header: Line, line: Line) -> bool:
    return any(
        FIELD_BY_KEY.get(header_key(name)) in ADDRESS_FIELDS and ADDRESS.search(cell)
        for name, cell in zip(header.cells, line.cells, strict=False)
    )


def _is_number_under(header: Line, line: Line) -> bool:
    """Such a row is no header, even if it has words like Employee and Active."""
    return not any("@" in cell for cell in line.cells) and any(
        (FIELD_BY_KEY.get(key := header_key(name)) == "employee_number" or key in PERSON_KEYS)
        and re.search(r"\d", cell)
        for name, cell in zip(header.cells, line.cells, strict=False)
    )


def _heads_addresses(header: Line, line: Line) -> bool:
    names = [name for name in header.cells if name.strip()]
    if len(names) < 2 or any("@" in name for name in names):
        return False
    over = [
        name
        for name, cell in zip(header.cells, line.cells, strict=False)
        if name.strip() and ADDRESS.search(cell) and " " not in cell.strip()
    ]
    is_header = any(header_key(name) in FIELD_BY_KEY or topics.names_leaver(bare(name)) for name in names)
    return len(over) >= (1 if is_header else 2)
