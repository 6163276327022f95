"""What a file says about each person: their fields for an import, or whether they are leaving."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import islice
from typing import Any, NamedTuple

from tenants.errors import Invalid
from users import roles
from users.batches.files.addresses import USER_ID, read_address
from users.batches.files.ambiguities import refuse_if_ambiguous, unread_status_column
from users.batches.files.cells import PROFILE_FIELDS, CellReader
from users.batches.files.columns import BOT, Layout, lay_out
from users.batches.files.dates import find_date_order
from users.batches.files.formats.detection import read_table
from users.batches.files.formats.workbook import HIDDEN_ROWS
from users.batches.files.headers import FIELD_BY_KEY, header_key
from users.batches.files.holders import EarlierHolders, Handovers
from users.batches.files.limits import MIB
from users.batches.files.spool import Spool
from users.batches.files.table import Line, ReadOptions, Table, printable
from users.batches.files.words import GOING, NOT_SUSPENDED, PRESENT, STATUS_FIELDS
from users.text import caseless, fold

_SAMPLE_ROWS = 1000
_SAMPLE_BYTES = 128 * MIB
_EXAMPLE = re.compile(r"\s*(?:example|beispiel|exemple|ejemplo|exemplo|esempio|voorbeeld) ?:", re.IGNORECASE)
_FOOTER = re.compile(
    r"(?:grand |sub)?totals?\b|gesamt|summe\b|anzahl\b|(?:row |record |head ?)?count\W*(?:\d|$)|number of "
    r"|(?:page|seite|pagina) \d|\(?\d[\d,.]* (?:rows?|records?|results?|users?|employees?|people|mitarbeiter)"
    r"|(?:report )?(?:generated|exported|printed|created|run|prepared|erstellt|genere|generado)\b"
    r"|end of |confidential|vertraulich|copyright|©|applied filters|source:|notes?:|#\s|```|[-=_+| :]{3,}$"
)


class Person(NamedTuple):
    """`fields` holds only what the file gives. For a leaver that is at most a future `leaving_date`.

    A row with an error has fields only if it takes access away, which must work whatever else is wrong with it.
    """

    line: int
    email: str
    fields: dict[str, Any]
    error: str = ""
    skip: str = ""
    # Other ways to find them. With either, `email` may be empty.
    user_id: str = ""
    employee_number: str = ""
    # As the file writes it, to tell whether a number and an address mean one person.
    name: str = ""
    # Their manager's id, address or employee number.
    manager: str = ""
    # Why values were left out. A bad value in a detail is never an error.
    dropped: str = ""


@dataclass
class Reading:
    columns: list[dict[str, str | None]]
    notices: list[str]
    rows: Spool[Person]
    # An error message for each address that a later row repeats with different values.
    contradicted: dict[str, str]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Person]:
        for person in self.rows:
            if person.email in self.contradicted:
                yield Person(person.line, person.email, {}, person.error or self.contradicted[person.email])
            else:
                yield person


# Gives a row's fields, and the reason to skip it if there is one.
Interpreter = Callable[[CellReader, list[str], list[str], date], tuple[dict[str, str], str]]


def read_people(
    data: bytes, options: ReadOptions, now: datetime, handovers: Handovers | None = None
) -> Reading:
    """`now` is in the organization's time zone."""
    table, layout, sample = _open(data, options)
    holders = EarlierHolders(layout, handovers or {})
    if statuses := layout.feeding(*STATUS_FIELDS):
        # Leaving dates matter only where a status is empty, as in Workday. Otherwise they are not even parsed.
        if all(any(line.cells[column.index].strip() for column in statuses) for line in sample):
            layout = layout.without("leaving_date")
    elif header := unread_status_column(layout, sample):
        table.notices.append(
            f"“{header}” looks like a status, but was ignored. To use it: --column status={header}"
        )
    if layout.feeding("leaving_date"):
        table.notices.append(
            "Without a status, a past leaving date means inactive. An import schedules no future ones."
        )
    return _read(table, layout, options, now, _as_user, holders)


