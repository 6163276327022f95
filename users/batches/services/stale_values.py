"""Values that were good when a step was planned, and would now stop its whole batch."""

from collections.abc import Iterator, Sequence

from tenants.actor import Actor
from users.batches.services.planning import MANAGER, MANAGER_ID, Step, without
from users.feeds import managers
from users.models import User
from users.models.batch import RESTORE, SKIP, UPDATE
from users.models.user import CUSTOM
from users.people import custom


def left_out(actor: Actor, steps: Sequence[Step]) -> Iterator[Step]:
    """The steps without them."""
    names = set().union(*(step.fields for step in steps))
    if not ("email" in names or MANAGER_ID in names or custom.is_in(dict.fromkeys(names))):
        yield from steps
        return
    emails = [step.fields["email"] for step in steps if "email" in step.fields]
    everyone = User.objects.within(actor.organization_id)
    holders = dict(everyone.filter(email__among=emails).values_list("email", "id")) if emails else {}
    known = managers.find(actor.organization_id, {step.fields.get(MANAGER_ID, "") for step in steps})
    for step in steps:
        stale = {
            name: "the field or the choice was removed"
            for name, value in step.fields.items()
            if name.startswith(CUSTOM) and not custom.takes(actor.organization, name, value)
        }
        email = step.fields.get("email")
        if email and step.user_id and holders.setdefault(email, step.user_id) != step.user_id:
            stale["email"] = "someone else has that address"
        if step.fields.get(MANAGER_ID) and step.fields[MANAGER_ID] not in known:
            stale[MANAGER_ID] = "that person was erased"
        yield _dropping(step, stale) if stale else step


def _dropping(step: Step, stale: dict[str, str]) -> Step:
    fields = without(step.fields, *stale)
    step = step._replace(
        action=SKIP if step.action in (UPDATE, RESTORE) and not fields else step.action,
        fields=fields,
        previous=without(step.previous, *stale),
        said=without(step.said, MANAGER) if MANAGER_ID in stale else step.said,
    )
    return step.noted(" ".join(f"Left out {name}: {why}." for name, why in stale.items()))
