"""Applies a PATCH to a User document."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from scim2_models import Attribute, Context, PatchOp, PayloadTooLargeException
from scim2_models.path import Comparison
from scim2_server.utils import parametrize

from users import roles
from users.feeds.scim.documents import details, limits
from users.feeds.scim.documents.dialects import (
    PLAIN_TYPES,
    needs_model,
    read_resource,
    read_single,
    read_value,
)
from users.feeds.scim.documents.mapping import chosen_role, role_in
from users.feeds.scim.documents.patches import ADD, REMOVE, Operation, read_operations
from users.feeds.scim.documents.schemas import USER, Document
from users.feeds.scim.filtering.filters import tests_in

_PatchRequest: Any = parametrize(PatchOp, USER.model)


class UserPatch:
    def __init__(self, body: Document) -> None:
        most = limits.USER_PATCH_OPERATIONS
        operations = list(islice(read_operations(USER, body), most + 1))
        if len(operations) > most:
            raise PayloadTooLargeException(detail=f"A PATCH to a user may hold at most {most} operations.")
        self._operations = [operation for operation in operations if not _says_nothing(operation)]

    def apply(self, document: Document) -> Document:
        standard: list[tuple[Operation, Document]] = []
        present = set(document)
        for sent in self._operations:
            operation = sent if sent.name in present else _as_first_entry(sent)
            standard += [(operation, form) for form in _standard_forms(operation)]
            present.add(operation.name)
        if not standard:
            return document
        # Attributes do not affect each other, so the library, which is slow, gets only those that need it.
        modelled = {name for name, value in document.items() if needs_model(USER, name, value)}
        modelled |= {operation.name for operation, form in standard if not _is_assignment(operation, form)}
        patched = {name: value for name, value in document.items() if name not in modelled}
        for operation, form in standard:
            if operation.name not in modelled:
                patched = _assigned(patched, operation.chain, form.get("value"))
        if modelled:
            patched |= _patched_by_library(
                {name: value for name, value in document.items() if name in modelled},
                [form for operation, form in standard if operation.name in modelled],
            )
        # A role's display name must not go on naming it after its value has been changed or removed.
        values = {
            entry["display"]: entry.get("value") for entry in document.get("roles", ()) if "display" in entry
        }
        for entry in patched.get("roles") or ():
            if values.get(entry.get("display"), entry.get("value")) != entry.get("value"):
                del entry["display"]
        return read_resource(USER, patched)

    def sets(self, name: str) -> bool:
        return any(operation.name == name and operation.verb != REMOVE for operation in self._operations)

    def mentions(self, name: str) -> bool:
        return any(operation.name == name for operation in self._operations)

    def texts_for_details(self) -> set[str]:
        return {
            text
            for operation in self._operations
            if operation.verb != REMOVE
            and {(operation.name,), tuple(str(each.name) for each in operation.chain[:2])}
            & details.ATTRIBUTES
            for text in details.texts_in(operation.value)
        }

    def role(self, held: str, patched: Document) -> str:
        """The role that the request asks for, or empty. Entra adds a new role without removing the old."""
        given: list[Document] = []
        taken: list[Document] = []
        for operation in self._operations:
            if operation.name == "roles":
                (taken if operation.verb == REMOVE else given).extend(_roles_named_by(operation))
        remaining = patched.get("roles", [])
        still_listed = set(map(role_in, remaining))
        if role := chosen_role(entry for entry in given if role_in(entry) in still_listed):
            return role
        if held in map(role_in, taken) and held not in still_listed:
            return chosen_role(remaining) or roles.USER
        return ""


def _is_assignment(operation: Operation, form: Document) -> bool:
    """Whether it only sets or clears one plain value, which cannot fail."""
    return (
        operation.chain[-1].type in PLAIN_TYPES
        and not operation.chain[0].multi_valued
        and not (operation.name == "userName" and form["op"] == REMOVE)
    )


def _assigned(holder: Document, chain: list[Attribute], value: Any) -> Document:
    name = str(chain[0].name)
    return holder | {name: _assigned(holder.get(name, {}), chain[1:], value) if chain[1:] else value}


def _patched_by_library(document: Document, operations: list[Document]) -> Document:
    resource = USER.model.model_validate(document)
    if operations:
        request = _PatchRequest.model_validate(
            {"Operations": operations}, scim_ctx=Context.RESOURCE_PATCH_REQUEST
        )
        request.patch(resource)
    return resource.model_dump()


def _says_nothing(operation: Operation) -> bool:
    """Whether this sets userName or active to null, which some providers send to mean "no change"."""
    return operation.verb != REMOVE and operation.value is None and operation.name in ("userName", "active")


def _as_first_entry(operation: Operation) -> Operation:
    """The library writes `emails.value` to every entry, which does nothing when there is none."""
    if operation.verb == REMOVE or len(operation.chain) == 1 or not operation.chain[0].multi_valued:
        return operation
    attribute, part = operation.chain
    return Operation(ADD, [attribute], {str(part.name): operation.value})


def _standard_forms(operation: Operation) -> Iterator[Document]:
    target = operation.part or operation.chain[-1]
    takes_list = bool(target.multi_valued) and operation.selection is None
    removal = {"op": REMOVE, "path": operation.path}
    if operation.verb == REMOVE:
        if not takes_list or operation.value is None:
            yield removal
        elif entries := read_value(target, operation.value):
            yield removal | {
                "value": [{"value": each["value"]} if "value" in each else each for each in entries]
            }
        return
    value = (read_value if takes_list else read_single)(target, operation.value)
    if value is None:
        if not (takes_list and operation.verb == ADD):
            yield removal
        return
    if target.name == "manager":
        # Otherwise the former manager's $ref would stay beside the new id.
        yield removal
    yield {"op": operation.verb, "path": operation.path, "value": value}


def _roles_named_by(operation: Operation) -> list[Document]:
    sent = operation.value
    if operation.verb == REMOVE and operation.selection:
        compared = [test.value for test in tests_in(operation.selection) if isinstance(test, Comparison)]
        sent = [value for value in compared if isinstance(value, str)]
    elif (operation.part or operation.chain[-1]).name not in ("roles", "value"):
        return []
    return read_value(operation.chain[0], sent) or []
