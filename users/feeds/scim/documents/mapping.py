"""Between a SCIM User document and the user's own fields."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import orjson
from scim2_models import Attribute, InvalidValueException

from tenants.values import clean_fields, clean_locale, clean_required_text, clean_text
from users import roles
from users.feeds.scim.documents import details, limits
from users.feeds.scim.documents.dialects import LABELS
from users.feeds.scim.documents.schemas import USER, Document, path_of
from users.feeds.scim.queries import NO_LINK
from users.feeds.scim.services.provisioning import SOFT_DELETED, Person, SearchValue
from users.models import User
from users.people.fields import FIELDS
from users.people.values import PLACEHOLDER_SUFFIX, clean_avatar_url, clean_email
from users.people.zones import find_time_zone
from users.text import caseless, given_name

# These are stored in the user's row alone.
OWN_FIELDS = {field.name: field.scim for field in FIELDS if field.scim and field.name not in details.DETAILS}
# These stay in the stored document as sent, but filters and the audit log use the user's own columns.
_MIRRORED = ("active", "displayName", "locale", "timezone")
_IDENTIFIERS = {"userName": clean_required_text, "externalId": clean_text}


def current_document(user: User) -> Document:
    """What the provider last sent, corrected by whatever has changed here since."""
    link = getattr(user, "scim", NO_LINK)
    document = {
        "userName": link.user_name or user.email,
        **_copy(details.shown(link.document, link.synced, user)),
    }
    if link.external_id:
        document["externalId"] = link.external_id
    for field, path in OWN_FIELDS.items():
        if value := getattr(user, field):
            (document.setdefault(path[0], {}) if path[1:] else document)[path[-1]] = value

    def changed_here(field: str) -> bool:
        return link.synced.get(field) != getattr(user, field)

    for field, name in (("name", "displayName"), ("locale", "locale"), ("timezone", "timezone")):
        if changed_here(field):
            document[name] = getattr(user, field)
    if changed_here("status") or "active" in document:
        document["active"] = user.is_active
    if changed_here("role_id"):
        others = [entry for entry in document.get("roles", ()) if not role_in(entry)]
        document["roles"] = _headed_by({"value": user.role_id}, others)
    if changed_here("email") and not user.email.endswith(PLACEHOLDER_SUFFIX):
        if "emails" in document and (entry := _address_of(document)[1]):
            entry["value"] = user.email
        else:
            document["emails"] = _headed_by({"value": user.email, "type": "work"}, document.get("emails", []))
    return document


def describe(
    before: Document,
    after: Document,
    *,
    sets_user_name: bool,
    active: bool | None,
    role: str,
    sets_roles: bool = False,
    patched_with: Collection[str] | None = None,
) -> Person:
    """The Person to apply. It has only the fields that differ, so a value that is sent back changes nothing.

    `patched_with` has the texts that a PATCH gives to details.
    """
    if len(orjson.dumps(after)) > limits.USER_BYTES:
        raise InvalidValueException(detail=f"A user may be at most {limits.USER_BYTES // 1024} KiB of JSON.")
    identifiers = clean_fields({name: after.get(name) for name in _IDENTIFIERS}, _IDENTIFIERS)
    old_fields = _fields_in(before) if before else {}
    fields = {name: value for name, value in _fields_in(after).items() if value != old_fields.get(name)}
    if _marks_deletion(fields.get("email", ""), old_fields.get("email", ""), before.get("userName", "")):
        del fields["email"]
    if role:
        fields["role"] = role
    listed_role = chosen_role(after.get("roles", ())) if sets_roles else None
    old, new = _without_own_fields(before), _without_own_fields(after)
    changed = [name for name in old | new if old.get(name) != new.get(name) and name not in _MIRRORED]
    address_entry = _address_of(new)[1]
    labels = address_entry or {"type": "work", "primary": True}
    return Person(
        # Where the address serves as the userName, store the name now, or a new address would change it.
        user_name=identifiers["userName"] if sets_user_name or "email" in fields else "",
        external_id=identifiers["externalId"],
        fields=fields,
        active=active,
        document={name: value for name, value in new.items() if name not in _IDENTIFIERS},
        changes={name: {"old": old.get(name), "new": new.get(name)} for name in changed},
        search_values=list(_search_values(new, address_entry)),
        is_whole=patched_with is None,
        mentions=details.texts_of(new) if patched_with is None else patched_with,
        email_type=_label(labels),
        email_is_primary=bool(labels.get("primary")),
        names_admin=listed_role == roles.ORG_ADMIN,
        takes_role_away=listed_role == "",
        given_name=given_name(
            fields.get("first_name", ""),
            "" if after.get("name", {}).get("givenName") else fields.get("display_name", ""),
        ),
    )


def _marks_deletion(address: str, *earlier: str) -> bool:
    """Such a name looks like an address, but mail sent there would reach nobody."""
    mark = SOFT_DELETED.match(address)
    return bool(mark and address[mark.end() :] in {_usable(clean_email, each) for each in earlier})


def role_in(entry: Document) -> str:
    return role_named(entry.get("value", "")) or role_named(entry.get("display", ""))


def role_named(text: str) -> str:
    """Empty for a name that means nothing here, such as Entra's "Default Access"."""
    return roles.ROLE_SPELLINGS.get("_".join(text.lower().replace("-", " ").split()), "")


