"""Whose addresses a leaver file holds: the leaver's, or those of a manager, a successor or a form's sender."""

import re
from collections.abc import Iterator, Mapping, Sequence

from users.batches.files import topics
from users.batches.files.cells import is_blank
from users.batches.files.columns import ADDRESS, OUR_ID, PERSON_KEYS, Layout
from users.batches.files.headers import ADDRESS_FIELDS, NAME_FIELDS, bare
from users.batches.files.sampling import values_in
from users.batches.files.table import Line
from users.batches.files.words import flag_in, status_in
from users.text import fold

_ROWS = 200
_NAME = re.compile(r"[^\W\d_](?:[^\W\d_]|[ ,.'’-]){1,80}")
_TWO_NAMES = re.compile(r"[a-z]{3,}[._][a-z-]{3,}@")
# What forms call the address that they collect from whoever fills them in.
_SENDER_KEYS = re.compile(
    r"e?mail(?:address|adresse|adres)?|username|adresse(?:email|demessagerie)|(?:direccionde)?correo(?:electronico)?"
    + fold(r"|enderecodeemail|indirizzoemail|postaelettronica|メール(?:アドレス)?")
)


def about_the_leaver(layout: Layout, sample: Sequence[Line], chosen: Mapping[str, str]) -> Layout:
    """Where a header says that an address or a name is the leaver's, that column takes the place of any other."""
    addresses = _address_columns(layout, sample)
    named = _leavers_names(layout, sample)
    if named is not None and not chosen.keys() & {"name", *NAME_FIELDS}:
        layout = layout.without(*NAME_FIELDS).taking(named, "display_name", sample)
    if _settles_address(chosen):
        return layout
    possible = [index for index in addresses if not _is_someone_elses(bare(layout.headers[index]))]
    plain = [index for index in possible if topics.names_leaver(bare(layout.headers[index]))]
    if not plain and named is not None:
        plain = [index for index in possible if _go_together(sample, index, [named])]
    if not plain and len(possible) == 1 and not layout.feeding(*ADDRESS_FIELDS):
        plain = [index for index in possible if _go_together(sample, index, layout.indexes(*NAME_FIELDS))]
    if len(plain) != 1 or plain == layout.indexes(*ADDRESS_FIELDS)[:1]:
        return layout
    if any(
        _go_together(sample, index, layout.indexes(*NAME_FIELDS)) for index in addresses if index != plain[0]
    ):
        layout = layout if named is not None else layout.without(*NAME_FIELDS)
    return layout.without(*ADDRESS_FIELDS).taking(plain[0], "email", sample)


def doubts_about_addresses(
    layout: Layout, sample: Sequence[Line], chosen: Mapping[str, str]
) -> Iterator[str]:
    if _settles_address(chosen):
        return
    headers = [header or f"#{index + 1}" for index, header in enumerate(layout.headers)]
    addresses = _address_columns(layout, sample)
    main = next((index for index in layout.indexes(*ADDRESS_FIELDS) if index in addresses), None)
    named = _leavers_names(layout, sample)
    is_plain = main is not None and (
        topics.names_leaver(bare(headers[main]))
        or (named is not None and _go_together(sample, main, [named]))
    )
    if main is not None and not is_plain and (owner := _other_owner(layout, sample, main)):
        instead = f", not the people under “{headers[named]}”" if named is not None else ""
        yield (
            f"“{headers[main]}” seems to be the address of {owner}{instead}. Name the leavers' column with "
            "--column email=HEADER, or with --column employee_number=HEADER --column email=. "
            f"If these are the leavers, use --column email={headers[main]}."
        )
    # A login is the person's own, but "User" or "Account" beside the address could be anybody.
    vague = [column.index for column in layout.feeding("login") if column.key in PERSON_KEYS]
    for index in sorted({*layout.unread(), *vague}.intersection(addresses) - {main}):
        key = bare(layout.headers[index])
        if topics.is_side_address(key) or (is_plain and not topics.names_leaver(key)):
            continue
        if main is None:
            yield (
                f"“{headers[index]}” holds addresses. If they are the leavers', use --column email={headers[index]}, "
                "and otherwise --column email=."
            )
        elif not _are_the_same_people(sample, main, index):
            yield (
                f"Both “{headers[main]}” and “{headers[index]}” could name the leaver. Choose with "
                f"--column email={headers[main]} or --column email={headers[index]}."
            )


