"""Runs an action on the people who are selected in the list: on all of them, or on none."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from tenants.actor import Actor
from tenants.errors import Conflict, Refusal, TooLarge
from users.access import policy
from users.access.actions import Action
from users.console.site import note_refusal
from users.console.visitor import actor_of
from users.models import User
from users.people.admin.registry import confirm_action
from users.people.queries import lock_users

MAX_SELECTION = 500
REFUSALS_SHOWN = 5

Service = Callable[..., object]
Users = QuerySet[User]


def offered_if(action: Action, applies: Callable[[User], object]) -> Callable[[Actor, User], bool]:
    return lambda actor, user: not user.erased_at and policy.may(actor, action, user) and bool(applies(user))


def ask(request: HttpRequest, users: Users, title: str, perform: Any, **options: Any) -> HttpResponse:
    selected(users)
    return confirm_action(request, users, title, perform=perform, button=title, **options)


def ask_if_many(
    request: HttpRequest, users: Users, title: str, service: Service, outcome: str, text: str
) -> HttpResponse | None:
    perform = performer(request, users, service, outcome)
    return ask(request, users, title, perform, text=text) if len(selected(users)) > 1 else perform({})


def performer(request: HttpRequest, users: Users, service: Service, outcome: str) -> Callable[[Any], None]:
    return lambda values: apply_to_each(request, users, partial(service, **values), outcome)


def selected(users: Users) -> list[User]:
    selection = list(users[: MAX_SELECTION + 1])
    if len(selection) > MAX_SELECTION:
        raise TooLarge(f"An action takes at most {MAX_SELECTION} people. Narrow the list, or use a batch.")
    return selection


def apply_to_each(request: HttpRequest, users: Users, service: Service, outcome: str) -> None:
    actor, selection = actor_of(request), selected(users)
    refusals = []
    with transaction.atomic():
        lock_users(actor, [user.id for user in selection])
        for user in selection:
            try:
                service(actor=actor, user_id=user.id)
            except Refusal as refusal:
                note_refusal(request, refusal)
                refusals.append(f"{user.name}: {_explained(refusal)}")
        if refusals:
            more = len(refusals) - REFUSALS_SHOWN
            rest = [f"{more} more were refused."] if more > 0 else []
            raise Conflict(" ".join(["Nothing was changed.", *refusals[:REFUSALS_SHOWN], *rest]))
    messages.success(request, outcome.format(named(selection)))


def _explained(refusal: Refusal) -> str:
    if refusal.details.keys() & {"reassign_to", "hand_over_to"}:
        return "Whoever takes over must be active, and not among those who are leaving."
    return refusal.message


def named(selection: list[User]) -> str:
    return selection[0].name if len(selection) == 1 else f"{len(selection)} people"
