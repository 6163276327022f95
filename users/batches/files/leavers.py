"""What a leaver file's columns mean beyond their names, and which of its rows are taken."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from users import roles
from users.batches.files import subjects, topics
from users.batches.files.cells import CellReader, is_blank
from users.batches.files.columns import BOT, CONTRACT_END, Layout, no_address_column, recognize
from users.batches.files.dates import possible_dates
from users.batches.files.headers import IDENTITY_FIELDS, bare
from users.batches.files.repeats import key_of
from users.batches.files.sampling import values_in
from users.batches.files.table import Line, ReadOptions, Table
from users.batches.files.words import (
    GOING,
    NOT_SUSPENDED,
    PRESENT,
    STATUS_FIELDS,
    has_status_letters,
    status_in,
)

_CURRENT = (roles.ACTIVE, PRESENT, NOT_SUSPENDED)
_GONE_OR_GOING = (roles.INACTIVE, GOING)
_STAYING = "Not marked as gone or going."


def lay_out_leavers(headers: Sequence[str], sample: Sequence[Line], options: ReadOptions) -> Layout:
    """Also takes the unknown columns whose header and content agree on what they are."""
    chosen = {name: header for name, header in options.columns.items() if not name.startswith("custom.")}
    layout = subjects.about_the_leaver(recognize(headers, sample, chosen), sample, chosen)
    if not layout.feeding(*IDENTITY_FIELDS):
        raise no_address_column(headers)
    for index in layout.unread():
        key = bare(headers[index])
        values = {value for value in values_in(sample, index) if not is_blank(value)}
        if topics.RETURNING.search(key) and "eligib" not in key and "start_date" not in chosen:
            if values and all(possible_dates(value, numbers_too=True) for value in values):
                layout = layout.taking(index, "start_date", sample)
        elif not settles_status(options):
            is_history = topics.EVENT.fullmatch(key) and layout.feeding("effective_date")
            if (is_history or topics.EMPLOYMENT_STATUS.fullmatch(key)) and (
                has_status_letters(values) or any(status_in(value) in _GONE_OR_GOING for value in values)
            ):
                layout = layout.taking(index, "status", sample)
    return layout


def settles_status(options: ReadOptions) -> bool:
    chosen = options.columns
    return options.all_rows or "status" in chosen or any(chosen.get(name) for name in STATUS_FIELDS)


class LeaverRules:
    def __init__(self, layout: Layout, *, all_rows: bool) -> None:
        # Whether the file says of each row if it is a leaver's.
        self.singles_out = not all_rows and bool(layout.feeding("leaving_date", *STATUS_FIELDS))
        self._records_rehires = any(
            topics.RETURNING.search(each.key) for each in layout.feeding("start_date")
        )
        # By the header of their past leaving date. Nothing in their rows shows whether they came back.
        self._presumed_rehires: Counter[str] = Counter()
        self._undated = 0
        self._has_status = bool(layout.feeding(*STATUS_FIELDS))

    def notices(self) -> list[str]:
        """About the rows judged so far that were skipped, but could be leavers'."""
        notices = [
            f"Rows that are marked as current although “{header}” has passed: {count:,}. They were skipped as "
            "rehires. If the status is out of date, go by the dates with --column status=."
            for header, count in self._presumed_rehires.items()
        ]
        if self._undated and not self._has_status:
            notices.append(
                f"Rows with no leaving date: {self._undated:,}. They were skipped. If the file lists only "
                "leavers, fill in their dates or use --all-rows."
            )
        return notices

    def judge(
        self, reader: CellReader, cells: list[str], problems: list[str], today: date
    ) -> tuple[dict[str, str], str]:
        """A future leaving date, or the reason to skip the row. With neither, the person is taken now."""
        status = reader.status(cells, problems) if self.singles_out else roles.INACTIVE
        day, header = reader.dated("leaving_date", cells, problems)
        if not day and status in _GONE_OR_GOING:
            day, header = reader.dated("effective_date", cells, problems)
            if status == GOING and day and day < today:
                # That may be when they gave notice.
                day = None
        if day and day >= today:
            return {"leaving_date": day.isoformat()}, ""
        if day:
            problems += [
                f"{header} has passed, but {other} has not. Choose with --column leaving_date=HEADER."
                for later, other in reader.all_dated("leaving_date", cells, [])
                if later >= today
            ]
        if not self.singles_out:
            return {}, ""
        if status == roles.INACTIVE:
            start = reader.later_start(day, cells, []) if day and self._records_rehires else None
            if start and start[0] <= today:
                problems.append(
                    f"{start[1]} is after {header}, but the row is marked as gone. Correct one of them."
                )
            return {}, ""
        if status == BOT:
            return {}, _STAYING
        is_certain = bool(day)
        if not day:
            day, header = reader.dated(CONTRACT_END, cells, problems)
        if not day or day >= today:
            if status == GOING and not problems:
                problems.append("The row says that they are leaving, but not when.")
            if day:
                return (
                    {},
                    f"{header} is {day}, and may be extended. To schedule it: --column leaving_date={header}",
                )
            self._undated += 1
            return {}, _STAYING
        if reader.started_after(day, cells, problems):
            return {}, f"Left on {day} but started again later, so taken for a rehire."
        if status in _CURRENT and not reader.has_start(cells):
            self._presumed_rehires[header] += 1
            return {}, f"{header} is {day}, but the row is marked as current, so taken for a rehire."
        # Where the file records rehires and shows none, the status has simply not been updated.
        if status in _CURRENT and not (is_certain and self._records_rehires):
            problems.append(
                f"{header} is {day}, but the row is marked as current. Go by the dates with --column status=, "
                "or by the status with --column leaving_date=."
            )
        return {}, ""


def superseded_lines(table: Table, layout: Layout, reader: CellReader) -> set[int]:
    """In a history of hires, moves and terminations: the rows that a later one of the same person overrides."""
    events = [column.index for column in layout.feeding("status") if topics.EVENT.fullmatch(column.key)]
    if not (events and layout.feeding("effective_date")):
        return set()
    histories: dict[str, list[tuple[date | None, int, str]]] = {}
    for line, cells, fault in table.lines():
        if not fault and (key := key_of(reader.address(cells, []), *reader.ids(cells))):
            status = reader.status(cells, [])
            if status == PRESENT and "hire" in bare(cells[events[0]]):
                status = roles.ACTIVE
            histories.setdefault(key, []).append((reader.dated("effective_date", cells, [])[0], line, status))
    superseded = set()
    for history in histories.values():
        dated = [(day, line, status) for day, line, status in history if day]
        if len(dated) < len(history):
            continue
        # Only a new hire undoes a termination. Any other later row stays, and so contradicts it.
        left = max((day for day, _, status in dated if status in _GONE_OR_GOING), default=None)
        is_back = left and any(day > left and status == roles.ACTIVE for day, _, status in dated)
        since = left if left and not is_back else max(dated)[0]
        superseded |= {line for day, line, _ in dated if day < since}
    return superseded
