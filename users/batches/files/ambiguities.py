"""Finds what a leaver file holds that was not read, and that could change who goes or when.

A wrong guess would deactivate the wrong people or leave a leaver in, so the refusal asks for an option instead.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date
from itertools import pairwise
from typing import NamedTuple

from tenants.errors import Invalid
from users import roles
from users.batches.files import topics
from users.batches.files.cells import CellReader, is_blank
from users.batches.files.columns import CONTRACT_END, Layout
from users.batches.files.dates import dates_mentioned, find_date_order, possible_dates
from users.batches.files.formats.workbook import HIDDEN_ROWS
from users.batches.files.headers import bare
from users.batches.files.leavers import LeaverRules, settles_status
from users.batches.files.sampling import values_in
from users.batches.files.subjects import doubts_about_addresses
from users.batches.files.table import Line, ReadOptions, Table, printable
from users.batches.files.words import GOING, PRESENT, STATUS_FIELDS, flag_in, status_in

_MOST_NAMED = 30
_CODE = re.compile(r"[^\W\d_]{1,3}|[^\W\d_]?\d{1,2}")
_MOST_CODES = 8
_COMPACT_DATE = re.compile(r"(?:20\d\d|9999|0000)(?:0\d|1[0-2])(?:[0-2]\d|3[01])")


class _Row(NamedTuple):
    """What would become of a person, going by the columns that were read."""

    cells: list[str]
    goes_now: bool
    stays: bool
    has_status: bool
    left: date | None


def unread_status_column(layout: Layout, sample: Sequence[Line]) -> str:
    """The header of an ignored column that seems to tell current from former staff, or "" if none does."""
    for index in layout.unread():
        key, values = bare(layout.headers[index]), set(values_in(sample, index))
        meanings = set(map(_status_of, values)) - {""}
        if roles.INACTIVE in meanings and len(meanings) > 1 and not topics.REASON.search(key):
            return _header(layout, index)
        is_telling = topics.is_about(topics.LEAVING, key) or topics.is_about(topics.SIGNING_IN, key)
        if is_telling and not layout.feeding(*STATUS_FIELDS) and set(map(flag_in, values)) == {"yes", "no"}:
            return _header(layout, index)
    return ""


def account_for_everything(
    table: Table, layout: Layout, sample: Sequence[Line], options: ReadOptions, today: date
) -> str:
    """Refuses a leaver file with all of its doubts at once. Otherwise returns the order of its dates."""
    order, unsettled = options.date_order, []
    if not order and (dated := layout.indexes("leaving_date", CONTRACT_END, "effective_date")):
        try:
            order = find_date_order(table.lines(), dated)
        except Invalid as refusal:
            unsettled.append(refusal.message)
    singles_out = layout.feeding("leaving_date", *STATUS_FIELDS)
    if HIDDEN_ROWS in table.notices and not singles_out and not settles_status(options):
        unsettled.append(
            "The workbook has rows that are hidden or filtered out, and nothing else says who is leaving. "
            "Copy the leavers to a new workbook, or take every row with --all-rows."
        )
    doubts = list(_column_doubts(layout, sample, options, today, order, table.notices))
    if table.others:
        name, others = printable(table.name, 100), [printable(other, 100) for other in table.others]
        doubts[:0] = [
            f"“{other}” seems to list people, as “{name}” does. Choose with --sheet {other} or --sheet {name}."
            for other in others
        ]
    if options.ignore_others:
        table.notices += [f"Passed over with --ignore-others: {doubt}" for doubt in doubts[:_MOST_NAMED]]
        doubts = []
    _refuse(doubts, unsettled)
    return order


def refuse_if_ambiguous(layout: Layout, sample: Sequence[Line], options: ReadOptions, today: date) -> None:
    """Like account_for_everything, for the columns alone."""
    if not options.ignore_others:
        _refuse(list(_column_doubts(layout, sample, options, today, options.date_order, [])), [])


def _refuse(doubts: Sequence[str], unsettled: Sequence[str]) -> None:
    parts = [*unsettled, *doubts[:_MOST_NAMED]]
    if len(doubts) > _MOST_NAMED:
        parts.append(f"There are {len(doubts) - _MOST_NAMED:,} more such doubts.")
    if doubts:
        parts.append("To pass over the columns and sheets that were not read, use --ignore-others.")
    if parts:
        raise Invalid(" ".join(parts))


def _column_doubts(
    layout: Layout, sample: Sequence[Line], options: ReadOptions, today: date, order: str, notices: list[str]
) -> Iterator[str]:
    yield from doubts_about_addresses(layout, sample, options.columns)
    rules = LeaverRules(layout, all_rows=options.all_rows)
    rows = list(_foresee(layout, sample, rules, today, order))
    asks_who, asks_when = not settles_status(options), "leaving_date" not in options.columns
    takes_all = asks_who and not rules.singles_out
    further_statuses = layout.indexes("status")[1:] if asks_who else []
    for index in sorted({*layout.unread(), *further_statuses}):
        header, key = _header(layout, index), bare(layout.headers[index])
        cells = [(row, "" if is_blank(text := row.cells[index].strip()) else text) for row in rows]
        otherwise = (
            "ignore it with --column status=" if rules.singles_out else "take every row with --all-rows"
        )
        if index in further_statuses:
            if word := _unknown_word_for_leaving(cells):
                yield (
                    f"“{header}” has “{printable(word, 60)}”, which may mean that someone has left. Correct it, or "
                    f"go by one column with --column status={_header(layout, layout.indexes('status')[0])}."
                )
        elif asks_who and _says_who(key, cells, takes_all):
            if read := layout.feeding(*STATUS_FIELDS):
                otherwise = f"ignore it with --column {read[0].field}={_header(layout, read[0].index)}"
            yield f"“{header}” seems to say who has left. Use it with --column status={header}, or {otherwise}."
        elif asks_when and _says_when(key, cells, takes_all, today):
            kept = next((_header(layout, each) for each in layout.indexes("leaving_date")), "")
            yield (
                f"“{header}” seems to say when people leave. Use it with --column leaving_date={header}, "
                f"or ignore it with --column leaving_date={kept}."
            )
        elif asks_who and "start_date" not in options.columns and _shows_a_return(key, cells):
            yield (
                f"“{header}” seems to say who came back. Use it with --column start_date={header}, "
                "or ignore it with --column start_date=."
            )
        elif asks_who and _flags_a_return(key, cells):
            yield (
                f"“{header}” seems to say who came back. Use it with --column active={header}, "
                "or ignore it with --column status=."
            )
        elif takes_all and (kind := _marks_some(key, [text for _, text in cells])):
            reading = f"--column blocked={header} if yes means gone, or --column active={header} if no does"
            yield (
                f"“{header}” may say who has left. Use {reading if kind == 'flag' else f'--column status={header}'}. "
                "To take every row, use --all-rows."
            )
        elif _flags_a_leaver(key, cells):
            notices.append(f"“{header}” was ignored, and says yes for people who are not taken.")
    for title in _later_titles(layout, sample) if takes_all else ():
        yield f"“{printable(title, 60)}” begins another list. Remove it, or take every row with --all-rows."
    for column in layout.feeding("start_date") if takes_all else ():
        if any(
            day > today for row in rows for day in possible_dates(row.cells[column.index], numbers_too=True)
        ):
            yield f"“{column.header}” lies ahead for some, so these may be joiners. To take every row, use --all-rows."


def _later_titles(layout: Layout, sample: Sequence[Line]) -> Iterator[str]:
    """Headings that stand above a repeat of the header. One with a number is only a page's."""
    header = "".join(map(bare, layout.headers))
    for line, following in pairwise(sample):
        filled = [cell.strip() for cell in line.cells if cell.strip()]
        is_title = len(filled) == 1 and not re.search(r"[\d@]", filled[0])
        if is_title and "".join(map(bare, following.cells)) == header:
            yield filled[0]


