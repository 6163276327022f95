"""Settles two accounts that have one address. The item's user is the twin: see people/twins.py."""

from tenants.actor import Actor
from tenants.errors import Conflict
from users import roles
from users.access.actions import Action
from users.attention import services as attention
from users.models import User
from users.models.attention import AttentionItem
from users.people.queries import get_user, locked
from users.people.services import lifecycle
from users.people.twins import DUPLICATE_ADDRESS
from users.people.values import respell

attention.choice(DUPLICATE_ADDRESS, attention.DISMISS, "Keep both")(attention.leave_as_it_is)


@attention.choice(DUPLICATE_ADDRESS, "keep_this", "Keep this account, deactivate the other")
def _keep_this(actor: Actor, item: AttentionItem) -> None:
    twin, holder = _pair(actor, item)
    if holder:
        _retire(actor, holder)
    lifecycle.update_user(actor=actor, user_id=twin.id, values={"email": twin.email})


@attention.choice(DUPLICATE_ADDRESS, "keep_other", "Deactivate this account, keep the other")
def _keep_other(actor: Actor, item: AttentionItem) -> None:
    twin, holder = _pair(actor, item)
    if not holder:
        raise Conflict("No other account has this address any more. Keep this one.")
    _retire(actor, twin)


def _pair(actor: Actor, item: AttentionItem) -> tuple[User, User | None]:
    twin = get_user(actor, str(item.user_id), Action.CHANGE_EMAIL, lock=True)
    others = User.objects.within(item.organization_id).exclude(pk=twin.pk)
    return twin, locked(others.filter(email=respell(twin.email))).first()


def _retire(actor: Actor, user: User) -> None:
    if user.status != roles.INACTIVE:
        user = lifecycle.deactivate_user(actor=actor, user_id=user.id, reason="A duplicate account.")
    lifecycle.release_address(actor, user)
