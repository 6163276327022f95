"""Finds unrecognized columns that seem to say who is leaving, or when.

A wrong guess would deactivate the wrong people, so the error or notice asks for --column instead.
"""

import re
from collections.abc import Callable, Sequence
from datetime import date

from tenants.errors import Invalid
from users import roles
from users.batches.files.columns import Layout
from users.batches.files.dates import possible_dates
from users.batches.files.headers import bare
from users.batches.files.table import Line, ReadOptions
from users.batches.files.words import FLAG_BY_WORD, STATUS_BY_WORD, STATUS_FIELDS

# These match any part of a header, unlike the names in headers.py. That is safe: a match only refuses a file.
_ABOUT_LEAVING = re.compile(
    r"leaver|leaving|left|terminat|exit|offboard|depart(?:ed|ing|ure)|resign|dismiss|separat(?:ed|ion)"
    r"|deactivat|employed|remove|austritt|ausgeschieden|sortie"
)
_ABOUT_STATUS = re.compile(r"status|stat[eou]|standing|situa|employ|lifecycle")
_ABOUT_SOMETHING_ELSE = re.compile(
    r"log(?:ged)?[io]n|signe?d?in|seen|activity|lastactive|accessed|used|sync|birth|born|dob|creat|added|modif"
    r"|updat|chang|password|hire|start|join|invit|return|interview|licen[cs]e|mfa|2fa|2sv|anmeld|connexion"
)


def unread_status_column(layout: Layout, sample: Sequence[Line]) -> str:
    """The header of an ignored column that holds words for both current and former staff, or "" if none does."""
    return _first_ignored(layout, sample, _has_current_and_former)


def refuse_if_ambiguous(layout: Layout, sample: Sequence[Line], options: ReadOptions, today: date) -> None:
    """Refuse a leavers' file in which an ignored column seems to hold a status or a leaving date.

    Ignoring that column would deactivate someone who is staying, or who leaves only next month.
    """
    has_status, has_date = bool(layout.feeding(*STATUS_FIELDS)), bool(layout.feeding("leaving_date"))
    takes_every_row = not (has_status or has_date or options.columns.keys() & {"status", "leaving_date"})

    def says_who(key: str, cells: Sequence[str]) -> bool:
        return _has_current_and_former(key, cells) or (takes_every_row and _says_active(key, cells))

    def says_when(key: str, cells: Sequence[str]) -> bool:
        days = [possible_dates(cell, numbers_too=bool(_ABOUT_LEAVING.search(key))) for cell in cells if cell]
        is_ahead = any(day >= today for each in days for day in each)
        if not takes_every_row:
            return is_ahead and _is_about(_ABOUT_LEAVING, key)
        # In a list of all staff, only the leavers have a date.
        is_for_some = 0 < len(days) < len(cells) and all(days) and not _ABOUT_SOMETHING_ELSE.search(key)
        return is_for_some or any(day > today for each in days for day in each)

    if not has_status and "status" not in options.columns:
        if header := _first_ignored(layout, sample, says_who):
            raise Invalid(
                f"The column “{header}” seems to say who has left. Use it with --column status={header}, "
                "or ignore it with --column status=."
            )
        if takes_every_row and (header := _first_ignored(layout, sample, _is_leaver_flag)):
            raise Invalid(
                f"The column “{header}” seems to say who has left. Use --column blocked={header} if yes means "
                f"gone, or --column active={header} if no does. To take every row, use --column status=."
            )
    if has_date or "leaving_date" in options.columns:
        return
    if header := _first_ignored(layout, sample, says_when):
        raise Invalid(
            f"The column “{header}” seems to say when people leave. Use it with "
            f"--column leaving_date={header}, or ignore it with --column leaving_date=."
        )


def _first_ignored(layout: Layout, sample: Sequence[Line], test: Callable[[str, Sequence[str]], bool]) -> str:
    used = {column.index for column in layout.columns}
    people = [line.cells for line in sample if any("@" in cell or "usr_" in cell for cell in line.cells)]
    for index, header in enumerate(layout.headers):
        if index not in used and test(bare(header), [cells[index].strip() for cells in people]):
            return header or f"#{index + 1}"
    return ""


def _is_about(subject: re.Pattern[str], key: str) -> bool:
    return bool(subject.search(key)) and not _ABOUT_SOMETHING_ELSE.search(key)


def _meanings(cells: Sequence[str]) -> set[str]:
    # These two words could describe any setting, so they do not show that the column is a status.
    words = set(map(bare, set(cells))) - {"enabled", "disabled"}
    return {STATUS_BY_WORD[word] for word in words if word in STATUS_BY_WORD}


def _has_current_and_former(key: str, cells: Sequence[str]) -> bool:
    meanings = _meanings(cells)
    if roles.INACTIVE not in meanings:
        return False
    # A column of reasons may hold both "Resigned" and "Probation".
    return roles.ACTIVE in meanings or (len(meanings) > 1 and "reason" not in key)


def _says_active(key: str, cells: Sequence[str]) -> bool:
    return roles.ACTIVE in _meanings(cells) and _is_about(_ABOUT_STATUS, key)


def _is_leaver_flag(key: str, cells: Sequence[str]) -> bool:
    answers = {FLAG_BY_WORD.get(bare(cell)) if cell else "no" for cell in set(cells)}
    return answers == {"yes", "no"} and _is_about(_ABOUT_LEAVING, key)
