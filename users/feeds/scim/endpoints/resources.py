"""What the Users and Groups endpoints have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar

from django.db.models import QuerySet
from scim2_server.conditions import Conditions

from tenants.actor import Actor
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

    def total(self) -> int:
        return self.rows().count()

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
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


@dataclass(frozen=True)
class Call:
    actor: Actor
    method: str
    path: str
    body: Document = field(default_factory=dict)
    # With lower-case keys.
    query: Mapping[str, Any] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)
