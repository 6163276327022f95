"""/Users."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from uuid import UUID

import orjson
from django.db.models import QuerySet
from scim2_models import Context

from users.feeds.scim.documents.dialects import attributes_in, read_resource
from users.feeds.scim.documents.mapping import chosen_role, current_document, describe
from users.feeds.scim.documents.schemas import USER, Document
from users.feeds.scim.documents.user_patches import UserPatch
from users.feeds.scim.endpoints.disabling import Disabling
from users.feeds.scim.endpoints.resources import Resources
from users.feeds.scim.filtering import catalogs
from users.feeds.scim.filtering.filters import Catalog
from users.feeds.scim.queries import base_url, count_visible_users, visible_users
from users.feeds.scim.services import provisioning
from users.models import Membership, User


class People(Resources[User]):
    kind = USER

    def rows(self) -> QuerySet[User]:
        return catalogs.with_catalog_columns(visible_users(self.actor)).select_related("scim")

    def total(self) -> int:
        return count_visible_users(self.actor)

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
        )
        return provisioning.update_person(actor=self.actor, user=row, person=person)

    def delete(self, row: User) -> None:
        provisioning.delete_person(actor=self.actor, user=row)

    def _groups_of(self, users: Sequence[User]) -> dict[UUID, list[Document]]:
        memberships = Membership.objects.within(self.actor.organization_id).filter(user__in=users)
        entries: dict[UUID, Document] = {}
        groups = defaultdict(list)
        for user_id, team_id, name in memberships.order_by("team_id").values_list(
            "user", "team", "team__name"
        ):
            if team_id not in entries:
                value = f"team_{team_id}"
                entries[team_id] = {
                    "value": value,
                    "$ref": f"{base_url()}/Groups/{value}",
                    "display": name,
                    "type": "direct",
                }
            groups[user_id].append(entries[team_id])
        return groups


def _read(body: Document) -> Document:
    document = read_resource(USER, body)
    USER.model.model_validate(document, scim_ctx=Context.RESOURCE_CREATION_REQUEST)
    return document
