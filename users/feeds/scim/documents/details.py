"""Where a person's details stand in a SCIM document.

The stored document keeps them as they were sent. A column that no longer has the value in `synced` was changed here,
and is shown in its place. Nothing here changes a document: each function returns a new one.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from users.models import User
from users.people.fields import DETAIL_FIELDS, SCIM_ENTERPRISE, Field, Kind
from users.text import caseless

_Document = Mapping[str, Any]
_LABELS = ("type", "primary")
# The types of entry that count as each, the better first. An entry with no type is taken to be for work.
_TYPES = {"work": ("work", "business", "office", ""), "mobile": ("mobile", "cell")}


class Detail:
    """One text, at the path that the field names."""

    def __init__(self, field: Field) -> None:
        self.field, self.name = field, field.name
        # The names that lead to the whole attribute, and the path of the text as a filter writes it.
        self.attribute = field.scim
        self.path = ".".join(field.scim).replace(f"{SCIM_ENTERPRISE}.", f"{SCIM_ENTERPRISE}:")

    def read(self, document: _Document) -> str:
        return _at(document, self.attribute) or ""

    def write(self, document: _Document, text: str) -> _Document:
        return _with(document, self.attribute, text)

    def clean(self, text: str) -> str:
        return self.field.clean(text)

    def marks(self, document: _Document) -> dict[str, str]:
        """What a filter needs to know, besides the column, to see what is shown after a change here."""
        return {}


class _Manager(Detail):
    def __init__(self, field: Field) -> None:
        super().__init__(field)
        self.path += ".value"

    def read(self, document: _Document) -> str:
        manager = _at(document, self.attribute) or {}
        return manager.get("value") or manager.get("$ref", "").rstrip("/").rpartition("/")[2]

    def write(self, document: _Document, text: str) -> _Document:
        return _with(document, self.attribute, text and {"value": text})


class Listed(Detail):
    """One part of one entry in a list."""

    def __init__(self, field: Field) -> None:
        super().__init__(field)
        name, self.type, self.part = field.scim
        self.attribute, self.path = (name,), f"{name}.{self.part}"

    def read(self, document: _Document) -> str:
        entry = self._entry(document)
        if self.part in entry or self.part != "locality" or "type" not in entry:
            return entry.get(self.part, "")
        # Entra ID sends the office as `formatted`. With no type, that could be where someone lives.
        return entry.get("formatted") or entry.get("region", "")

    def write(self, document: _Document, text: str) -> _Document:
        entries, old = list(document.get(self.attribute[0], ())), self._entry(document)
        new = _with(old or {"type": self.type}, (self.part,), text)
        at = entries.index(old) if old else len(entries)
        is_left = text or (self.part != "value" and new.keys() - _LABELS)
        entries[at : at + 1] = [new] if is_left else []
        return _with(document, self.attribute, entries)

    def clean(self, text: str) -> str:
        lines = filter(None, (line.strip(" ,") for line in text.strip().removeprefix("tel:").splitlines()))
        return self.field.clean(", ".join(lines) or text)

    def marks(self, document: _Document) -> dict[str, str]:
        if not (entry := self._entry(document)):
            return {}
        return {
            f"{self.name}_type": caseless(entry.get("type", ""))[:255],
            f"{self.name}_primary": "yes" if entry.get("primary") else "",
            f"{self.name}_sent": caseless(entry.get(self.part, "")),
        }

    def _entry(self, document: _Document) -> _Document:
        types = _TYPES[self.type]
        ranked = [
            (types.index(label), not entry.get("primary"), at, entry)
            for at, entry in enumerate(document.get(self.attribute[0], ()))
            if (label := caseless(entry.get("type", ""))) in types
        ]
        return min(ranked)[-1] if ranked else {}


def _detail(field: Field) -> Detail:
    if field.kind is Kind.PERSON:
        return _Manager(field)
    return Listed(field) if len(field.scim) == 3 else Detail(field)


DETAILS = {field.name: _detail(field) for field in DETAIL_FIELDS if field.scim}
MANAGER = DETAILS["manager_id"]
ATTRIBUTES = {detail.attribute for detail in DETAILS.values()}
_PATHS = {detail.path for detail in DETAILS.values()}


def holds_details(path: str) -> bool:
    """For the path of a text, as a filter writes it."""
    return path in _PATHS or (path.partition(".")[0],) in ATTRIBUTES


def shown(document: _Document, synced: _Document, user: User) -> _Document:
    for name, detail in DETAILS.items():
        if (value := getattr(user, name)) != synced.get(name, ""):
            document = detail.write(document, value)
    return document


def texts_of(document: _Document) -> set[str]:
    """Every text in the attributes that hold details."""
    return set(texts_in([_at(document, attribute) for attribute in ATTRIBUTES]))


def texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from texts_in(each)
    elif value is not None:
        yield str(value)


def with_only(document: _Document, texts: Collection[str]) -> _Document:
    """The attributes that hold details lose every other text."""

    def kept(value: Any) -> Any:
        if isinstance(value, list):
            return list(filter(None, map(kept, value)))
        if isinstance(value, dict):
            parts = {name: each for name, each in value.items() if name in _LABELS or each in texts}
            return parts if parts.keys() - _LABELS else None
        return value if value in texts else None

    for attribute in ATTRIBUTES:
        document = _with(document, attribute, kept(_at(document, attribute)))
    return document


def _at(document: _Document, names: tuple[str, ...]) -> Any:
    return (document.get(names[0], {}) if names[1:] else document).get(names[-1])


def _with(holder: _Document, names: tuple[str, ...], value: Any) -> _Document:
    """An empty value is left out, and so is an object that it leaves empty."""
    if names[1:]:
        value = _with(holder.get(names[0], {}), names[1:], value)
    if value:
        return {**holder, names[0]: value}
    return {name: each for name, each in holder.items() if name != names[0]}
