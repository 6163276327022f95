"""Calendar dates as HR systems and spreadsheets write them."""

import re
from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from tenants.errors import Invalid
from users.batches.files.table import DATE_ORDERS, Line
from users.text import fold

_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari janner jan janv ene",
    "february februar fevrier febrero fevereiro febbraio februari feb fev fevr",
    "march marz maerz mars marzo marco maart mar mrz mrt",
    "april avril abril aprile apr avr abr",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno jun",
    "july juli juillet julio julho luglio jul juil",
    "august aout agosto augustus aug ago",
    "september septembre septiembre setembro settembre sep sept set",
    "october oktober octobre octubre outubro ottobre oct okt out",
    "november novembre noviembre novembro nov",
    "december dezember decembre diciembre dezembro dicembre dec dez dic",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_CLOCK = r"(?:(?:t|,? +)\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[日.]?{_CLOCK}")
_ERA = re.compile(r"^(令和|平成|昭和|[rhs](?=\d\d?[./]\d\d?[./])) ?(\d\d?|元)")
_YEAR_BEFORE_ERA = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988, "昭和": 1925, "s": 1925}
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
# With dashes, 25-11-28 could as well begin with the year.
_YEAR_LAST = re.compile(rf"(\d\d?)([/.]|-(?=\d+-\d{{4}})) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_CLOCK}")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WEEKDAY = r"(?:[a-z]+,? +)?"
_WRITTEN = (
    re.compile(rf"{_WEEKDAY}{_DAY}[-./ ]*(?:de |of )?(?P<month>[a-z]+)[-.,/ ]*(?:de )?{_YEAR}{_CLOCK}"),
    re.compile(rf"{_WEEKDAY}(?P<month>[a-z]+)[-./ ]+{_DAY}[-,/ ]+{_YEAR}{_CLOCK}"),
)
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?|(2958465)")
_UNIX = re.compile(r"(\d{10})(?:\d{3}|\.\d+)?|/date\((\d{10})\d{3}\)/")
_NO_DATE = re.compile(
    r"[-0/.: t]*z?|never|none|open|tbd|tbc|unbefristet|(?:00?[-/.]0?1|0?1[-/.]00?)[-/.]1900"
)
_MONTH_ALONE = re.compile(r"(?<!\w)([a-z]+)\.?(?: de)?[ -](20\d\d)(?!\w)|(20\d\d)年(\d\d?)月")
_SERIAL_ZERO = date(1899, 12, 30)
_UNIX_ZERO = date(1970, 1, 1)


def read_date(text: str, order: str, zone: tzinfo) -> date | None:
    """None for the stand-ins that systems write where there is no date, such as 0000-00-00 or 9999-12-31."""
    text = fold(text[:100])
    if _NO_DATE.fullmatch(text):
        return None
    try:
        day = _parse(text, order, zone)
    except (ValueError, OverflowError):
        raise ValueError("Must be a date such as 2030-01-31.") from None
    return day if 1901 < day.year < 2900 and day != _UNIX_ZERO else None


def _parse(text: str, order: str, zone: tzinfo) -> date:
    if era := _ERA.match(text):
        text = f"{_YEAR_BEFORE_ERA[era[1]] + int(era[2].replace('元', '1'))}{text[era.end() :]}"
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _local_day(text, zone) or date(*map(int, match.groups()))
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        day, month = (second, first) if order == "mdy" else (first, second)
        return date(_full_year(match[4]), month, day)
    if match := _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + timedelta(days=int(match[1] or match[2]))
    if match := _UNIX.fullmatch(text):
        return _day_of(datetime.fromtimestamp(int(match[1] or match[2]), UTC), zone)
    for pattern in _WRITTEN:
        if (match := pattern.fullmatch(text)) and match["month"] in _MONTHS:
            return date(_full_year(match["year"]), _MONTHS[match["month"]], int(match["day"]))
    raise ValueError(text)


def _local_day(text: str, zone: tzinfo) -> date | None:
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    return _day_of(moment, zone) if moment.tzinfo and 1901 < moment.year < 2900 else None


def _day_of(moment: datetime, zone: tzinfo) -> date:
    # Midnight stands for a plain date. Moving it to a zone further west would give the day before.
    return moment.date() if moment.time() == time() else moment.astimezone(zone).date()


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 70 else 1900)


def possible_dates(text: str, *, numbers_too: bool) -> list[date]:
    """Every date that a cell of an unknown column could mean. A bare number counts only with `numbers_too`."""
    is_number = text.isdigit() or _SERIAL.fullmatch(text)
    if not any(map(str.isdigit, text)) or (is_number and not numbers_too):
        return []
    try:
        return dates_in_order(text, "", UTC)
    except ValueError:
        return []


def dates_mentioned(text: str) -> list[date]:
    """The dates within a note, such as "Stays until 31/01/2031". A month alone counts as its first day."""
    if not any(map(str.isdigit, text)):
        return []
    text = fold(text[:300])
    words = [word.strip("().,;:") for word in text.split()]
    phrases = {" ".join(words[start : start + size]) for size in (1, 3, 5) for start in range(len(words))}
    days = [day for phrase in phrases for day in possible_dates(phrase, numbers_too=False)]
    for name, year, year_first, number in _MONTH_ALONE.findall(text):
        if 1 <= (month := int(number) if number else _MONTHS.get(name, 0)) <= 12:
            days.append(date(int(year or year_first), month, 1))
    return days


def dates_in_order(text: str, order: str, zone: tzinfo) -> list[date]:
    """Like read_date. Without an order, 03/04/2030 gives both of its meanings."""
    days, problems = set(), []
    for each in [order] if order else DATE_ORDERS:
        try:
            days.add(read_date(text, each, zone))
        except ValueError as problem:
            problems.append(problem)
    if not days:
        raise problems[0]
    return sorted(filter(None, days))


def date_order_if_clear(lines: Iterable[Line], indexes: Collection[int]) -> str:
    try:
        return find_date_order(lines, indexes) if indexes else ""
    except Invalid:
        return ""


def find_date_order(lines: Iterable[Line], indexes: Collection[int]) -> str:
    """Whether the day or the month comes first in these columns, going by a date such as 31/01/2030.

    Where they hold no such date, the file's other dates decide.
    """
    own: dict[str, int] = {}
    others: dict[str, int] = {}
    ambiguous = None
    for line in lines:
        for index, cell in enumerate(line.cells):
            if not (cell[:3].strip()[:1].isdigit() and (match := _YEAR_LAST.fullmatch(fold(cell.strip())))):
                continue
            first, second = int(match[1]), int(match[3])
            if not (first and second) or min(first, second) > 12 or max(first, second) > 31:
                continue
            if max(first, second) > 12:
                (own if index in indexes else others).setdefault("dmy" if first > 12 else "mdy", line.number)
            elif first != second and index in indexes:
                ambiguous = ambiguous or (line.number, cell.strip())
    if len(own) == 2:
        raise Invalid(
            f"Line {own['dmy']} has the day first and line {own['mdy']} the month. "
            "Correct the dates, or say which is right with --date-order dmy or --date-order mdy."
        )
    if len(orders := own or others) == 1:
        return next(iter(orders))
    if ambiguous:
        raise Invalid(
            f"Line {ambiguous[0]}: “{ambiguous[1]}” could have the day or the month first. "
            "Say which with --date-order dmy or --date-order mdy."
        )
    return "dmy"