def _header(layout: Layout, index: int) -> str:
    return layout.headers[index] or f"#{index + 1}"


def _foresee(
    layout: Layout, sample: Sequence[Line], rules: LeaverRules, today: date, order: str
) -> Iterator[_Row]:
    reader = CellReader(layout, order, UTC)
    for line in sample:
        cells, problems = line.cells, list[str]()
        user_id, number = reader.ids(cells)
        is_numbered = number and " " not in number and any(map(str.isdigit, number))
        if user_id or is_numbered or any("@" in cell or "usr_" in cell for cell in cells):
            fields, skip = rules.judge(reader, cells, problems, today)
            has_status, left = bool(reader.status(cells, [])), reader.leaving_date(cells, [])
            yield _Row(cells, not (fields or skip or problems), bool(skip) and not problems, has_status, left)


def _status_of(text: str) -> str:
    # These words could describe any setting, so they do not show that the column is a status.
    return "" if len(text) > 60 or bare(text) in ("enabled", "disabled", "有効", "無効") else status_in(text)


def _hints_at_leaving(text: str) -> bool:
    return len(text) <= 60 and not _status_of(text) and bool(topics.GONE.search(bare(text)))


def _unknown_word_for_leaving(cells: Sequence[tuple[_Row, str]]) -> str:
    return next((text for row, text in cells if row.stays and _hints_at_leaving(text)), "")


def _flags_a_leaver(key: str, cells: Sequence[tuple[_Row, str]]) -> bool:
    is_about_leaving = topics.is_about(topics.LEAVING, key) and "employed" not in key
    return is_about_leaving and any(row.stays and flag_in(text) == "yes" for row, text in cells)


