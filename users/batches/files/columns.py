"""Deciding which column feeds which field."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from tenants.errors import Invalid
from users import roles
from users.batches.files import topics
from users.batches.files.headers import (
    ADDRESS_FIELDS,
    DETAIL_NAMES,
    FIELD_BY_KEY,
    IDENTITY_FIELDS,
    RANK,
    TENTATIVE_KEYS,
    bare,
    header_key,
    manager_named_in,
)
from users.batches.files.sampling import values_in
from users.batches.files.table import ALIASES, Line, printable
from users.batches.files.words import PRESENT, STATUS_BY_WORD, STATUS_FIELDS, flag_in, has_status_letters
from users.people.fields import Field
from users.text import caseless, fold

HEADER_SEARCH_ROWS = 200
BOT = "bot"
ADDRESS = re.compile(r"[^\s@]@[^\s@.]+\.\w")
OUR_ID = re.compile(r"usr_[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
# The field of a contract's end beside a plainer leaving date.
CONTRACT_END = "contract_end"

# Fields that may be fed by several columns at once.
_SHARED_FIELDS = ("login", "leaving_date", CONTRACT_END, "start_date", *STATUS_FIELDS)
_NEVER_REFUSED = (*DETAIL_NAMES, "user_id", "effective_date")
# Headers that name a person, and sometimes hold the address.
PERSON_KEYS = {"user", "employee", "worker", "member", "account", "id", "address"}
_ID_KEYS = {*PERSON_KEYS, "userid", "accountid", "uuid"}
# "State" is far more often part of a postal address.
_STATUS_OR_PLACE_KEYS = {"state", "estado", "etat"}
# These mean the full name, unless the file has just one of first and last name: "Nom" beside "Prénom".
_WHOLE_OR_HALF_KEYS = {"name", "nom", "nombre", "nome", "naam", "名前"}
# Headers from "end date" on, such as a contract's end, count as the leaving date only if no other does.
_WEAK_DATE_RANK = RANK["enddate"]
_SALUTATIONS = {"mr", "mrs", "ms", "miss", "mx", "dr", "prof"}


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
    # JumpCloud: someone is not activated until they have chosen a password
    Dialect(frozenset({"activated", "accountlocked"}), {"activated": ""}),
    # French HR systems
    Dialect(frozenset({"prenom", "service"}), {"service": "department"}),
)


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    field: str
    key: str
    # Whether it gives statuses as letters, such as A and T.
    has_letters: bool = False


@dataclass(frozen=True)
class Layout:
    headers: Sequence[str]
    columns: Sequence[Column]
    dialect: Dialect
    # Why columns of details were left out.
    notices: Sequence[str] = ()

    def feeding(self, *fields: str) -> list[Column]:
        return [column for name in fields for column in self.columns if column.field == name]

    def indexes(self, *fields: str) -> list[int]:
        return [column.index for column in self.feeding(*fields)]

    def without(self, *fields: str) -> "Layout":
        return replace(self, columns=[column for column in self.columns if column.field not in fields])

    def taking(self, index: int, name: str, sample: Sequence[Line]) -> "Layout":
        """With this column feeding the field, whatever it fed before."""
        column = Column(index, self.headers[index], name, header_key(self.headers[index]))
        others = [other for other in self.columns if other.index != index]
        return replace(self, columns=[*others, _with_letters(column, sample)])

    def unread(self) -> list[int]:
        used = {column.index for column in self.columns}
        return [index for index in range(len(self.headers)) if index not in used]

    def describe(self) -> list[dict[str, str | None]]:
        """Each header with the field that it feeds, or None where it is ignored."""
        fields = {column.index: column.field for column in self.columns}
        return [
            {"header": header, "field": fields.get(index)}
            for index, header in enumerate(self.headers)
            if header or index in fields
        ]


def no_address_column(headers: Sequence[str] = ()) -> Invalid:
    found = ", ".join(f"“{printable(header, 40)}”" for header in headers[:30] if header)
    return Invalid(
        "The file is not a table of people: no column of email addresses was recognized. "
        + (f"Its headers are {found}. " if found else "")
        + "Add a header row with a column named Email, or name the column with --column email=HEADER."
    )


def lay_out(
    headers: Sequence[str], sample: Sequence[Line], chosen: Mapping[str, str], own: Sequence[Field] = ()
) -> Layout:
    """`own` are the organization's own fields."""
    layout = recognize(headers, sample, chosen, own)
    # Updating by number alone would hide that the file's addresses were not understood.
    misses_addresses = not (layout.feeding(*ADDRESS_FIELDS) or chosen.keys() & set(IDENTITY_FIELDS)) and any(
        any(map(ADDRESS.search, values_in(sample, index)))
        for index in layout.unread()
        if not topics.is_side_address(bare(headers[index]))
    )
    if misses_addresses or not layout.feeding(*IDENTITY_FIELDS):
        raise no_address_column(headers)
    return layout


