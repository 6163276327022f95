from typing import Any, Protocol, TypeVar

from django.db import models
from django.db.models.functions import Concat
from django.db.models.lookups import Exact

from tenants.errors import NotFound

M = TypeVar("M", bound=models.Model)


class UnscopedQuery(RuntimeError):
    pass


class Viewer(Protocol):
    """What scoping needs to know of an Actor, which cannot be imported here because it imports the models."""

    @property
    def organization_id(self) -> str: ...
    @property
    def spans_organizations(self) -> bool: ...


class ScopedManager(models.Manager[M]):
    """Gives no rows until it is told whose: `objects.all()` and `objects.filter()` raise."""

    organization_lookup = "organization_id"

    def get_queryset(self) -> models.QuerySet[M]:
        # A related manager (user.sessions) is scoped by the row it hangs from.
        if hasattr(self, "instance"):
            return super().get_queryset()
        raise UnscopedQuery(
            f"Scope {self.model.__name__} with within(), visible_to() or across_organizations()."
        )

    def within(self, organization_id: Any) -> models.QuerySet[M]:
        if not organization_id:
            raise UnscopedQuery(f"A query on {self.model.__name__} named no organization.")
        return self.across_organizations().filter(**{self.organization_lookup: organization_id})

    def within_by_own_key(self, organization_id: str) -> models.QuerySet[M]:
        """Like within(), for finding thousands of rows by an index that does not start with the organization.

        Both databases may take an organization for a small one, and then read all of it for each chunk of a batch.
        Wrapping the column in an expression leaves them no such index to choose.
        """
        owner = Concat(self.organization_lookup, models.Value(""), output_field=models.CharField())
        return self.across_organizations().filter(Exact(owner, organization_id))

    def visible_to(self, actor: Viewer) -> models.QuerySet[M]:
        """For finding one row by its id, which a super_admin may do in any organization."""
        return (
            self.across_organizations() if actor.spans_organizations else self.within(actor.organization_id)
        )

    def across_organizations(self) -> models.QuerySet[M]:
        return super().get_queryset()

    def none(self) -> models.QuerySet[M]:
        return self.across_organizations().none()


def one(rows: models.QuerySet[M]) -> M:
    for row in rows.order_by()[:1]:
        return row
    raise NotFound
