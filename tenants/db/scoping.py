from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

from django.db import models
from django.db.models.functions import Concat
from django.db.models.lookups import Exact

from tenants.errors import NotFound

M = TypeVar("M", bound=models.Model)

_validating = ContextVar("validating", default=False)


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
        # A related manager (user.sessions) is already limited to the rows of one instance.
        if hasattr(self, "instance") or _validating.get():
            return super().get_queryset()
        raise UnscopedQuery(
            f"Scope {self.model.__name__} with within(), visible_to() or across_organizations()."
        )

    def within(self, organization_id: Any) -> models.QuerySet[M]:
        if not organization_id:
            raise UnscopedQuery(f"A query on {self.model.__name__} named no organization.")
        return self.across_organizations().filter(**{self.organization_lookup: organization_id})

    def within_by_own_key(self, organization_id: Any) -> models.QuerySet[M]:
        """Like within(), for finding thousands of rows by an index that does not start with the organization.

        A query planner may guess that the organization is small, and read all its rows for each chunk of a batch.
        Wrapping the column in an expression keeps it from using the indexes that start with the organization.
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


@contextmanager
def _finding_duplicates() -> Iterator[None]:
    token = _validating.set(True)
    try:
        yield
    finally:
        _validating.reset(token)


class ScopedModel(models.Model):
    """Makes full_clean() work with a ScopedManager, through which Django looks for duplicates."""

    class Meta:
        abstract = True

    def clean_fields(self, exclude: Any = None) -> None:
        """A field may be empty, even without blank=True, if it allows null or its default is empty."""
        empty = {
            field.name
            for field in self._meta.fields
            if (value := getattr(self, field.attname)) in field.empty_values
            and ((value is None and field.null) or (field.has_default() and value == field.get_default()))
        }
        super().clean_fields({*(exclude or ()), *empty})

    def validate_unique(self, exclude: Any = None) -> None:
        with _finding_duplicates():
            super().validate_unique(exclude)

    def validate_constraints(self, exclude: Any = None) -> None:
        with _finding_duplicates():
            super().validate_constraints(exclude)


def one(rows: models.QuerySet[M]) -> M:
    for row in rows.order_by()[:1]:
        return row
    raise NotFound
