"""What the Users and Groups endpoints have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar
from uuid import UUID

from django.db.models import QuerySet
from scim2_models.path import FilterNode
from scim2_server.conditions import Conditions

from tenants.actor import Actor
from tenants.db.paging import Order, page_of
from users.feeds.scim.documents.schemas import Document, Kind
from users.feeds.scim.filtering.filters import Catalog
from users.feeds.scim.queries import base_url
from users.models import Team, User

Row = TypeVar("Row", User, Team)


@dataclass
class Resources(ABC, Generic[Row]):
    """The methods that change a row take one that `lock` returned."""

    actor: Actor
    kind: ClassVar[Kind]
    model: ClassVar[type[User | Team]]

    @abstractmethod
    def rows(self) -> QuerySet[Row]: ...

    @abstractmethod
    def catalog(self) -> Catalog: ...

    @abstractmethod
    def lock(self, resource_id: str) -> Row: ...

    @abstractmethod
    def render(self, rows: Sequence[Row]) -> list[Document]: ...

    @abstractmethod
    def create(self, body: Document) -> Row: ...

    @abstractmethod
    def replace(self, row: Row, body: Document) -> Row: ...

    @abstractmethod
    def patch(self, row: Row, body: Document) -> Row: ...

    @abstractmethod
    def delete(self, row: Row) -> None: ...

    def with_ids(self, ids: Sequence[UUID]) -> list[Row]:
        """Those of `rows`, in the order of `ids`."""
        found = self.rows().in_bulk(ids)
        return [found[each] for each in ids if each in found]

    def look_up(self, node: FilterNode) -> list[Row] | None:
        """The rows of a filter that names at most one, if they can be had without translating it."""
        return None

    def candidates(self, node: FilterNode) -> QuerySet[Row]:
        """Those of `rows` that may match the filter, where an index can tell."""
        return self.rows()

    def total(self) -> int:
        return self.rows().count()

    def page(self, offset: int, limit: int) -> tuple[list[UUID], int]:
        """The ids on one page of all `rows`, oldest first, and the exact total."""
        ids = Order().sort(self.rows()).values_list("id", flat=True)
        return page_of(ids, offset=offset, limit=limit, count=self.total)

    def is_large(self, row: Row) -> bool:
        return False

    def meta(self, row: Row, version: object) -> Document:
        return {
            "resourceType": self.kind.name,
            "created": _timestamp(row.created_at),
            "lastModified": _timestamp(row.updated_at),
            "location": f"{base_url()}/{self.kind.endpoint}/{row.public_id}",
            "version": f'W/"{version}"',
        }


def _timestamp(moment: datetime) -> str:
    # In full, so that a filter on a time that we returned is exact.
    return moment.isoformat(timespec="microseconds")[:26] + "Z"


@dataclass(frozen=True)
class Call:
    actor: Actor
    method: str
    path: str
    body: Document = field(default_factory=dict)
    # With lower-case keys.
    query: Mapping[str, Any] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)