def chosen_role(entries: Iterable[Document]) -> str:
    """The primary role among those that we know, else the most senior."""
    known = [
        (not entry.get("primary"), roles.ROLES.index(role)) for entry in entries if (role := role_in(entry))
    ]
    return roles.ROLES[min(known)[1]] if known else ""


def is_searchable(chain: list[Attribute]) -> bool:
    """Whether ScimValue has rows for this attribute."""
    return chain[-1].type == Attribute.Type.string and chain[0].name not in ("password", "meta", "groups")


def _headed_by(first: Document, others: list[Document]) -> list[Document]:
    return [first | {"primary": True}, *(entry | {"primary": False} for entry in others)]


def _usable(cleaner: Callable[[Any], str], value: object) -> str:
    """The cleaned value, or "" if it is invalid: one bad value must not stop the rest of a person's sync."""
    with suppress(ValueError):
        return cleaner(value)
    return ""


def _address_of(document: Document) -> tuple[str, Document | None]:
    """The account's address, and the entry of `emails` that holds it."""
    emails = document.get("emails", [])
    candidates = [
        *((entry.get("value"), entry) for entry in emails if entry.get("primary")),
        *((entry.get("value"), entry) for entry in emails if _label(entry) == "work"),
        (document.get("userName"), None),
        *((entry.get("value"), entry) for entry in emails if "type" not in entry),
    ]
    for text, entry in candidates:
        if address := _usable(clean_email, text):
            return address, entry or next((each for each in emails if each.get("value") == text), None)
    return "", None


def _fields_in(document: Document) -> dict[str, str]:
    fields = {field: _holder(document, path).get(path[-1], "") for field, path in OWN_FIELDS.items()}
    whole_name = (
        "" if fields["first_name"] or fields["last_name"] else document.get("name", {}).get("formatted", "")
    )
    fields["display_name"] = document.get("displayName", whole_name)
    photos = sorted(document.get("photos", []), key=lambda entry: not entry.get("primary"))
    fields["avatar_url"] = _usable(clean_avatar_url, photos[0].get("value")) if photos else ""
    language = document.get("preferredLanguage", "").partition(",")[0].partition(";")[0]
    never_empty = {
        "email": _address_of(document)[0],
        "locale": _usable(clean_locale, document.get("locale")) or _usable(clean_locale, language),
        "timezone": _usable(find_time_zone, document.get("timezone")),
    }
    return fields | {name: value for name, value in never_empty.items() if value}


def _without_own_fields(document: Document) -> Document:
    rest = _copy(document)
    for path in OWN_FIELDS.values():
        _holder(rest, path).pop(path[-1], None)
    return {name: value for name, value in rest.items() if value != {}}


def _copy(document: Mapping[str, Any]) -> Document:
    """Many times quicker than deepcopy()."""
    return orjson.loads(orjson.dumps(document))


def _holder(document: Document, path: tuple[str, ...]) -> Document:
    """The object that the path's last name is a key of."""
    return document.get(path[0], {}) if path[1:] else document


def _label(entry: Document) -> str:
    return caseless(entry.get("type", ""))[:255]


def _search_values(document: Document, address_entry: Document | None) -> Iterator[SearchValue]:
    """The ScimValue rows for filters. The address and role are left out, since they can change outside SCIM."""
    for name, value in document.items():
        if name in _MIRRORED or name in _IDENTIFIERS:
            continue
        for entry in value if isinstance(value, list) else [value]:
            if entry is not address_entry and not (name == "roles" and role_in(entry)):
                labels = (
                    (_label(entry), bool(entry.get("primary"))) if isinstance(value, list) else ("", False)
                )
                yield from (SearchValue(path, caseless(text), *labels) for path, text in _texts(name, entry))


def _texts(path: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for part in value.keys() - LABELS:
            yield from _texts(f"{path}.{part}", value[part])
    elif is_searchable(chain := USER.locate(path)):
        yield path_of(chain), value
