"""Keeps exact counts of users in the transaction that changes them, without making writers wait on each other."""

from collections import Counter
from collections.abc import Mapping, Sequence

from django.db import transaction
from django.db.models import Count, Q, Sum, Value

from tenants.db.bulk import chunks, insert_rows, update_rows
from tenants.models import Organization
from users.models import User, UserCount
from users.text import caseless

# Organization, role, status, second factor, department.
Group = tuple[str, str, str, bool, str]
_GROUP_COLUMNS = ("organization_id", "role", "status", "mfa_enabled", "department")
_COLUMNS = (*_GROUP_COLUMNS, "department_key")
# From this many people on, move() only adds rows. PostgreSQL slows down when a transaction rewrites one row often.
BULK = 1000


def group_of(user: User) -> Group:
    return user.organization_id, user.role_id, user.status, user.mfa_enabled, user.department


def move(*, left: Sequence[Group] = (), joined: Sequence[Group] = ()) -> None:
    """Count one person less for each group in `left`, and one more for each in `joined`."""
    differences = Counter(joined)
    differences.subtract(left)
    (_append if len(joined) >= BULK else _add)(_by_row(differences))


def merge(organization_id: str) -> None:
    """Call at the end of a transaction that moved BULK or more people at a time."""
    _add(dict.fromkeys(UserCount.objects.within(organization_id).values_list(*_COLUMNS).distinct(), 0))


@transaction.atomic
def recount(organization_id: str) -> bool:
    """Repairs the counts after raw SQL, and returns whether any was wrong. Others may write meanwhile."""
    # Two recounts at once would each add the same correction.
    Organization.objects.within(organization_id).select_for_update(no_key=True).exists()
    people = User.objects.within(organization_id).values_list(*_GROUP_COLUMNS)
    stored = UserCount.objects.within(organization_id).values_list(*_COLUMNS)
    # One statement sees both tables at one moment, so their difference stays true whatever commits later.
    both = stored.annotate(total=Sum("count"), is_stored=Value(True)).union(
        people.annotate(key=Value(""), total=Count("*"), is_stored=Value(False)), all=True
    )
    errors: Counter[tuple] = Counter()
    for *columns, total, is_stored in both:
        errors.update({tuple(columns): -total} if is_stored else _by_row({tuple(columns[:-1]): total}))
    corrections = {key: error for key, error in errors.items() if error}
    _add(corrections)
    return bool(corrections)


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
    """Adds a new row rather than wait for a locked one. A group's unlocked rows are merged into one."""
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
