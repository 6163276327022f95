"""Plans an import: who is created, and what changes for everyone else."""

from collections.abc import Iterator, Sequence
from typing import Any

from tenants.actor import Actor
from tenants.db.bulk import chunks
from tenants.errors import Refusal
from users import roles
from users.access import policy
from users.batches.files.people import Person, Reading, read_people
from users.batches.files.table import Upload
from users.batches.files.words import NOT_SUSPENDED
from users.batches.services import planning
from users.batches.services.planning import Plan, Planned, Step, Users
from users.models import User
from users.models.batch import CREATE, DEACTIVATE, ERROR, REFUSED, SKIP, UNCHANGED, UPDATE, Batch
from users.text import shown_name

_NO_SUPER_ADMIN = "A file never grants super_admin. Use createsuperuser or the admin site."


def plan_import(*, actor: Actor, upload: Upload, invite: bool = False) -> Plan:
    actor.require(policy.ADMINISTER)
    reading = read_people(upload.data, upload.options, planning.local_now(actor.organization))
    batch = planning.new_batch(
        actor,
        Batch.Kind.IMPORT,
        file_name=upload.shown_name,
        invite=invite,
        columns=reading.columns,
        notices=reading.notices,
    )
    return planning.make_plan(actor, batch, _steps(actor, batch, reading))


def _steps(actor: Actor, batch: Batch, reading: Reading) -> Iterator[Planned]:
    for chunk in chunks(enumerate(reading)):
        rows = User.objects.within(actor.organization_id).filter(
            email__among=[each.email for _, each in chunk]
        )
        users = {user.email: user for user in rows}
        for position, person in chunk:
            user = users.get(person.email)
            if person.error or person.skip:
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
                yield _update(actor, batch, position, person, user), user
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


def _update(actor: Actor, batch: Batch, position: int, person: Person, user: User) -> Step:
    given = dict(person.fields)
    if given.get("status") == NOT_SUSPENDED:
        given["status"] = roles.ACTIVE if user.status == roles.SUSPENDED else user.status
    if "display_name" in given and not user.display_name:
        first_name, last_name = (given.get(name, getattr(user, name)) for name in ("first_name", "last_name"))
        _drop_derived_name(given, first_name, last_name, user.email)
    # A suspension is for someone who may come back. It must not bring a leaver back into the directory.
    if given.get("status") == roles.SUSPENDED and user.status == roles.INACTIVE:
        del given["status"]

    fields = {name: value for name, value in given.items() if value != planning.value_of(user, name)}
    if not fields:
        return Step(position, person.line, user.email, UNCHANGED, user_id=user.id)
    previous = {name: planning.value_of(user, name) for name in fields}
    action = DEACTIVATE if fields.get("status") == roles.INACTIVE else UPDATE
    message = planning.describe_changes(fields, previous)
    step = Step(position, person.line, user.email, action, message, fields, previous, user.id)
    if fields.get("role") == roles.SUPER_ADMIN:
        return step.instead(REFUSED, _NO_SUPER_ADMIN)
    return planning.if_allowed(actor, batch, step, user)


def _drop_derived_name(fields: dict[str, Any], first_name: str, last_name: str, email: str) -> None:
    """Drop a display name that only repeats the first and last name. If stored, it would not change with them."""
    name = fields["display_name"]
    if name == shown_name("", first_name, last_name, email) or name.lower() == email:
        del fields["display_name"]


def recheck(actor: Actor, batch: Batch, steps: Sequence[Step], users: Users) -> Iterator[Step]:
    """Check the updates again. New people need no check here: the unique constraint on email catches a clash."""
    for step in steps:
        if user := users.get(step.user_id):
            step = planning.if_allowed(actor, batch, planning.unless_overtaken(step, user, None), user)
        yield step
