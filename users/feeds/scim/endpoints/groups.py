"""/Groups. Members never pass through the library's models, which would load the whole group."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import QuerySet
from scim2_models import InvalidFilterException, InvalidValueException, MutabilityException
from scim2_models.path import Comparison, FilterNode, LogicalExpr

from tenants.values import clean_fields, clean_required_text, clean_text
from users.feeds.scim.documents import limits
from users.feeds.scim.documents.dialects import (
    attributes_in,
    embedded_object,
    lower_keys,
    read_resource,
    read_single,
)
from users.feeds.scim.documents.patches import REMOVE, REPLACE, Operation, read_operations
from users.feeds.scim.documents.schemas import GROUP, Document
from users.feeds.scim.endpoints.resources import Resources
from users.feeds.scim.filtering import catalogs
from users.feeds.scim.filtering.filters import Catalog
from users.feeds.scim.queries import base_url, members_in_chunks
from users.feeds.scim.services.groups import GroupEdit, external_id_of, provision_group, update_group
from users.models import Team
from users.teams.queries import get_team, teams
from users.teams.services import delete_team
from users.text import shown_name

_CLEANERS = {"displayName": clean_required_text, "externalId": clean_text}
_NAME_COLUMNS = [f"user__{name}" for name in ("display_name", "first_name", "last_name", "email")]


class Groups(Resources[Team]):
    kind = GROUP
    model = Team

    def rows(self) -> QuerySet[Team]:
        return teams(self.actor).select_related("scim")

    def catalog(self) -> Catalog:
        return catalogs.group_catalog(self.actor)

    def lock(self, resource_id: str) -> Team:
        return get_team(self.actor, resource_id, lock=True)

    def is_large(self, row: Team) -> bool:
        return row.memberships.order_by("user_id").values("user_id")[limits.LARGE_GROUP :].exists()

    def render(self, rows: Sequence[Team]) -> list[Document]:
        return [
            {
                "id": team.public_id,
                **({"externalId": external_id} if (external_id := external_id_of(team)) else {}),
                "displayName": team.name,
                "members": _members(team),
                "meta": self.meta(team, team.version),
            }
            for team in rows
        ]

    def create(self, body: Document) -> Team:
        return provision_group(actor=self.actor, edit=_read_whole(body))

    def replace(self, row: Team, body: Document) -> Team:
        return update_group(actor=self.actor, team=row, edit=_read_whole(body))

    def patch(self, row: Team, body: Document) -> Team:
        edit = GroupEdit()
        for operation in read_operations(GROUP, body):
            if operation.name == "members":
                _edit_members(edit, operation)
            else:
                _edit_attribute(edit, operation)
        return update_group(actor=self.actor, team=row, edit=edit)

    def delete(self, row: Team) -> None:
        delete_team(actor=self.actor, team_id=row.id)


def _members(team: Team) -> Iterator[list[Document]]:
    """Read only when the reply is written, so a reply that leaves members out never pays for them."""
    users_url = f"{base_url()}/Users"
    for chunk in members_in_chunks(team, *_NAME_COLUMNS):
        yield [
            {
                "value": f"usr_{pk}",
                "$ref": f"{users_url}/usr_{pk}",
                "type": "User",
                "display": shown_name(*names),
            }
            for pk, *names in chunk
        ]


def _read_whole(body: Document) -> GroupEdit:
    """A PUT that leaves out `members` or `externalId` keeps them: providers rename a group that way."""
    sent = lower_keys(dict(attributes_in(GROUP, body)), "The request body")
    document = read_resource(GROUP, {key: sent[key] for key in sent.keys() - {"members"}})
    cleaned = clean_fields({name: document.get(name) for name in _CLEANERS}, _CLEANERS)
    edit = GroupEdit(name=cleaned["displayName"], external_id=cleaned["externalId"] or None)
    if sent.get("members") is not None:
        edit.remove_everyone()
        _add_listed(edit, sent["members"])
    return edit


def _edit_attribute(edit: GroupEdit, operation: Operation) -> None:
    value = None if operation.verb == REMOVE else read_single(operation.chain[0], operation.value)
    if operation.name == "externalId":
        edit.external_id = clean_fields({"externalId": value}, _CLEANERS)["externalId"]
    elif operation.verb == REMOVE:
        raise MutabilityException(detail="A group must have a displayName.")
    elif operation.value is not None:
        edit.name = clean_fields({"displayName": value}, _CLEANERS)["displayName"]


def _edit_members(edit: GroupEdit, operation: Operation) -> None:
    selected = _ids_selected_by(operation.selection) if operation.selection else None
    if (operation.part or operation.chain[-1]).name not in ("members", "value"):
        # `display`, `type` and `$ref` follow from the user.
        return
    if operation.verb == REMOVE:
        if selected is None and operation.value is None:
            edit.remove_everyone()
        else:
            edit.remove(selected or [user_id for user_id, _ in _entries(operation.value)])
    elif operation.value is not None:
        if operation.verb == REPLACE and selected is None:
            edit.remove_everyone()
        elif operation.verb == REPLACE:
            edit.remove(selected or ())
        _add_listed(edit, operation.value)


def _add_listed(edit: GroupEdit, sent: Any) -> None:
    for user_id, is_leaving in _entries(sent):
        (edit.remove if is_leaving else edit.add)([user_id])


def _entries(sent: Any) -> Iterator[tuple[str, bool]]:
    """Each member's id, and whether it has "operation": "delete", which is how SCIM 1.1 removes a member."""
    for entry in sent if isinstance(sent, list) else [sent]:
        whole = embedded_object(entry) or entry
        parts = lower_keys(whole, "A member") if isinstance(whole, dict) else {"value": whole}
        user_id = parts.get("value") or parts.get("$ref")
        if not isinstance(user_id, str):
            raise InvalidValueException(detail="Each member needs the id of a user as its value.")
        yield user_id.rpartition("/")[2].strip(), parts.get("operation") == "delete"


def _ids_selected_by(node: FilterNode) -> list[str]:
    match node:
        case Comparison(attr_path=path, op="eq", value=str(user_id)) if path.attr.lower() == "value":
            return [user_id]
        case LogicalExpr(op="or", terms=terms):
            return [user_id for term in terms for user_id in _ids_selected_by(term)]
    raise InvalidFilterException(detail='Select members as members[value eq "ID"], with `or` for several.')