def _settles_address(chosen: Mapping[str, str]) -> bool:
    return "email" in chosen or any(chosen.get(name) for name in ADDRESS_FIELDS)


def _is_someone_elses(key: str) -> bool:
    return topics.is_side_address(key) or bool(topics.BYSTANDER.search(key))


def _other_owner(layout: Layout, sample: Sequence[Line], main: int) -> str:
    keys = [bare(header) for header in layout.headers]
    if any(map(topics.FORM.fullmatch, keys)) and _SENDER_KEYS.fullmatch(keys[main]):
        return "whoever filled in a form"
    names = layout.indexes(*NAME_FIELDS)
    is_named = _leavers_names(layout, sample) is not None
    if not _go_together(sample, main, names):
        if names and topics.BYSTANDER.search(keys[main]):
            return "whoever asked"
        for index, key in enumerate(keys):
            is_other = is_named or topics.is_managers(key) or topics.BYSTANDER.search(key)
            if is_other and _holds_names(sample, index) and _go_together(sample, main, [index]):
                return f"the people under “{layout.headers[index]}”"
        if _spell_other_names(sample, main, names, 1 if is_named else 2):
            return "somebody else"
    return ""


def _spell_other_names(sample: Sequence[Line], address: int, names: Sequence[int], least: int) -> bool:
    """Whether the addresses are plainly made from names, and none from the name in its row."""
    pairs = [
        (fold(line.cells[address]).strip(), name)
        for line in sample[:_ROWS]
        if len((name := fold(" ".join(line.cells[index] for index in names))).split()) > 1
    ]
    return len(pairs) >= least and all(
        name.isascii() and _TWO_NAMES.match(text) and not _is_made_from(text.partition("@")[0], name)
        for text, name in pairs
    )


def _address_columns(layout: Layout, sample: Sequence[Line]) -> list[int]:
    """Notes that mention an address do not count."""

    def holds_addresses(values: Sequence[str]) -> bool:
        marks = [
            bool(OUR_ID.fullmatch(text) or (ADDRESS.search(text) and (" " not in text or text[-1] in ">)]")))
            or all(map(ADDRESS.search, text.split()))
            for text in values
            if not is_blank(text)
        ]
        return any(marks) and sum(marks) >= len(marks) / 4

    return [
        index for index in range(len(layout.headers)) if holds_addresses(values_in(sample, index)[:_ROWS])
    ]


def _leavers_names(layout: Layout, sample: Sequence[Line]) -> int | None:
    for index, header in enumerate(layout.headers):
        if topics.names_leaver(bare(header)) and _holds_names(sample, index):
            return index
    return None


def _holds_names(sample: Sequence[Line], index: int) -> bool:
    values = values_in(sample[:_ROWS], index)
    names = [
        text
        for text in values
        if _NAME.fullmatch(text)
        and (" " in text or not text.isascii())
        and not (status_in(text) or flag_in(text))
    ]
    return len(names) > len(values) / 2


def _is_made_from(mailbox: str, name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", fold(name[:200]))
    initials = "".join(word[0] for word in words)
    return (
        any(len(word) > 2 and word in mailbox for word in words)
        or initials == mailbox.rstrip("0123456789") != ""
    )


def _go_together(sample: Sequence[Line], address: int, names: Sequence[int]) -> bool:
    """Whether most addresses are made from the name in their row."""
    marks = [
        _is_made_from(mailbox, " ".join(line.cells[index] for index in names))
        for line in sample[:_ROWS]
        if (mailbox := fold(line.cells[address].rpartition("@")[0]))
    ]
    return sum(marks) > len(marks) / 2


def _are_the_same_people(sample: Sequence[Line], main: int, other: int) -> bool:
    """As when each is also listed under a second domain."""
    return all(
        bare(line.cells[main].partition("@")[0]) == bare(line.cells[other].partition("@")[0])
        for line in sample
        if not is_blank(line.cells[other].strip())
    )
