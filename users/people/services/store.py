"""The only code that writes user rows. It keeps derived columns, versions and counts in step.

It checks no rules and records no events: its callers are services, inside their transaction.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from django.db import DEFAULT_DB_ALIAS, transaction
from django.db.models import QuerySet
from django.utils import timezone

from tenants.db.bulk import CHUNK_SIZE, insert_rows, update_rows
from users.models import User
from users.people.services import counts

_COLUMNS = [field.attname for field in User._meta.fields]


def insert(users: Sequence[User]) -> None:
    if not users:
        return
    for user in users:
        vars(user).update(user.derived_columns())
        user._state.adding, user._state.db = False, DEFAULT_DB_ALIAS
    # Most columns are empty for everyone in a file, and need be sent only once.
    names = [name for name in _COLUMNS if name in vars(users[0])]
    columns = dict(zip(names, zip(*map(itemgetter(*names), map(vars, users)), strict=True), strict=True))
    shared = {name: values[0] for name, values in columns.items() if values.count(values[0]) == len(users)}
    own = ["id", "email", *(name for name in names if name not in (*shared, "id", "email"))]
    rows = zip(*(columns[name] for name in own), strict=True)
    insert_rows(User, [dict(zip(own, row, strict=True)) for row in rows], shared)
    counts.move(joined=[counts.group_of(user) for user in users])


def update(edits: Sequence[tuple[User, Mapping[str, Any]]]) -> None:
    """Set columns on users that this transaction has locked."""
    now = timezone.now()
    groups_before = [counts.group_of(user) for user, _ in edits]
    rows_by_shape = defaultdict(list)
    for user, values in edits:
        columns = vars(user)
        columns.update(values)
        fresh = {} if User.DERIVED_FROM.isdisjoint(values) else user.derived_columns()
        derived = {name: text for name, text in fresh.items() if text != columns[name]}
        row = {"id": user.id, **values, **derived, "version": user.version + 1, "updated_at": now}
        columns.update(row)
        rows_by_shape[frozenset(row)].append(row)
    for rows in rows_by_shape.values():
        update_rows(User, rows)
    counts.move(left=groups_before, joined=[counts.group_of(user) for user, _ in edits])


def rebuild_derived(organization_id: str) -> int:
    """Repairs the derived columns after raw SQL, and returns in how many rows. Others may write meanwhile."""
    everyone = User.objects.within(organization_id).order_by("email")
    by_id = User.objects.within_by_own_key(organization_id)
    repaired, rest = 0, everyone
    while chunk := list(rest[:CHUNK_SIZE]):
        rest = everyone.filter(email__gt=chunk[-1].email)
        if stale := [user.id for user in chunk if _is_stale(user)]:
            done = _repair(by_id.filter(id__among=stale).select_for_update(no_key=True, skip_locked=True))
            # Waiting for one row at a time, with no other lock held, cannot deadlock with a batch.
            for user_id in set(stale) - done:
                done |= _repair(by_id.filter(id=user_id).select_for_update(no_key=True))
            repaired += len(done)
    return repaired


def _is_stale(user: User) -> bool:
    return not user.derived_columns().items() <= vars(user).items()


@transaction.atomic
def _repair(locked: QuerySet[User]) -> set[Any]:
    rows = [{"id": user.id, **user.derived_columns()} for user in locked if _is_stale(user)]
    update_rows(User, rows)
    return {row["id"] for row in rows}
