"""Finding the header row, and deciding which column feeds which field."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from tenants.errors import Invalid
from users import roles
from users.batches.files.headers import ADDRESS_FIELDS, FIELD_BY_KEY, RANK, bare, header_key
from users.batches.files.table import Line, printable
from users.batches.files.words import PRESENT, STATUS_BY_WORD, STATUS_FIELDS
from users.text import caseless, fold

HEADER_SEARCH_ROWS = 200
BOT = "bot"
ADDRESS = re.compile(r"[^\s@]@[^\s@.]+\.\w")

# Fields that may be fed by several columns at once.
_SHARED_FIELDS = ("login", "leaving_date", "start_date", *STATUS_FIELDS)
# Headers that name a person, and sometimes hold the address.
_PERSON_KEYS = {"user", "employee", "worker", "member", "account", "id", "address"}
# "State" is far more often part of a postal address.
_STATUS_OR_PLACE_KEYS = {"state", "estado", "etat"}
# These mean the full name, unless the file has just one of first and last name: "Nom" beside "Prénom".
_WHOLE_OR_HALF_KEYS = {"name", "nom", "nombre", "nome", "naam"}
# Headers from "end date" on, such as a contract's end, count as the leaving date only if no other does.
_WEAK_DATE_RANK = RANK["enddate"]


@dataclass(frozen=True)
class Dialect:
    """How one product departs from the usual meaning of headers and words."""

    signature: frozenset[str]
    fields: Mapping[str, str] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)
    # Whether "N/A" and the like are values rather than empty cells.
    is_literal: bool = False


_SLACK_MEMBERS = (
    "member",
    "admin",
    "owner",
    "primaryowner",
    "guest",
    "multichannelguest",
    "singlechannelguest",
)
_ONELOGIN_STATUSES = (
    dict.fromkeys("078", PRESENT) | dict.fromkeys("1345", roles.ACTIVE) | {"2": roles.SUSPENDED}
)
_DIALECTS = (
    # Our own export
    Dialect(frozenset({"id", "name", "displayname", "avatarurl", "mfaenabled"}), is_literal=True),
    # Slack: the display name is a handle, and the status is a kind of membership
    Dialect(
        frozenset({"billingactive"}),
        {"displayname": ""},
        dict.fromkeys(_SLACK_MEMBERS, roles.ACTIVE) | {"bot": BOT},
    ),
    Dialect(frozenset({"realname", "teamid"}), {"displayname": ""}),
    # Atlassian
    Dialect(frozenset({"userid", "username", "userstatus", "email"}), {"username": "display_name"}),
    # OneLogin
    Dialect(frozenset({"invalidloginattempts", "status"}), {"state": ""}, _ONELOGIN_STATUSES),
    # French HR systems
    Dialect(frozenset({"prenom", "service"}), {"service": "department"}),
)


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    field: str
    key: str


@dataclass(frozen=True)
class Layout:
    headers: Sequence[str]
    columns: Sequence[Column]
    dialect: Dialect

    def feeding(self, *fields: str) -> list[Column]:
        return [column for name in fields for column in self.columns if column.field == name]

    def without(self, *fields: str) -> "Layout":
        return replace(self, columns=[column for column in self.columns if column.field not in fields])

    def describe(self) -> list[dict[str, str | None]]:
        """Each header with the field that it feeds, or None where it is ignored."""
        fields = {column.index: column.field for column in self.columns}
        return [
            {"header": header, "field": fields.get(index)}
            for index, header in enumerate(self.headers)
            if header or index in fields
        ]


def header_score(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How many columns this row names. Zero unless one of them can hold an address."""
    if any(ADDRESS.search(cell) for cell in cells if "@" in cell):
        return 0
    named = {caseless(header): name for name, header in chosen.items() if header}
    keys = [header_key(cell) for cell in cells]
    fields = [
        named.get(caseless(cell)) or FIELD_BY_KEY.get(key) for cell, key in zip(cells, keys, strict=True)
    ]
    by_position = any(re.fullmatch(r"#\d+", chosen.get(name, "")) for name in ADDRESS_FIELDS)
    if by_position:
        return sum(bool(cell.strip()) for cell in cells)
    if any(name in ADDRESS_FIELDS for name in fields) or not _PERSON_KEYS.isdisjoint(keys):
        return max(1, sum(map(bool, fields)))
    return 0


def find_header(lines: Iterable[Line], chosen: Mapping[str, str]) -> tuple[int, Line | None]:
    """The best header above the first person, with its score. Titles and report details score lower."""
    best_score, best = 0, None
    for line in lines:
        score = header_score(line.cells, chosen)
        if score > best_score:
            best_score, best = score, line
        elif best and _is_person_under(best, line):
            break
    return best_score, best


def _is_person_under(header: Line, line: Line) -> bool:
    return any(
        FIELD_BY_KEY.get(header_key(name)) in ADDRESS_FIELDS and ADDRESS.search(cell)
        for name, cell in zip(header.cells, line.cells, strict=False)
    )