def recognize(
    headers: Sequence[str], sample: Sequence[Line], chosen: Mapping[str, str], own: Sequence[Field] = ()
) -> Layout:
    """Like lay_out, but it may find no column that says who a row is about."""
    keys = [header_key(header) for header in headers]
    dialect = next((known for known in _DIALECTS if known.signature <= set(keys)), Dialect(frozenset()))
    chosen = {ALIASES.get(name, name): header for name, header in chosen.items()}
    picked = [_chosen_column(name, header, headers) for name, header in chosen.items()]
    columns = [column for column in picked if column]

    # When --column names the address, the status or the date, every other column that could give it is ignored.
    settled = set(chosen)
    for family in (ADDRESS_FIELDS, STATUS_FIELDS, ("leaving_date", CONTRACT_END, "effective_date")):
        if any(chosen.get(name) for name in family if name != "effective_date") or family[0] in chosen:
            settled.update(family)
    taken = {column.index for column in columns}
    known, notices = [], []
    for index, (header, key) in enumerate(zip(headers, keys, strict=True)):
        if index not in taken:
            name = _field_of(key, values_in(sample, index), dialect)
            names = [name] if name else _own_fields_named(header, own)
            if len(names) > 1:
                notices.append(f"“{header}” was ignored, since it could be {' or '.join(names)}.")
            elif names and names[0] not in settled:
                known.append(Column(index, header, names[0], key))
    known = [_as_half_name(column, [*columns, *known], sample) for column in known]
    known = _usable_details(known, sample, notices)
    for column in sorted(known, key=lambda column: RANK.get(column.key, len(RANK))):
        if column.field == "leaving_date" and _is_contract_end(column, columns):
            column = replace(column, field=CONTRACT_END)
        if column.field not in settled and _adds_to(columns, column, sample):
            columns.append(column)

    layout = Layout(headers, [_with_letters(column, sample) for column in columns], dialect, notices)
    return layout if layout.feeding("last_name") else layout.without("second_last_name")


def _with_letters(column: Column, sample: Sequence[Line]) -> Column:
    has_letters = column.field == "status" and has_status_letters(values_in(sample, column.index))
    return replace(column, has_letters=has_letters)


def _is_contract_end(column: Column, columns: Sequence[Column]) -> bool:
    is_second = any(other.field == "leaving_date" for other in columns)
    return is_second and RANK[column.key] >= _WEAK_DATE_RANK and bool(topics.CONTRACT.search(column.key))


def _own_fields_named(header: str, own: Sequence[Field]) -> list[str]:
    """The closest spelling decides."""
    for spell in (caseless, bare):
        spelled = spell(header)
        names = [each.name for each in own if spelled == spell(each.name)] or [
            each.name for each in own if spelled in map(spell, (each.label, each.name.partition(".")[2]))
        ]
        if spelled and names:
            return names
    return []


def _usable_details(known: Sequence[Column], sample: Sequence[Line], notices: list[str]) -> list[Column]:
    """Without the columns of details that say too little, or that contradict their namesake."""
    managers = [column for column in known if column.field == "manager_id"]
    unusable = [column for column in managers if not _finds_managers(column, values_in(sample, column.index))]
    if len(unusable) == len(managers):
        notices += [
            f"“{column.header}” was ignored. A manager must be given by address, id or employee number."
            for column in unusable
            if values_in(sample, column.index)
        ]
    namesakes: dict[tuple[str, str], list[Column]] = {}
    for column in known:
        is_own = column.field.startswith("custom.")
        if column not in unusable and (is_own or (column.field in DETAIL_NAMES and "." not in column.header)):
            namesakes.setdefault((column.field, "" if is_own else column.key), []).append(column)
    for (name, _), group in namesakes.items():
        if any(len({line.cells[column.index] for column in group}) > 1 for line in sample):
            # Hire dates still show who was rehired, so they are left out only as a detail.
            unusable += group if name != "start_date" else []
            choices = " or ".join(f"--column {name}=#{column.index + 1}" for column in group[:5])
            notices.append(f"Several columns give “{group[0].header}”, so none was stored. Choose {choices}.")
    return [column for column in known if column not in unusable]


def _finds_managers(column: Column, values: Sequence[str]) -> bool:
    is_flag = set(values) in ({"0"}, {"0", "1"})
    return not is_flag and any(manager_named_in(column.key, value) for value in values)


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
    if key in PERSON_KEYS and sum(bool(ADDRESS.search(value)) for value in values) > len(values) / 2:
        return "login"
    if key in _ID_KEYS and any(map(OUR_ID.fullmatch, values)) and not any("@" in value for value in values):
        return "user_id"
    if key in _STATUS_OR_PLACE_KEYS and not any(bare(value) in STATUS_BY_WORD for value in values):
        return ""
    if key == "title" and sum(bare(value) in _SALUTATIONS for value in values) > len(values) / 2:
        return ""
    name = FIELD_BY_KEY.get(key, "")
    if key in TENTATIVE_KEYS:
        fits = re.compile(r'https?://[^\s<>"\\]+$').match if name == "avatar_url" else flag_in
        return name if values and all(map(fits, values)) else ""
    # "Employee" is as often a number as a name.
    if key in PERSON_KEYS and any(re.search(r"\d", value) for value in values):
        return "employee_number" if key == "employee" and all(map(str.isdigit, values)) else ""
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
    if column.field == "start_date" or (rivals and column.field in _NEVER_REFUSED):
        return column.field == "start_date"
    # Some systems call everyone activated who has ever signed in, so a plainer column comes first.
    if column.key.endswith("activated") and column.key in TENTATIVE_KEYS:
        return not any(other.field in ("status", "active") for other in columns)
    for rival in rivals:
        if rival.key == column.key and not column.field.startswith("custom."):
            is_copy = all(line.cells[rival.index] == line.cells[column.index] for line in sample)
            # In JSON, "name" and "profile.name" are different keys, not a repeated header. The first is kept.
            if is_copy or "." in rival.header + column.header:
                return False
            raise _repeated_header(column.field, column.header, [rival.index, column.index])
    if column.field == "leaving_date" and RANK[column.key] >= _WEAK_DATE_RANK:
        return not rivals
    return not rivals or column.field in _SHARED_FIELDS
