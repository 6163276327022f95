"""What needs a human. Features list matters here, and say in their hooks.py which choices settle each kind."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.crypto import digest
from tenants.errors import Invalid
from users import hooks
from users.attention.queries import get_item
from users.models import User
from users.models.attention import AttentionItem

# Every kind has this choice, which changes nothing.
DISMISS = "dismiss"

Settle = Callable[[Actor, AttentionItem], object]


@dataclass(frozen=True)
class Matter:
    """One with the same kind, user and subject as an earlier one is not listed again."""

    kind: str
    user: User | None
    message: str
    subject: str = ""
    data: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Choice:
    label: str
    settle: Settle


_choices: dict[str, dict[str, Choice]] = defaultdict(dict)


def choice(kind: str, name: str, label: str) -> Callable[[Settle], Settle]:
    """Register one way of settling a kind. Register DISMISS only to give it a better label."""

    def register(settle: Settle) -> Settle:
        _choices[kind][name] = Choice(label, settle)
        return settle

    return register


def leave_as_it_is(actor: Actor, item: AttentionItem) -> None:
    pass


def choices_for(kind: str) -> dict[str, Choice]:
    others = {name: each for name, each in _choices[kind].items() if name != DISMISS}
    return {**others, DISMISS: _choices[kind].get(DISMISS) or Choice("Dismiss", leave_as_it_is)}


def report(organization_id: str, matters: Iterable[Matter]) -> None:
    """Call in the transaction that finds them."""
    items = [
        AttentionItem(
            organization_id=organization_id,
            kind=matter.kind,
            user=matter.user,
            key=digest(f"{matter.kind} {matter.user.id if matter.user else ''} {matter.subject}"),
            # It may quote what another system sent, in characters that no database stores.
            message=matter.message.replace("\0", "").encode(errors="replace").decode()[:1000],
            data=matter.data,
        )
        for matter in matters
    ]
    AttentionItem.objects.within(organization_id).bulk_create(items, batch_size=500, ignore_conflicts=True)


def withdraw(organization_id: str, users: Sequence[User], kinds: Collection[str]) -> None:
    """These matters are over. If one arises again, it is listed again."""
    for items in hooks.rows_of_many(organization_id, users, AttentionItem):
        items.filter(kind__in=kinds).delete()


@transaction.atomic
def settle(*, actor: Actor, item_id: object, choice: str = DISMISS) -> None:
    """Only one of two admins who answer at once succeeds. The other finds it gone."""
    item = get_item(actor, item_id, lock=True)
    if choice not in (choices := choices_for(item.kind)):
        raise Invalid.field("choice", f"Must be one of: {', '.join(choices)}.")
    actor = actor.acting_in(item.organization)
    item.settled_at = timezone.now()
    item.save(update_fields=["settled_at"])
    choices[choice].settle(actor, item)
    details = {"kind": item.kind, "choice": choice}
    # A former super_admin may be from another organization, whose log this does not belong in.
    about = (
        item.user if item.user and item.user.organization_id == item.organization_id else item.organization
    )
    audit.record(actor, "attention.settled", about, details=details)
