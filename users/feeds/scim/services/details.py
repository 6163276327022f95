"""What a provider's document does to a person's details, and what their link must remember of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from users import hooks
from users.attention import services as attention
from users.feeds.scim.documents.details import (
    ATTRIBUTES,
    DETAILS,
    MANAGER,
    Detail,
    holds_details,
    shown,
    with_only,
)
from users.feeds.scim.queries import NO_LINK
from users.feeds.services import DROPPED_VALUES
from users.models import User
from users.models.scim import ScimUser, ScimValue

# Two holders of one account may well share a title or an office, but not these.
_NEVER_SHARED = ("phone", "mobile", "employee_number")
_NOBODY = User()


@dataclass
class Reading:
    # For the link.
    document: Mapping[str, Any]
    synced: dict[str, str] = field(default_factory=dict)
    sent_fields: set[str] = field(default_factory=set)
    manager_is_unmet: bool = False
    # The columns to change, and all that the request gives, changed or not. Neither has the manager.
    values: dict[str, str] = field(default_factory=dict)
    given: dict[str, str] = field(default_factory=dict)
    # The manager to look for, where "" is nobody, and whether that was tried before.
    manager: str | None = None
    is_retry: bool = False
    # Each is a detail, the text that was sent, and what is wrong with it.
    dropped: list[tuple[Detail, str, str]] = field(default_factory=list)
    # The attributes that will read as they did before.
    unchanged: Collection[str] = ()

    def note_manager(self, held: str, *, is_met: bool) -> None:
        """Call once the manager has been looked for, with the one whom the person now has."""
        if self.manager:
            self.synced[MANAGER.name], self.manager_is_unmet = held, not is_met
            if is_met:
                self.sent_fields.add(MANAGER.name)


def read(
    document: Mapping[str, Any],
    mentions: Collection[str],
    *,
    is_whole: bool,
    user: User = _NOBODY,
    link: ScimUser = NO_LINK,
) -> Reading:
    """A PATCH's document also has what was shown before. `mentions` are the texts that the request itself had."""
    before = shown(link.document, link.synced, user)
    reading = Reading(document if is_whole else _without_displaced(document, mentions, user, link))
    for name, detail in DETAILS.items():
        old, new, held = detail.read(before), detail.read(reading.document), getattr(user, name)
        reading.synced |= detail.marks(reading.document)
        is_theirs = name in link.sent_fields
        if not new:
            # Leaving out what it never sent is not removing it. A PATCH removes by naming.
            if held and (is_theirs if is_whole else old and (is_theirs or old == held)):
                reading.values[name] = ""
            continue
        if new != old or new in mentions:
            is_theirs = _take(reading, detail, new, is_new=new != old) or is_theirs
        if is_theirs:
            reading.sent_fields.add(name)
        reading.synced[name] = reading.values.get(name, held)
    _read_manager(reading, before, mentions, user, link)

    # The columns that are about to change must not count as changed here.
    changing = [*reading.values, *([] if reading.manager is None else [MANAGER.name])]
    after = shown(reading.document, reading.synced | {name: getattr(user, name) for name in changing}, user)
    reading.unchanged = [name for name, *_ in ATTRIBUTES if before.get(name) == after.get(name)]
    if after == before and not changing and not link._state.adding:
        # What was changed here goes on being shown from the columns, so the link need not be written.
        reading.document, reading.synced = link.document, _details_in(link.synced)
        reading.manager_is_unmet = link.manager_is_unmet
    return reading


def _take(reading: Reading, detail: Detail, text: str, *, is_new: bool) -> bool:
    """Whether the text is fit for its column. A manager's name is not known to be until it is looked up."""
    if detail is MANAGER:
        return False
    try:
        reading.given[detail.name] = detail.clean(text)
    except ValueError as problem:
        if is_new:
            reading.dropped.append((detail, text, str(problem)))
        return False
    if is_new:
        reading.values[detail.name] = reading.given[detail.name]
    return True


def _read_manager(
    reading: Reading, before: Mapping[str, Any], mentions: Collection[str], user: User, link: ScimUser
) -> None:
    named = MANAGER.read(reading.document)
    if MANAGER.name in reading.values:
        reading.manager = reading.values.pop(MANAGER.name)
    elif named and named != MANAGER.read(before):
        reading.manager = named
    elif link.manager_is_unmet and named == MANAGER.read(link.document):
        reading.manager_is_unmet = True
        if named in mentions:
            # A circle may have opened since, as when two people change places.
            reading.manager, reading.is_retry = named, True
    elif named in mentions:
        reading.sent_fields.add(MANAGER.name)


def _without_displaced(
    document: Mapping[str, Any], mentions: Collection[str], user: User, link: ScimUser
) -> Mapping[str, Any]:
    """A number that a PATCH adds to the list takes the place of one that was typed in here."""
    for name, detail in DETAILS.items() if mentions else ():
        if name not in link.sent_fields and (held := getattr(user, name)) and held not in mentions:
            rest = detail.write(document, "")
            if detail.read(document) == held and detail.read(rest) in mentions:
                document = rest
    return document


def _details_in(synced: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in synced.items() if key.startswith(tuple(DETAILS))}


def for_next_holder(
    document: Mapping[str, Any], mentions: Collection[str], user: User, link: ScimUser
) -> Mapping[str, Any]:
    """Only the details that the request itself has, less those that it can only have read from this account."""
    read_here = {getattr(user, name) for name in _NEVER_SHARED if name not in link.sent_fields}
    return with_only(document, set(mentions) - read_here)


def forget(user: User, link: ScimUser) -> None:
    link.document = with_only(link.document, ())
    link.synced = {key: link.synced[key] for key in link.synced.keys() - _details_in(link.synced).keys()}
    link.sent_fields, link.manager_is_unmet = [], False
    link.save(update_fields=["document", "synced", "sent_fields", "manager_is_unmet"])
    values = hooks.rows_of(user, ScimValue)
    stale = [key for key, path in values.values_list("id", "path") if holds_details(path)]
    values.filter(id__in=stale).delete()


def report_dropped(user: User, reading: Reading) -> None:
    matters = [
        attention.Matter(
            DROPPED_VALUES,
            user,
            f"Your identity provider sent a value for {user} that was dropped. {detail.field.shown_label}: {why}",
            f"{detail.name} {text}",
        )
        for detail, text, why in reading.dropped
    ]
    if matters:
        attention.report(user.organization_id, matters)
