"""/Users."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from uuid import UUID

import orjson
from django.db.models import QuerySet
from scim2_models import Context
from scim2_models.path import FilterNode

from users.feeds.scim import queries
from users.feeds.scim.documents.dialects import attributes_in, needs_model, read_resource
from users.feeds.scim.documents.mapping import chosen_role, current_document, describe
from users.feeds.scim.documents.schemas import USER, Document
from users.feeds.scim.documents.user_patches import UserPatch
from users.feeds.scim.endpoints.disabling import Disabling
from users.feeds.scim.endpoints.resources import Resources
from users.feeds.scim.filtering import catalogs, shortcuts
from users.feeds.scim.filtering.filters import Catalog
from users.feeds.scim.services import provisioning
from users.models import User
from users.people.queries import require_list


class People(Resources[User]):
    kind = USER
    model = User

    def rows(self) -> QuerySet[User]:
        require_list(self.actor)
        return _rows(self.actor.organization_id).all()

    def with_ids(self, ids: Sequence[UUID]) -> list[User]:
        return queries.visible_with_ids(self.actor, ids)

    def look_up(self, node: FilterNode) -> list[User] | None:
        user_name = shortcuts.wanted_user_name(node)
        return queries.visible_with_user_name(self.actor, user_name) if user_name else None

    def candidates(self, node: FilterNode) -> QuerySet[User]:
        return shortcuts.narrowed_by_names(self.actor, self.rows(), node)

    def total(self) -> int:
        return queries.count_visible_users(self.actor)

    def page(self, offset: int, limit: int) -> tuple[list[UUID], int]:
        return queries.page_of_visible(self.actor, offset=offset, limit=limit)

    def catalog(self) -> Catalog:
        return catalogs.user_catalog(self.actor)

    def lock(self, resource_id: str) -> User:
        return provisioning.lock_person(self.actor, resource_id)

    def render(self, rows: Sequence[User]) -> list[Document]:
        groups = self._groups_of(rows)
        resources = []
        for user in rows:
            resource = {"id": user.public_id, **current_document(user)}
            if user.id in groups:
                resource["groups"] = groups[user.id]
            # Joining a team changes the resource but not the user's row, so the content is the version.
            content = orjson.dumps([user.version, resource], option=orjson.OPT_SORT_KEYS)
            resources.append(resource | {"meta": self.meta(user, hashlib.sha256(content).hexdigest()[:20])})
        return resources

    def create(self, body: Document) -> User:
        return Disabling(self.actor, self._patch).create(self._create, body)

    def replace(self, row: User, body: Document) -> User:
        return Disabling(self.actor, self._patch).change(self._replace, row, body)

    def patch(self, row: User, body: Document) -> User:
        return Disabling(self.actor, self._patch).change(self._patch, row, body)

    def _create(self, body: Document) -> User:
        sent = _read(body)
        role = chosen_role(sent.get("roles", ()))
        sent.setdefault("active", True)
        person = describe(
            {}, sent, sets_user_name=True, active=sent["active"], role=role, sets_roles="roles" in sent
        )
        return provisioning.provision_person(actor=self.actor, person=person)

    def _replace(self, row: User, body: Document) -> User:
        before, sent = current_document(row), _read(body)
        active = sent.get("active")
        role = chosen_role(sent.get("roles", ())) if sent.get("roles") != before.get("roles") else ""
        # A PUT that leaves out `active` or `externalId` keeps them, unlike other attributes.
        after = {name: before[name] for name in ("active", "externalId") if name in before} | sent
        # An empty list takes roles away. Null, like leaving them out, says nothing.
        sets_roles = any(
            key.lower() == "roles" and value is not None for key, value in attributes_in(USER, body)
        )
        person = describe(before, after, sets_user_name=True, active=active, role=role, sets_roles=sets_roles)
        return provisioning.update_person(actor=self.actor, user=row, person=person)

    def _patch(self, row: User, body: Document) -> User:
        patch, before = UserPatch(body), current_document(row)
        after = patch.apply(before)
        person = describe(
            before,
            after,
            sets_user_name=patch.sets("userName"),
            active=after.get("active") if patch.sets("active") else None,
            role=patch.role(row.role_id, after),
            sets_roles=patch.mentions("roles"),
            patched_with=patch.texts_for_details(),
        )
        return provisioning.update_person(actor=self.actor, user=row, person=person)

    def delete(self, row: User) -> None:
        provisioning.delete_person(actor=self.actor, user=row)

    def _groups_of(self, users: Sequence[User]) -> dict[UUID, list[Document]]:
        entries: dict[UUID, Document] = {}
        groups = defaultdict(list)
        for user_id, team_id, name in queries.teams_of(self.actor, users):
            if team_id not in entries:
                value = f"team_{team_id}"
                entries[team_id] = {
                    "value": value,
                    "$ref": f"{queries.base_url()}/Groups/{value}",
                    "display": name,
                    "type": "direct",
                }
            groups[user_id].append(entries[team_id])
        return groups


@lru_cache(maxsize=256)
def _rows(organization_id: str) -> QuerySet[User]:
    """Never run, only copied: building it takes as long as a small query."""
    return catalogs.with_catalog_columns(User.objects.within(organization_id).exclude(queries.hidden()))


def _read(body: Document) -> Document:
    document = read_resource(USER, body)
    if "userName" not in document or any(needs_model(USER, *each) for each in document.items()):
        USER.model.model_validate(document, scim_ctx=Context.RESOURCE_CREATION_REQUEST)
    return document
