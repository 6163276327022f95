"""A batch's changes of manager. They are planned and written last, since a manager may come later in the file."""

from collections import defaultdict
from collections.abc import Sequence

from tenants.actor import Actor
from tenants.db.bulk import chunks
from users import roles
from users.batches.services import stored_steps
from users.batches.services.planning import MANAGER, MANAGER_ID, Plan, Step, without
from users.feeds import managers as named
from users.models.batch import CHANGING_ACTIONS, CREATE, RESTORE, SKIP, UPDATE
from users.people import managers
from users.people.queries import lock_users
from users.people.services.dismissals import Cause

# Stands for the id of someone whom the batch is yet to create.
_NEW = "new:"


def plan_managers(organization_id: str, plan: Plan) -> None:
    """Works out what will come of each name in a step's `said`, and keeps those that lead to a write."""
    names, present = {}, {}
    for step in plan:
        if MANAGER in step.said:
            names[_key(step)], present[_key(step)] = step.said[MANAGER], step.previous.get(MANAGER_ID, "")
    meant = _meant_afterwards(organization_id, plan, set(names.values()))
    wanted = {
        key: meant[name][0]
        for key, name in names.items()
        if len(meant[name]) == 1 and meant[name][0] != present[key]
    }
    new = [key for key in wanted.values() if key.startswith(_NEW)]
    circling = managers.problems(organization_id, wanted, new)
    awaited = named.awaited(organization_id)

    def planned(step: Step) -> Step:
        if MANAGER not in step.said:
            return step
        key, name = _key(step), step.said[MANAGER]
        idle = step._replace(said=without(step.said, MANAGER), previous=without(step.previous, MANAGER_ID))
        if not meant[name]:
            is_news = named.can_arrive(name) and awaited.get(key) != name
            return (idle._replace(said=step.said) if is_news else idle).noted(named.not_here(name))
        if len(meant[name]) > 1:
            return idle.noted(named.AMBIGUOUS.format(name))
        if key in circling:
            return idle.noted(named.CIRCLE.format(name))
        if key not in wanted:
            # Naming the present manager ends the wait for another. Our own export, which has ids, does not.
            return idle._replace(said=step.said) if key in awaited and named.can_arrive(name) else idle
        step = step.noted(f"manager: {name}")
        if not wanted[key].startswith(_NEW):
            step = step._replace(fields={**step.fields, MANAGER_ID: wanted[key]})
        return step if step.action in CHANGING_ACTIONS else step._replace(action=UPDATE)

    plan.rewrite(planned)


def _key(step: Step) -> str:
    return f"{_NEW}{step.position}" if step.action == CREATE else f"usr_{step.user_id}"


def _meant_afterwards(organization_id: str, plan: Plan, names: set[str]) -> dict[str, list[str]]:
    """Whom each name will mean once the rest of the plan has been applied."""
    holders = defaultdict(dict, named.holders(organization_id, names))
    has_left = {key: left for each in holders.values() for key, left in each.items()}
    for step in (step for step in plan if step.fields):
        key, number = _key(step), step.fields.get("employee_number")
        if "status" in step.fields:
            has_left[key] = step.fields["status"] == roles.INACTIVE
        if (email := step.email if step.action == CREATE else step.fields.get("email")) in names:
            holders[email] = {key: False}
        if number and (earlier := step.previous.get("employee_number")) in names:
            holders[earlier].pop(key, None)
        if number in names:
            holders[number][key] = False
    return {name: named.likeliest({key: has_left.get(key, False) for key in holders[name]}) for name in names}


def is_pending(step: Step) -> bool:
    """Whether write_managers has work to do for a step. Someone new is created with a manager who is here."""
    if step.action == CREATE:
        return MANAGER in step.said and MANAGER_ID not in step.fields
    return MANAGER in step.said or MANAGER_ID in step.fields


def write_managers(actor: Actor, plan: Plan, cause: Cause) -> None:
    """Call when everything else is written, and the steps are stored."""
    steps = (step for step in stored_steps.StoredSteps(plan.batch) if step.user_id and is_pending(step))
    # A circle may be one only until a later chunk is written.
    circling = [step for chunk in chunks(steps) for step in _write(actor, plan, cause, chunk, is_final=False)]
    if circling:
        _write(actor, plan, cause, circling, is_final=True)


def _write(actor: Actor, plan: Plan, cause: Cause, steps: Sequence[Step], *, is_final: bool) -> list[Step]:
    """Returns the steps to try again."""
    users = {user.id: user for user in lock_users(actor, [step.user_id for step in steps if step.user_id])}
    rows = [(step, users[step.user_id], _name_in(step)) for step in steps if step.user_id]
    before = {user.id: step.previous.get(MANAGER_ID, user.manager_id) for step, user, _ in rows}
    details = {"batch_id": plan.batch.public_id}
    notes = named.assign(actor, [(user, name) for _, user, name in rows], cause=cause, details=details)
    again, outcomes = [], []
    for step, user, name in rows:
        note = notes.get(user.id, "")
        if not is_final and note == named.CIRCLE.format(name):
            again.append(step)
        elif (outcome := _outcome(step, before[user.id], user.manager_id, note)) != step:
            plan.amend(step, outcome)
            outcomes.append(outcome)
    stored_steps.replace(plan.batch, outcomes)
    return again


def _name_in(step: Step) -> str:
    return step.fields[MANAGER_ID] if MANAGER_ID in step.fields else step.said[MANAGER]


def _outcome(step: Step, old: str, new: str, note: str) -> Step:
    """An undo goes by `fields` and `previous`, so they must hold what was written."""
    if note not in step.message:
        step = step.noted(note)
    if step.action == CREATE:
        return step
    fields = without(step.fields, MANAGER_ID)
    if new != old and not note:
        return step._replace(
            action=step.action if step.action in CHANGING_ACTIONS else UPDATE,
            fields={**fields, MANAGER_ID: new},
            previous={**step.previous, MANAGER_ID: old},
        )
    action = SKIP if step.action in (UPDATE, RESTORE) and not fields else step.action
    return step._replace(action=action, fields=fields, previous=without(step.previous, MANAGER_ID))