def _says_who(key: str, cells: Sequence[tuple[_Row, str]], takes_all: bool) -> bool:
    is_reason = bool(topics.REASON.search(key))
    is_another_matter = topics.is_another_matter(key) and not is_reason
    meaning_of = {text: _status_of(text) if text else "blank" for text in {text for _, text in cells}}
    gone = (roles.INACTIVE, GOING)
    # A rehire keeps the reason for which they once left, so rows with a leaving date do not count.
    of_stayers = {text for row, text in cells if row.stays and not row.left}
    if not is_another_matter and any(
        meaning_of[text] in gone or _hints_at_leaving(text) for text in of_stayers
    ):
        return True
    of_taken = {text for row, text in cells if row.goes_now and not row.has_status}
    if not is_another_matter and any(topics.CALLED_OFF.search(bare(text[:200])) for text in of_taken):
        return True
    taken = {meaning_of[text] for text in of_taken}
    if roles.ACTIVE in taken and not is_another_matter:
        return len(meaning_of) > 1 or bool(topics.STATUS.search(key))
    if takes_all and not (is_another_matter or is_reason) and _sets_former_apart(of_taken):
        return True
    # A column of reasons may hold both "Resigned" and "Probation".
    others = {roles.ACTIVE, PRESENT}
    if takes_all and not is_another_matter:
        others |= {roles.SUSPENDED, "blank"}
    return not (taken.isdisjoint(gone) or taken.isdisjoint(others) or is_reason)


def _sets_former_apart(texts: set[str]) -> bool:
    """As "Alumni" beside "Staff" does, although neither is a status."""
    words = {bare(text): text for text in texts if len(text) <= 60}
    return any(map(topics.STAYING.search, words)) and any(
        _status_of(text) in (roles.INACTIVE, GOING)
        or _hints_at_leaving(text)
        or topics.GONE_IN_SHORT.search(word)
        for word, text in words.items()
    )


def _says_when(key: str, cells: Sequence[tuple[_Row, str]], takes_all: bool, today: date) -> bool:
    if topics.is_another_matter(key):
        return False
    is_an_end = bool(topics.LEAVING.search(key) or topics.ENDING.search(key))
    texts = {text for _, text in cells if text}
    numbers_too = is_an_end or "dat" in key or all(map(_COMPACT_DATE.fullmatch, texts))
    days_of = {text: possible_dates(text, numbers_too=numbers_too) for text in texts}
    notes = {text for row, text in cells if text and row.goes_now and not days_of[text]}
    if any(
        day > today and not topics.is_another_matter(bare(note[:300]))
        for note in notes
        for day in dates_mentioned(note)
    ):
        return True
    dated = [(row, max(days_of[text])) for row, text in cells if text and days_of[text]]
    if any(row.goes_now and (day > today or (is_an_end and day == today)) for row, day in dated):
        return True
    if is_an_end and any(
        row.stays and not row.left for row, day in dated if day < today or not row.has_status
    ):
        return True
    if topics.LEAVING.search(key) and any(row.stays and day >= today for row, day in dated):
        return True
    # In a list of all staff, only the leavers have a date.
    return takes_all and 0 < len(dated) < len(cells) and all(days_of.values())


def _shows_a_return(key: str, cells: Sequence[tuple[_Row, str]]) -> bool:
    return bool(topics.STARTING.search(key)) and any(
        day > row.left
        for row, text in cells
        if row.goes_now and row.left and not row.has_status
        for day in possible_dates(text, numbers_too=True)
    )


def _flags_a_return(key: str, cells: Sequence[tuple[_Row, str]]) -> bool:
    return bool(topics.CAME_BACK.search(key)) and any(
        row.goes_now and not row.has_status and flag_in(text) == "yes" for row, text in cells
    )


def _marks_some(key: str, cells: Sequence[str]) -> str:
    """Whether the column sorts people by a "flag" or a "code". Empty if it does not."""
    values = {cell.casefold() for cell in cells if cell}
    if not values or topics.is_another_matter(key):
        return ""
    if topics.REASON.search(key):
        # In a list of all staff, only the leavers have a reason for leaving.
        return "code" if topics.LEAVING.search(key) and cells.count("") > len(cells) / 2 else ""
    answers = {flag_in(cell) if cell else "no" for cell in set(cells)}
    if "yes" in answers and topics.STAYING.search(key):
        return "flag"
    if answers == {"yes", "no"} or (
        answers != {"yes"} and topics.LEAVING.search(key) and any(map(flag_in, values))
    ):
        return "flag"
    kinds = len(values) + ("" in cells)
    if not 1 < kinds <= _MOST_CODES:
        return ""
    if topics.STATE.search(key) and not all(map(_status_of, values)):
        return "code"
    # Numbers that all differ only count the rows.
    is_count = all(map(str.isdigit, values)) and kinds == len(cells)
    return "code" if not is_count and all(map(_CODE.fullmatch, values)) else ""
