"""The only code that writes user rows. It keeps derived columns, versions and counts in step.

It checks no rules and records no events: its callers are services, inside their transaction.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from django.db import DEFAULT_DB_ALIAS
from django.utils import timezone

from tenants.db.bulk import insert_rows, update_rows
from users.models import User
from users.people.services import counts

_COLUMNS = [field.attname for field in User._meta.fields]


def insert(users: Sequence[User]) -> None:
    rows = []
    for user in users:
        columns = vars(user)
        columns.update(user.derived_columns())
        rows.append({name: columns[name] for name in _COLUMNS})
        user._state.adding, user._state.db = False, DEFAULT_DB_ALIAS
    insert_rows(User, rows)
    counts.move(joined=[counts.group_of(user) for user in users])


def update(edits: Sequence[tuple[User, Mapping[str, Any]]]) -> None:
    """Set columns on users that this transaction has locked."""
    now = timezone.now()
    groups_before = [counts.group_of(user) for user, _ in edits]
    rows_by_shape = defaultdict(list)
    for user, values in edits:
        columns = vars(user)
        columns.update(values)
        derived = {name: text for name, text in user.derived_columns().items() if text != columns[name]}
        row = {"id": user.id, **values, **derived, "version": user.version + 1, "updated_at": now}
        columns.update(row)
        rows_by_shape[frozenset(row)].append(row)
    for rows in rows_by_shape.values():
        update_rows(User, rows)
    counts.move(left=groups_before, joined=[counts.group_of(user) for user, _ in edits])