def read_leavers(
    data: bytes, options: ReadOptions, now: datetime, handovers: Handovers | None = None
) -> Reading:
    """As read_people. An entry may be a user's id in place of an address."""
    table, layout, sample = _open(data, options)
    holders = EarlierHolders(layout, handovers or {})
    refuse_if_ambiguous(layout, sample, options, now.date())
    layout = layout.without(*PROFILE_FIELDS)
    if layout.feeding("leaving_date", *STATUS_FIELDS):
        return _read(table, layout, options, now, _as_leaver, holders)
    if HIDDEN_ROWS in table.notices and "status" not in options.columns:
        raise Invalid(
            "The workbook has rows that are hidden or filtered out, and nothing else says who is leaving. "
            "Copy the leavers to a new workbook, or take every row with --column status=."
        )
    if len(table.headers) > 2:
        table.notices.append("The file has no status or leaving-date column, so every row is taken.")
    return _read(table, layout, options, now, _as_listed, holders)


def listed_leavers(entries: Iterable[str]) -> list[Person]:
    """People named one by one, by address or id. They have no line."""
    people = []
    for entry in map(str.strip, entries):
        try:
            people.append(Person(0, entry.lower() if USER_ID.fullmatch(entry) else read_address(entry), {}))
        except ValueError:
            people.append(Person(0, printable(entry, 254), {}, "Must be an email address or a user's id."))
    return list({person.email: person for person in people}.values())


def _open(data: bytes, options: ReadOptions) -> tuple[Table, Layout, list[Line]]:
    table = read_table(data, options)
    headers = [printable(" ".join(header.split()), 200) for header in table.headers]
    sample = list(_sample(table))
    return table, lay_out(headers, sample, options.columns), sample


def _sample(table: Table) -> Iterator[Line]:
    """The first sound rows, and fewer of them if they are huge."""
    size = 0
    for line in islice(table.lines(), _SAMPLE_ROWS):
        if not line.problem:
            yield line
            size += sum(map(sys.getsizeof, line.cells))
            if size > _SAMPLE_BYTES:
                return


def _read(
    table: Table,
    layout: Layout,
    options: ReadOptions,
    now: datetime,
    interpret: Interpreter,
    holders: EarlierHolders,
) -> Reading:
    order = options.date_order
    if not layout.feeding("leaving_date"):
        layout = layout.without("start_date")
    elif not order:
        order = find_date_order(table.lines(), [column.index for column in layout.feeding("leaving_date")])
    reader = CellReader(layout, order, now.tzinfo or UTC)
    repeats = _Repeats()
    passed_over: list[int] = []
    rows = Spool(
        Person, repeats.once_each(_people(table, reader, interpret, now.date(), passed_over, holders))
    )
    notices = list(table.notices)
    if passed_over:
        notices.append(f"Skipped as a footer, comment or repeated header: {_name_lines(passed_over)}.")
    if repeats.copies:
        notices.append(f"Counted once, since an earlier row says the same: {_name_lines(repeats.copies)}.")
    return Reading(
        layout.describe(), [printable(notice, 500) for notice in notices], rows, repeats.contradicted
    )


