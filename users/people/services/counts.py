"""Keeps exact counts of users in the transaction that changes them, without making writers wait on each other."""

from collections import Counter
from collections.abc import Mapping, Sequence

from django.db import transaction
from django.db.models import Count, Q

from tenants.db.bulk import chunks, insert_rows, update_rows
from users.models import User, UserCount
from users.text import caseless

# Organization, role, status, second factor, department.
Group = tuple[str, str, str, bool, str]
_GROUP_COLUMNS = ("organization_id", "role", "status", "mfa_enabled", "department")
_COLUMNS = (*_GROUP_COLUMNS, "department_key")
# Moves this large only add rows: rewriting the same ones chunk after chunk gets slower each time on PostgreSQL.
BULK = 1000


def group_of(user: User) -> Group:
    return user.organization_id, user.role_id, user.status, user.mfa_enabled, user.department


def move(*, left: Sequence[Group] = (), joined: Sequence[Group] = ()) -> None:
    differences = Counter(joined)
    differences.subtract(left)
    (_append if len(joined) >= BULK else _add)(_by_row(differences))


def merge(organization_id: str) -> None:
    """Call at the end of a transaction that moved BULK or more people at a time."""
    _add(dict.fromkeys(UserCount.objects.within(organization_id).values_list(*_COLUMNS).distinct(), 0))


@transaction.atomic
def recount(organization_id: str) -> None:
    """For rows that were loaded by SQL. Nothing else may write this organization's users meanwhile."""
    UserCount.objects.within(organization_id).delete()
    groups = User.objects.within(organization_id).values_list(*_GROUP_COLUMNS).annotate(total=Count("*"))
    _append(_by_row({group[:-1]: group[-1] for group in groups}))


def _by_row(differences: Mapping[Group, int]) -> dict[tuple, int]:
    totals: Counter[tuple] = Counter()
    for (*kind, department), difference in differences.items():
        totals[*kind, department, caseless(department)] += difference
        totals[*kind, "", None] += difference
    return {key: difference for key, difference in totals.items() if difference}


def _append(counts: Mapping[tuple, int]) -> None:
    insert_rows(
        UserCount,
        [dict(zip(_COLUMNS, key, strict=True), count=count) for key, count in counts.items() if count],
    )


def _add(counts: Mapping[tuple, int]) -> None:
    for chunk in chunks(counts.items()):
        _add_to_free_rows(dict(chunk))


def _add_to_free_rows(pending: dict[tuple, int]) -> None:
    """A row that another transaction holds is passed over for a new one. Free rows of a group are merged."""
    organization_ids, role_names, statuses, _, _, department_keys = map(set, zip(*pending, strict=True))
    rows = UserCount.objects.across_organizations().filter(
        Q(department_key__in=department_keys - {None}) | Q(department_key=None),
        organization__in=organization_ids,
        role__in=role_names,
        status__in=statuses,
    )
    free = rows.select_for_update(skip_locked=True)
    updates, emptied = [], []
    kept: dict[tuple, int] = {}
    for row_id, count, *columns in free.values_list("id", "count", *_COLUMNS):
        if (key := tuple(columns)) not in pending:
            continue
        pending[key] += count
        if kept.setdefault(key, row_id) != row_id:
            emptied.append(row_id)
    for key, row_id in kept.items():
        if count := pending.pop(key):
            updates.append({"id": row_id, "count": count})
        else:
            emptied.append(row_id)
    update_rows(UserCount, updates)
    _append(pending)
    for ids in chunks(emptied):
        UserCount.objects.across_organizations().filter(pk__in=ids).delete()
