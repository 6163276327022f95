"""Takes an erased person's names and identifiers out of records that are about something else."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import orjson
from django.db import connection, models
from django.db.models import Q, QuerySet
from django.db.models.functions import Cast, Collate, Lower

from tenants.db.bulk import chunks
from tenants.models import AuditEvent, IdempotencyRecord, Owned
from users import hooks
from users.models import User
from users.privacy.mentions import Mentions

M = TypeVar("M", bound=models.Model)

# SQLite limits how many conditions one query may have.
NEEDLES_PER_QUERY = 50


def remove_mentions(user: User, mentions: Mentions) -> None:
    needles = [*mentions.needles(), user.public_id]
    for model, text in hooks.free_text.items():
        rows = model.objects.within(user.organization_id)
        _sweep(rows.exclude(pk=user.pk) if model is User else rows, text.columns, needles, mentions)
    # A super_admin's stored replies are kept in their own organization, whoever they are about.
    _sweep(IdempotencyRecord.objects.across_organizations(), ("body",), [user.public_id], mentions)


def each_locked(rows: QuerySet[M]) -> Iterator[M]:
    """Lock and yield the rows a chunk at a time, so that the caller may change them as it goes."""
    unfiltered = rows.model._base_manager.select_for_update(no_key=True).order_by("pk")
    for ids in chunks(list(rows.order_by("pk").values_list("pk", flat=True))):
        yield from unfiltered.filter(pk__in=ids)


def _sweep(rows: QuerySet[Any], columns: tuple[str, ...], needles: Iterable[str], mentions: Mentions) -> None:
    # This collation makes LOWER change only ASCII letters, as Mentions.needles does, whatever the locale.
    bytewise = "C" if connection.vendor == "postgresql" else "BINARY"
    texts = {f"{each}_text": Lower(Collate(Cast(each, models.TextField()), bytewise)) for each in columns}
    for some in chunks(needles, NEEDLES_PER_QUERY):
        conditions = [(f"{text}__contains", needle) for text in texts for needle in some]
        for row in each_locked(rows.alias(**texts).filter(Q(*conditions, _connector=Q.OR))):
            cleaned = {column: _without(mentions, row, column) for column in columns}
            if changed := {
                column: value for column, value in cleaned.items() if value != getattr(row, column)
            }:
                _save(row, changed)


def _without(mentions: Mentions, row: models.Model, column: str) -> Any:
    value = getattr(row, column)
    if column == "body" and value:
        return orjson.dumps(mentions.remove(orjson.loads(value))).decode()
    if isinstance(row, AuditEvent):
        return mentions.remove(value, column, about=row.target_id)
    if column == "message":
        mentions = mentions.sparing([each for each in vars(row).values() if isinstance(each, dict)])
    cleaned = mentions.remove(value, column)
    limit = getattr(row._meta.get_field(column), "max_length", None)
    return cleaned[:limit] if limit else cleaned


def _save(row: Owned, values: dict[str, Any]) -> None:
    if save := hooks.free_text[type(row)].save:
        save(row, values)
    else:
        vars(row).update(values)
        row.save(update_fields=list(values))