def _people(
    table: Table,
    reader: CellReader,
    interpret: Interpreter,
    today: date,
    passed_over: list[int],
    holders: EarlierHolders,
) -> Iterator[Person]:
    for position, (number, cells, fault) in enumerate(table.lines()):
        problems: list[str] = []
        email = reader.address(cells, problems)
        if position < 3 and any(map(_EXAMPLE.match, cells)):
            yield Person(number, email, {}, skip="The template's example row.")
            continue
        if not email:
            written = reader.address_as_written(cells)
            # SuccessFactors puts a row of labels under the row of field names.
            is_labels = position == 0 and FIELD_BY_KEY.get(header_key(written)) == "email"
            if is_labels or _is_decoration(cells, table.headers):
                passed_over.append(number)
                continue
            if interpret is not _as_user and USER_ID.fullmatch(written):
                email, problems = written.lower(), []
        if fault:
            # The cells may have slid into other columns, so none is shown: one could be a password.
            yield Person(number, email, {}, fault)
            continue
        if earlier := holders.meant_by(email, cells):
            if interpret is _as_user or earlier.earlier_id == earlier.present_id:
                yield Person(
                    number, earlier.earlier_id, {}, skip=f"This is about an earlier holder of {email}."
                )
                continue
            email = earlier.earlier_id
        address_problems = len(problems)
        fields, skip = interpret(reader, cells, problems, today)
        # Someone who is staying needs no address.
        if len(problems) > (address_problems if skip else 0):
            disables = not address_problems and fields.get("status") in (roles.INACTIVE, roles.SUSPENDED)
            yield Person(
                number,
                email or reader.address_as_written(cells),
                fields if disables else {},
                " ".join(problems),
            )
        else:
            yield Person(number, email, fields, "", skip)


def _is_decoration(cells: list[str], headers: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    if list(map(caseless, filled)) == [caseless(header) for header in headers if header]:
        return True
    is_sparse = len(filled) <= max(2, len(headers) / 2)
    is_mistyped_address = bool(filled) and "@" in filled[0] and " " not in filled[0]
    return bool(filled and is_sparse and not is_mistyped_address and _FOOTER.match(fold(filled[0][:200])))


def _as_user(
    reader: CellReader, cells: list[str], problems: list[str], today: date
) -> tuple[dict[str, str], str]:
    fields = reader.profile(cells, problems)
    status = reader.status(cells, problems)
    if status == BOT:
        return {}, "A bot, not a person."
    day = None if status else reader.leaving_date(cells, problems)
    if day and day < today and not reader.started_after(day, cells, problems):
        status = roles.INACTIVE
    if status not in ("", PRESENT, GOING):
        fields["status"] = status
    return fields, ""


def _as_leaver(
    reader: CellReader, cells: list[str], problems: list[str], today: date
) -> tuple[dict[str, str], str]:
    status = reader.status(cells, problems)
    day = reader.leaving_date(cells, problems)
    if day and day >= today:
        return {"leaving_date": day.isoformat()}, ""
    if status == roles.INACTIVE:
        return {}, ""
    if not day:
        if status == GOING and not problems:
            problems.append("The row says that they are leaving, but not when.")
        return {}, "Not marked as gone or going."
    if status in (roles.ACTIVE, PRESENT, NOT_SUSPENDED, BOT):
        return {}, f"Left on {day} but is marked as current, so taken for a rehire."
    if reader.started_after(day, cells, problems):
        return {}, f"Left on {day} but started again later, so taken for a rehire."
    return {}, ""


def _as_listed(
    reader: CellReader, cells: list[str], problems: list[str], today: date
) -> tuple[dict[str, str], str]:
    return {}, ""


class _Repeats:
    def __init__(self) -> None:
        self.copies: list[int] = []
        self.contradicted: dict[str, str] = {}

    def once_each(self, people: Iterable[Person]) -> Iterator[Person]:
        # A hash stands in for each row's values, to keep a million of them small.
        seen: dict[str, tuple[int, int]] = {}
        for person in people:
            if not person.email:
                yield person
                continue
            said = hash((*person.fields.items(), person.error, bool(person.skip)))
            if person.email not in seen:
                seen[person.email] = (person.line, said)
                yield person
                continue
            first_line, first_said = seen[person.email]
            if said == first_said and not person.error:
                self.copies.append(person.line)
                continue
            error = f"Lines {first_line} and {person.line} say different things about this person."
            self.contradicted.setdefault(person.email, error)
            yield Person(person.line, person.email, {}, person.error or error)


def _name_lines(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 10:,} more" if len(numbers) > 10 else ""
    return f"line{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers[:10]))}{more}"
