"""Plans an import: who is created, and what changes for everyone else."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any
from uuid import UUID

from tenants.actor import Actor
from tenants.errors import Refusal
from tenants.values import clean_fields, clean_text
from users import roles
from users.access import policy
from users.access.actions import Action
from users.batches.files.people import Person, Reading, read_people
from users.batches.files.table import Upload
from users.batches.files.words import NOT_SUSPENDED
from users.batches.queries import handovers
from users.batches.services import matching, planning
from users.batches.services.planning import DISMISSES_AGAIN, Plan, Planned, Step, Users
from users.feeds import rules
from users.feeds import services as feeds
from users.feeds.rules import Feed, Past, Statement, Verdict
from users.models import User
from users.models.batch import CREATE, DEACTIVATE, ERROR, REFUSED, SKIP, UNCHANGED, UPDATE, Batch
from users.text import caseless, given_name, shown_name

_NO_SUPER_ADMIN = "A file never grants super_admin. Use createsuperuser or the admin site."
_NEWCOMER = "A newcomer: the inactive account with this address had another name, and gives it up."
# In a step's `said`: the id of the inactive user whose address a newcomer takes.
REPLACES = "replaces"


def plan_import(
    *, actor: Actor, upload: Upload, invite: bool = False, source: str = "", reactivate: bool = False
) -> Plan:
    """Each `source` is a feed of its own. `reactivate` lets it bring people back by repeating that they are active."""
    actor.require(policy.ADMINISTER)
    name = clean_fields(
        {"source": source}, {"source": lambda text: clean_text(caseless(clean_text(text)), 64)}
    )
    now = planning.local_now(actor.organization)
    reading = read_people(upload.data, upload.options, now, handovers(actor.organization))
    batch = planning.new_batch(
        actor,
        Batch.Kind.IMPORT,
        file_name=upload.shown_name,
        invite=invite,
        feed_name=name["source"],
        reactivate=reactivate,
        columns=reading.columns,
        notices=reading.notices,
    )
    return planning.make_plan(actor, batch, _steps(actor, batch, reading))


def feed_of(actor: Actor, batch: Batch) -> Feed:
    key = ":".join(filter(None, [rules.UNNAMED_FILE, batch.feed_name]))
    return feeds.feed_of(actor, key, may_repeat=batch.reactivate, as_of=batch.created_at)


def _steps(actor: Actor, batch: Batch, reading: Reading) -> Iterator[Planned]:
    feed = feed_of(actor, batch)
    positions = count()
    for chunk in matching.matched(actor.organization_id, feed.key, reading):
        pasts = feeds.pasts(feed, actor.organization_id, [user for _, user in chunk if user])
        for (person, user), position in zip(chunk, positions, strict=False):
            if person.skip or (person.error and not (user and person.fields)):
                action, message = (ERROR, person.error) if person.error else (SKIP, person.skip)
                yield (
                    Step(
                        position,
                        person.line,
                        person.email,
                        action,
                        message,
                        user_id=user.id if user else None,
                    ),
                    user,
                )
            elif user:
                step = _for_existing(actor, batch, feed, position, person, user, pasts[user.id])
                yield step, None if step.action == CREATE else user
            else:
                yield _creation(actor, position, person), None


def _creation(actor: Actor, position: int, person: Person) -> Step:
    fields = {"role": roles.USER, "status": roles.ACTIVE, **person.fields}
    if fields["status"] == NOT_SUSPENDED:
        fields["status"] = roles.ACTIVE
    if "display_name" in fields:
        _drop_derived_name(fields, fields.get("first_name", ""), fields.get("last_name", ""), person.email)
    if fields["role"] == roles.SUPER_ADMIN:
        return Step(position, person.line, person.email, REFUSED, _NO_SUPER_ADMIN)
    try:
        policy.require_grant(actor, fields["role"])
    except Refusal as refusal:
        return Step(position, person.line, person.email, REFUSED, refusal.message)
    return Step(position, person.line, person.email, CREATE, "", fields)


def _for_existing(
    actor: Actor, batch: Batch, feed: Feed, position: int, person: Person, user: User, past: Past
) -> Step:
    given, dropped = dict(person.fields), person.error
    status, role = given.pop("status", ""), given.pop("role", "")
    if role == roles.SUPER_ADMIN != user.role_id:
        if status not in (roles.INACTIVE, roles.SUSPENDED):
            return Step(position, person.line, user.email, REFUSED, _NO_SUPER_ADMIN, user_id=user.id)
        role, dropped = "", f"{dropped} {_NO_SUPER_ADMIN}".strip()
    name = given_name(given.get("first_name", ""), given.get("display_name", ""))
    statement = Statement(status, name, role, names_admin=role == roles.ORG_ADMIN)
    verdict = rules.decide(feed, statement, user, past)
    said: dict[str, Any] = {"statement": list(statement), "verdict": vars(verdict)}
    unchanged = Step(position, person.line, user.email, UNCHANGED, user_id=user.id)

    if verdict.needs_new_account:
        if not policy.may(actor, Action.CHANGE_EMAIL, user):
            return unchanged.instead(REFUSED, f"The address belongs to a former {user.role_id}.")
        step = _creation(actor, position, person)
        said[REPLACES] = str(user.id)
        return step._replace(message=_NEWCOMER, said=said) if step.action == CREATE else step
    if verdict.question == rules.SAME_PERSON:
        said["sent"], given = given, {}
    elif "display_name" in given and not user.display_name:
        first_name, last_name = (given.get(name, getattr(user, name)) for name in ("first_name", "last_name"))
        _drop_derived_name(given, first_name, last_name, user.email)
    if dropped:
        said["dropped"] = dropped
    if verdict.status == user.status:
        said[DISMISSES_AGAIN] = True
    is_news = dropped or verdict.memory or verdict.question or verdict.status
    step = (
        unchanged._replace(said=said) if is_news and policy.may(actor, Action.DEACTIVATE, user) else unchanged
    )

    given |= {name: value for name, value in (("role", verdict.role), ("status", verdict.status)) if value}
    fields = {name: value for name, value in given.items() if value != planning.value_of(user, name)}
    previous = {name: planning.value_of(user, name) for name in fields}
    notes = [planning.describe_changes(fields, previous), verdict.note, dropped and f"Dropped: {dropped}"]
    step = step._replace(message=". ".join(filter(None, notes)))
    if not fields:
        return step._replace(action=SKIP) if verdict.note else step
    action = DEACTIVATE if fields.get("status") == roles.INACTIVE else UPDATE
    return planning.if_allowed(
        actor, batch, step._replace(action=action, fields=fields, previous=previous), user
    )


def _drop_derived_name(fields: dict[str, Any], first_name: str, last_name: str, email: str) -> None:
    """Drop a display name that only repeats the first and last name. If stored, it would not change with them."""
    name = fields["display_name"]
    if name == shown_name("", first_name, last_name, email) or name.lower() == email:
        del fields["display_name"]


def recheck(actor: Actor, batch: Batch, steps: Sequence[Step], users: Users) -> Iterator[Step]:
    """Check the updates again. New people need no check here: the unique constraint on email catches a clash."""
    feed = feed_of(actor, batch)
    pasts = feeds.pasts(feed, actor.organization_id, list(users.values()))
    for step in steps:
        if user := users.get(subject_of(step)):
            if step.said:
                step = _decided_again(feed, step, user, pasts[user.id])
            if step.fields and step.action != CREATE:
                step = planning.if_allowed(actor, batch, _unless_overtaken(step, user), user)
        yield step


def subject_of(step: Step) -> UUID | None:
    """The existing user that a step concerns. For a newcomer, that is the earlier holder of their address."""
    return UUID(step.said[REPLACES]) if REPLACES in step.said else step.user_id


def verdict_of(step: Step) -> Verdict:
    return Verdict(**step.said["verdict"])


def _decided_again(feed: Feed, step: Step, user: User, past: Past) -> Step:
    """Nothing happens that the preview did not show."""
    shown, verdict = verdict_of(step), rules.decide(feed, Statement(*step.said["statement"]), user, past)
    said = {**step.said, "verdict": vars(verdict), DISMISSES_AGAIN: verdict.status == user.status}
    if _effect(verdict, user) == _effect(shown, user) and user.email == step.email:
        return (
            step
            if verdict == shown and said[DISMISSES_AGAIN] == (DISMISSES_AGAIN in step.said)
            else step._replace(said=said)
        )
    skipped = step.instead(SKIP, "Changed since the preview: status.")
    # That the feed says active must be remembered all the same, or its next run would be a first word.
    return skipped._replace(said=said, user_id=user.id) if verdict.question else skipped


def _effect(verdict: Verdict, user: User) -> tuple[object, ...]:
    return (
        verdict.status or user.status,
        verdict.role or user.role_id,
        verdict.starts_afresh,
        verdict.is_someone_else,
    )


def _unless_overtaken(step: Step, user: User) -> Step:
    checked = planning.unless_overtaken(step, user, None)
    if checked.action == SKIP and step.action == DEACTIVATE and user.status != roles.INACTIVE:
        # Taking access away does not wait for the other values.
        message = f"{checked.message} Only the status is taken."
        return step._replace(
            message=message, fields={"status": roles.INACTIVE}, previous={"status": user.status}
        )
    return checked._replace(said=step.said) if checked.action == UNCHANGED else checked
