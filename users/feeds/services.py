"""Reads what the rules in rules.py need, and carries out their verdicts on users that the caller has locked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS
from django.db.models import CharField, Exists, OuterRef

from tenants.actor import Actor
from tenants.db.bulk import chunks, insert_rows
from tenants.db.lookups import ValueList
from tenants.db.prepared import PreparedQuery, Slot
from users import roles
from users.access import policy
from users.attention import services as attention
from users.feeds import rules
from users.feeds.rules import Feed, Past, Verdict
from users.models import User
from users.models.batch import DEACTIVATE, Batch
from users.models.feed import LISTED, FeedRecord
from users.models.offboarding import Dismissal
from users.people.services import addresses, dismissals, lifecycle
from users.people.services.dismissals import Cause
from users.text import given_name

DROPPED_VALUES = "dropped_values"
_BLANK = FeedRecord()
_RECORD_COLUMNS = [field.attname for field in FeedRecord._meta.fields]
# An import can fill the table in one transaction, so a plan that was made for an empty one must not be kept.
_RECORDS = PreparedQuery(
    lambda: (
        FeedRecord.objects.within_by_own_key(Slot("organization_id", CharField()))
        .filter(user__among=Slot("ids", ValueList()), feed__among=Slot("feeds", ValueList()))
        .values_list(*_RECORD_COLUMNS)
    ),
    keep_plan=False,
)


class Outcome(NamedTuple):
    user: User
    verdict: Verdict
    # The fields that the feed sent, which wait while an admin is asked who they belong to.
    sent: Mapping[str, Any] = {}


def feed_of(actor: Actor, key: str, **options: Any) -> Feed:
    return Feed(key, roles.ORG_ADMIN in policy.grantable_roles(actor), **options)


def pasts(feed: Feed, organization_id: str, users: Sequence[User]) -> dict[UUID, Past]:
    """Someone who is new to the feed gets a blank record, not yet saved."""
    keys = [feed.key, rules.UNNAMED_FILE] if feed.is_file else [feed.key]
    found: dict[tuple[UUID, str], FeedRecord] = {}
    for some in chunks(users):
        for row in _RECORDS.rows(organization_id=organization_id, ids=[user.id for user in some], feeds=keys):
            record = FeedRecord.from_db(DEFAULT_DB_ALIAS, _RECORD_COLUMNS, row)
            found[record.user_id, record.feed] = record

    def record_of(user: User) -> FeedRecord:
        if record := found.get((user.id, feed.key)):
            return record
        assumed = found.get((user.id, rules.UNNAMED_FILE))
        return (
            FeedRecord(status=assumed.status, is_assumed=True) if assumed and assumed.is_assumed else _BLANK
        )

    standing = dismissals.standing(users)
    return {user.id: Past(record_of(user), standing.get(user.id, ())) for user in users}


def make_way(
    actor: Actor, user: User, verdict: Verdict, cause: Cause, details: Mapping[str, Any] = {}
) -> None:
    """Call before the feed's values are written."""
    if verdict.needs_new_account:
        lifecycle.release_address(actor, user)
    elif verdict.starts_afresh:
        if verdict.is_someone_else:
            addresses.note_former([(user, user.email, given_name(user.first_name, user.display_name))])
        lifecycle.start_afresh(actor=actor, user=user, cause=cause, details=details)


def remember(feed: Feed, organization_id: str, outcomes: Sequence[Outcome]) -> None:
    """Call after the feed's values are written. It keeps what the feed said, and asks the admins what is open."""
    for some in chunks(outcome for outcome in outcomes if outcome.verdict.memory):
        ids = [outcome.user.id for outcome in some]
        stored = FeedRecord.objects.within_by_own_key(organization_id).filter(user__among=ids, feed=feed.key)
        if earlier := {row["user_id"]: row for row in stored.values()}:
            stored.delete()
        owner = {"organization_id": organization_id, "feed": feed.key}
        blank = {
            field.attname: field.get_default() for field in FeedRecord._meta.fields if not field.primary_key
        }
        rows = [
            {**blank, **earlier.get(user.id, {}), **verdict.memory, **owner, "user_id": user.id}
            for user, verdict, _ in some
        ]
        for row in rows:
            if not earlier.get(row["user_id"], blank)["listing"]:
                row["batch_id"] = feed.batch_id
        insert_rows(FeedRecord, [{name: row[name] for name in blank} for row in rows])
    agreed = [user for user, verdict, _ in outcomes if verdict.memory.get("status") == roles.INACTIVE]
    attention.withdraw(organization_id, agreed, [rules.STILL_ACTIVE])
    attention.report(organization_id, [_question(feed, *each) for each in outcomes if each.verdict.question])


def remember_new(feed: Feed, users: Sequence[User]) -> None:
    """Creating someone is the feed's first word about them."""
    rows = [
        {
            "organization_id": user.organization_id,
            "user_id": user.id,
            "status": user.status,
            "given_name": given_name(user.first_name, user.display_name),
            "role": user.role_id,
        }
        for user in users
    ]
    if feed.is_file and any(user.employee_number for user in users):
        rows = [
            {**row, "employee_number": user.employee_number} for row, user in zip(rows, users, strict=True)
        ]
    insert_rows(FeedRecord, rows, {"feed": feed.key, "listing": LISTED if feed.is_file else ""})


def take_back_words(feed: Feed, batch: Batch) -> None:
    """For an import that is undone. If its "inactive" stood, the feed's next "active" would count as a decision."""
    standing = Dismissal.objects.within_by_own_key(batch.organization_id).filter(lifted_by=None)
    records = FeedRecord.objects.within_by_own_key(batch.organization_id).filter(feed=feed.key)
    records.filter(user__in=standing.filter(batch_id=batch.id).values("user")).update(status=roles.ACTIVE)
    # Those who were let in again have no dismissal to be found by. If the feed has since made another, its word holds.
    dismissed = records.filter(user__in=batch.rows.filter(action=DEACTIVATE).values("user_id"))
    again = standing.filter(user=OuterRef("user"), feed=feed.key)
    dismissed.filter(~Exists(again)).update(status=roles.ACTIVE)
    # The source's next roster must not take those whom only a mistaken file listed.
    records.filter(batch_id=batch.id, listing=LISTED).update(listing="")


def report_dropped(feed: Feed, organization_id: str, dropped: Iterable[tuple[User, str]]) -> None:
    """Each is someone whom the feed disabled, and what was wrong with the other values."""
    matters = [
        attention.Matter(
            DROPPED_VALUES, user, f"{feed.label} disabled {user}, but some values were dropped. {why}", why
        )
        for user, why in dropped
    ]
    attention.report(organization_id, matters)


def _question(feed: Feed, user: User, verdict: Verdict, sent: Mapping[str, Any]) -> attention.Matter:
    if verdict.question == rules.SAME_PERSON:
        name = " ".join(filter(None, [sent.get("first_name"), sent.get("last_name")])) or sent.get(
            "display_name"
        )
        message = (
            f"{feed.label} lists {name or 'someone'} at the address of {user}, who is inactive. "
            "Is this the same person, or a newcomer?"
        )
        values = {key: value for key, value in sent.items() if key not in ("email", "role", "status")}
        return attention.Matter(
            verdict.question, user, message, feed.key, {"feed": feed.key, "values": values}
        )
    if verdict.question == rules.ADMIN_ROLE:
        message = (
            f"{feed.label} brought back {user}, who was an admin. They are a user until you restore the role."
        )
    else:
        message = f"{feed.label} says that {user} is active, but they were deactivated. They stay out."
    return attention.Matter(verdict.question, user, message, feed.key)
