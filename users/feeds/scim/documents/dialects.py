"""Normalizes the non-standard documents that identity providers send into standard SCIM.

The rules follow from an attribute's type and not from who is calling, so they hold for providers never tried.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import orjson
from scim2_models import Attribute, InvalidSyntaxException, InvalidValueException, Mutability

from users.feeds.scim.documents import limits
from users.feeds.scim.documents.schemas import Document, Kind, part_of
from users.text import caseless

_FLAGS = {"true": True, "false": False, "1": True, "0": False}
# Sub-attributes that only label an entry of a list. An entry that has nothing else counts as empty.
LABELS = ("type", "primary")
# Reading a value of these types checks it in full. Only the library checks a URI or a certificate.
PLAIN_TYPES = (Attribute.Type.string, Attribute.Type.boolean)


def lower_keys(payload: object, what: str) -> Document:
    if not isinstance(payload, dict):
        raise InvalidSyntaxException(detail=f"{what} must be a JSON object.")
    return {key.lower(): value for key, value in payload.items()}


def is_writable(chain: list[Attribute]) -> bool:
    """False for unknown and read-only attributes, and for `password`, the only write-only one."""
    unwritable = (Mutability.read_only, Mutability.write_only)
    return bool(chain) and not any(attribute.mutability in unwritable for attribute in chain)


def attributes_in(kind: Kind, payload: Document) -> Iterator[tuple[str, Any]]:
    """Some senders nest the core attributes under their schema's name, as is done for an extension."""
    for key, sent in payload.items():
        if key.lower() == kind.urn.lower() and isinstance(sent, dict):
            yield from sent.items()
        else:
            yield key, sent


def read_resource(kind: Kind, payload: object) -> Document:
    """The writable attributes of a resource under their standard names, without empty values."""
    document: Document = {}
    for key, sent in attributes_in(kind, lower_keys(payload, "The request body")):
        chain = kind.locate(key)
        if not is_writable(chain) or (value := read_value(chain[-1], sent)) is None:
            continue
        for child, parent in pairwise(reversed(chain)):
            value = [{child.name: value}] if parent.multi_valued else {child.name: value}
        name = str(chain[0].name)
        earlier = document.get(name)
        document[name] = earlier | value if isinstance(earlier, dict) else value
    return document


def needs_model(kind: Kind, name: str, value: Any) -> bool:
    """Whether the library's model, which is slow, could refuse or respell an attribute that has been read."""
    chain = kind.locate(name)
    return not chain or not _is_plain(chain[-1], value)


def _is_plain(attribute: Attribute | None, value: Any) -> bool:
    if attribute is None:
        return False
    if isinstance(value, list):
        return all(_is_plain(attribute, entry) for entry in value)
    if isinstance(value, dict):
        return all(_is_plain(part_of(attribute, name), item) for name, item in value.items())
    # The model writes a label such as "Work" in lower case.
    return attribute.type in PLAIN_TYPES and (attribute.name != "type" or value == value.lower())


def read_value(attribute: Attribute, sent: Any) -> Any:
    """The value in the attribute's own type, or None when it is empty."""
    if not attribute.multi_valued:
        return read_single(attribute, sent)
    entries = sent if isinstance(sent, list) else [sent]
    if len(entries) > limits.VALUES_PER_ATTRIBUTE:
        raise _invalid(attribute, f"may hold at most {limits.VALUES_PER_ATTRIBUTE} values")
    distinct = {}
    for entry in filter(None, (read_single(attribute, entry) for entry in entries)):
        if entry.keys() - LABELS:
            distinct[entry.get("value") or str(entry), entry.get("type")] = entry
    for surplus in [entry for entry in distinct.values() if entry.get("primary")][1:]:
        surplus["primary"] = False
    return list(distinct.values()) or None


def read_single(attribute: Attribute, sent: Any) -> Any:
    if isinstance(sent, list):
        if len(sent) > 1:
            raise _invalid(attribute, "takes one value, not a list")
        sent = sent[0] if sent else None
    if sent is None or (isinstance(sent, str) and not sent.strip()):
        return None
    if attribute.sub_attributes:
        return _read_complex(attribute, sent)
    if isinstance(sent, dict):
        # Some senders wrap a plain value, as {"value": …} or under the attribute's own name.
        wrapped = lower_keys(sent, "A value")
        sent = wrapped.get("value", wrapped.get(str(attribute.name).lower(), sent))
    if attribute.type == Attribute.Type.boolean:
        if (flag := read_flag(sent)) is None:
            raise _invalid(attribute, "must be true or false")
        return flag
    return _read_text(attribute, sent)


def read_flag(sent: object) -> bool | None:
    return _FLAGS.get(str(sent).strip().lower()) if isinstance(sent, str | int) else None


def storable_text(sent: object) -> str:
    """Text that a database can store. Checked here because escapes in a filter or embedded JSON can yield NUL."""
    if isinstance(sent, bool) or not isinstance(sent, str | int):
        raise ValueError("Must be text.")
    if re.search(r"[\x00\ud800-\udfff]", text := str(sent)):
        raise ValueError("Must not contain NUL characters or half of a surrogate pair.")
    return text


def _read_complex(attribute: Attribute, sent: Any) -> Document | None:
    if not isinstance(sent, dict):
        if part_of(attribute, "value") is None:
            raise _invalid(attribute, "must be an object")
        sent = {"value": sent}
    parts = lower_keys(sent, "A value")
    if "managerid" in parts:
        parts.setdefault("value", parts["managerid"])
    if embedded := embedded_object(parts.get("value")):
        parts |= lower_keys(embedded, "A value")
        parts["value"] = embedded.get("value") or embedded.get("displayName")
    entry = {}
    for key, item in parts.items():
        part = part_of(attribute, key)
        if part and is_writable([part]) and (value := read_single(part, item)) is not None:
            entry[str(part.name)] = value
    return entry or None


def embedded_object(sent: object) -> Document | None:
    """Some senders put an object inside a string, as Entra does with an app role."""
    if isinstance(sent, str) and sent.lstrip().startswith("{"):
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(sent)
    return None


def _read_text(attribute: Attribute, sent: object) -> str:
    try:
        text = storable_text(sent)
    except ValueError as problem:
        raise InvalidValueException(detail=f"{attribute.name}: {problem}") from None
    if attribute.type == Attribute.Type.string:
        size = max(len(text.encode()), len(caseless(text).encode()))
        if size > limits.TEXT_BYTES:
            raise _invalid(attribute, f"must be at most {limits.TEXT_BYTES} bytes long")
    return text


def _invalid(attribute: Attribute, problem: str) -> InvalidValueException:
    return InvalidValueException(detail=f"'{attribute.name}' {problem}.")
