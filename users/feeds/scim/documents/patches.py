"""Reads a PATCH request as a list of operations that each name one attribute."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from scim2_models import (
    Attribute,
    InvalidPathException,
    InvalidSyntaxException,
    InvalidValueException,
    Mutability,
    MutabilityException,
    NoTargetException,
    Path,
)
from scim2_models.path import FilterNode, ValuePath

from users.feeds.scim.documents import limits
from users.feeds.scim.documents.dialects import attributes_in, is_writable, lower_keys
from users.feeds.scim.documents.schemas import Kind, part_of, path_of

ADD, REPLACE, REMOVE = "add", "replace", "remove"


@dataclass(frozen=True)
class Operation:
    verb: str
    chain: list[Attribute]
    value: Any
    # For `emails[type eq "work"].value`: the filter, and the sub-attribute after it.
    selection: FilterNode | None = None
    part: Attribute | None = None

    @property
    def name(self) -> str:
        return str(self.chain[0].name)

    @property
    def path(self) -> str:
        selection = f"[{self.selection}]" if self.selection else ""
        return path_of(self.chain) + selection + (f".{self.part.name}" if self.part else "")


def read_operations(kind: Kind, payload: object) -> Iterator[Operation]:
    sent = lower_keys(payload, "The request body").get("operations")
    if isinstance(sent, dict):
        sent = [sent]
    if not isinstance(sent, list) or not sent:
        raise InvalidSyntaxException(detail="'Operations' must be a list of one or more operations.")
    for operation in sent:
        yield from _read_operation(kind, lower_keys(operation, "Each operation"))


def _read_operation(kind: Kind, sent: dict[str, Any]) -> Iterator[Operation]:
    verb, path, value = sent.get("op"), sent.get("path"), sent.get("value")
    if not isinstance(verb, str) or (verb := verb.lower()) not in (ADD, REPLACE, REMOVE):
        raise InvalidValueException(detail="'op' must be add, replace or remove.")
    if verb != REMOVE and "value" not in sent:
        raise InvalidValueException(detail=f"The {verb} operation needs a value.")
    if not isinstance(path, str | None):
        raise InvalidPathException(detail="'path' must be text.")

    if path and path.lower() != kind.urn.lower():
        _check_path(kind, path)
        yield from _at_path(kind, verb, path, value)
    elif verb == REMOVE:
        raise NoTargetException(detail="The remove operation needs a path.")
    elif not isinstance(value, dict):
        raise InvalidValueException(detail="An operation without a path needs an object as its value.")
    else:
        for key, item in attributes_in(kind, value):
            yield from _at_path(kind, verb, key, item)


def _check_path(kind: Kind, path: str) -> None:
    """An unknown attribute is ignored, but a path that is malformed or read-only is a mistake."""
    chain = kind.locate(path.partition("[")[0])
    if chain and chain[0].mutability == Mutability.read_only:
        raise MutabilityException(detail=f"'{path_of(chain)}' is read-only.")
    if not chain and not path.lower().startswith("urn:"):
        _parse(path)


def _at_path(kind: Kind, verb: str, path: str, value: Any) -> Iterator[Operation]:
    head, bracket, tail = path.partition("[")
    chain = kind.locate(head)
    if not is_writable(chain):
        return
    target = chain[-1]
    if bracket:
        parsed = _parse(f"{path_of(chain)}[{tail}").ast
        if not isinstance(parsed, ValuePath) or not target.multi_valued:
            raise InvalidPathException(detail=f"'{path_of(chain)}' has no values to select from.")
        part = part_of(target, parsed.sub_attr or "")
        if part or not parsed.sub_attr:
            yield Operation(verb, chain, value, parsed.val_filter, part)
    elif verb != REMOVE and isinstance(value, dict) and _is_merged(target):
        for key, item in attributes_in(kind, value):
            yield from _at_path(kind, verb, f"{path_of(chain)}.{key}", item)
    else:
        yield Operation(verb, chain, value)


def _is_merged(attribute: Attribute) -> bool:
    """Whether a new value keeps the parts that it leaves out, as a name does and a manager does not."""
    return bool(attribute.sub_attributes) and not attribute.multi_valued and not part_of(attribute, "value")


def _parse(path: str) -> Path[Any]:
    if len(path) > limits.FILTER_LENGTH:
        raise InvalidPathException(detail=f"A path may be at most {limits.FILTER_LENGTH} characters long.")
    try:
        return Path(path)
    except InvalidPathException as problem:
        raise InvalidPathException(detail=f"The path '{path[:200]}' cannot be read: {problem}.") from None