def no_address_column(headers: Sequence[str] = ()) -> Invalid:
    found = ", ".join(f"“{printable(header, 40)}”" for header in headers[:30] if header)
    return Invalid(
        "The file is not a table of people: no column of email addresses was recognized. "
        + (f"Its headers are {found}. " if found else "")
        + "Add a header row with a column named Email, or name the column with --column email=HEADER."
    )


def lay_out(headers: Sequence[str], sample: Sequence[Line], chosen: Mapping[str, str]) -> Layout:
    keys = [header_key(header) for header in headers]
    dialect = next((known for known in _DIALECTS if known.signature <= set(keys)), Dialect(frozenset()))
    chosen = {"display_name" if name == "name" else name: header for name, header in chosen.items()}
    picked = [_chosen_column(name, header, headers) for name, header in chosen.items()]
    columns = [column for column in picked if column]

    # When --column names the address or the status, every other column that could give it is ignored.
    settled = set(chosen)
    for family in (ADDRESS_FIELDS, STATUS_FIELDS):
        if any(chosen.get(name) for name in family) or family[0] in chosen:
            settled.update(family)
    taken = {column.index for column in columns}
    known = [
        Column(index, header, name, key)
        for index, (header, key) in enumerate(zip(headers, keys, strict=True))
        if index not in taken and (name := _field_of(key, _values(sample, index), dialect))
    ]
    known = [_as_half_name(column, [*columns, *known], sample) for column in known]
    for column in sorted(known, key=lambda column: RANK.get(column.key, len(RANK))):
        if column.field not in settled and _adds_to(columns, column, sample):
            columns.append(column)

    layout = Layout(headers, columns, dialect)
    if not layout.feeding(*ADDRESS_FIELDS):
        raise no_address_column(headers)
    return layout


def _values(sample: Sequence[Line], index: int) -> list[str]:
    return [text for line in sample if (text := line.cells[index].strip())]


def _chosen_column(name: str, wanted: str, headers: Sequence[str]) -> Column | None:
    if not wanted:
        return None
    matches = (
        [index for index, header in enumerate(headers) if caseless(header) == caseless(wanted)]
        or [index for index in range(len(headers)) if wanted == f"#{index + 1}"]
        or [index for index, header in enumerate(headers) if header_key(header) == header_key(wanted) != ""]
    )
    if not matches:
        raise Invalid.field(
            "columns", f"The file has no column “{wanted}”. It has: {', '.join(headers[:30])}."
        )
    if len(matches) > 1:
        raise _repeated_header(name, wanted, matches)
    header = headers[matches[0]]
    key = header_key(header)
    # "status=Block sign in" must keep its inverted meaning.
    if name == "status" and FIELD_BY_KEY.get(key) in STATUS_FIELDS:
        name = FIELD_BY_KEY[key]
    return Column(matches[0], header, name, key)


def _repeated_header(name: str, header: str, indexes: Sequence[int]) -> Invalid:
    choices = " or ".join(f"--column {name}=#{index + 1}" for index in indexes)
    return Invalid(f"Several columns are named “{header}”. Choose one by its position: {choices}.")


def _field_of(key: str, values: Sequence[str], dialect: Dialect) -> str:
    if key in dialect.fields:
        return dialect.fields[key]
    if key in _PERSON_KEYS and sum(bool(ADDRESS.search(value)) for value in values) > len(values) / 2:
        return "login"
    if key in _STATUS_OR_PLACE_KEYS and not any(bare(value) in STATUS_BY_WORD for value in values):
        return ""
    name = FIELD_BY_KEY.get(key, "")
    # "Employee" is as often a number as a name.
    if key in _PERSON_KEYS and any(re.search(r"\d", value) for value in values):
        return ""
    return name


def _as_half_name(column: Column, columns: Sequence[Column], sample: Sequence[Line]) -> Column:
    if column.key not in _WHOLE_OR_HALF_KEYS:
        return column
    halves = {other.field: other for other in columns if other.field in ("first_name", "last_name")}
    if len(halves) != 1:
        return column
    (half,) = halves.values()
    for line in sample:
        part, name = (
            fold(line.cells[half.index]).split(),
            fold(line.cells[column.index]).replace(",", " ").split(),
        )
        if part and set(part) < set(name):
            return column
    return replace(column, field="last_name" if half.field == "first_name" else "first_name")


def _adds_to(columns: Sequence[Column], column: Column, sample: Sequence[Line]) -> bool:
    rivals = [other for other in columns if other.field == column.field]
    for rival in rivals:
        if rival.key == column.key:
            is_copy = all(line.cells[rival.index] == line.cells[column.index] for line in sample)
            # In JSON, "name" and "profile.name" are different keys, not a repeated header. The first is kept.
            if is_copy or "." in rival.header + column.header:
                return False
            raise _repeated_header(column.field, column.header, [rival.index, column.index])
    if column.field == "leaving_date" and RANK[column.key] >= _WEAK_DATE_RANK:
        return not rivals
    return not rivals or column.field in _SHARED_FIELDS
