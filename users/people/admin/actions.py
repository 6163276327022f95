"""Actions on one user or a selection, in the list's menu and on the user's page."""

from functools import partial
from typing import Any

from django.http import HttpRequest, HttpResponse

from users import roles
from users.access.actions import Action
from users.console.visitor import actor_of
from users.models import User
from users.people.admin.forms import DeactivationForm, HandoverForm, LeavingForm, ReasonForm, RoleForm
from users.people.admin.registry import user_action
from users.people.admin.selection import (
    Users,
    apply_to_each,
    ask,
    ask_if_many,
    offered_if,
    performer,
    selected,
)
from users.people.services import handover, invitations, lifecycle
from users.templatetags.admin_ui import role_label


def can_be_mailed(user: User) -> bool:
    return invitations.why_no_link(user) is None


def is_new(user: User) -> bool:
    return not user.last_login_at and not user.has_usable_password()


@user_action("Change role", offered=offered_if(Action.CHANGE_ROLE, lambda user: True), order=10)
def change_role(request: HttpRequest, users: Users) -> HttpResponse:
    def perform(values: dict[str, Any]) -> None:
        service = partial(lifecycle.change_role, **values)
        apply_to_each(request, users, service, f"Gave {{}} the role {role_label(values['role'])}.")

    text = "The new role applies from their next click."
    return ask(request, users, "Change role", perform, text=text, form_class=RoleForm)


@user_action(
    "Invite",
    offered=offered_if(Action.INVITE, lambda user: can_be_mailed(user) and is_new(user)),
    order=14,
)
def invite(request: HttpRequest, users: Users) -> HttpResponse | None:
    text = "Each gets an email with a link to choose a password. Earlier invitations stop working."
    return ask_if_many(request, users, "Invite", invitations.invite_user, "Invited {}.", text)


@user_action("Reactivate", offered=offered_if(Action.REACTIVATE, lambda user: not user.is_active), order=24)
def reactivate(request: HttpRequest, users: Users) -> HttpResponse | None:
    text = "They can sign in again. Their old sessions, keys and links stay ended."
    return ask_if_many(request, users, "Reactivate", lifecycle.reactivate_user, "Reactivated {}.", text)


@user_action(
    "Suspend", offered=offered_if(Action.SUSPEND, lambda user: user.is_active), order=80, danger=True
)
def suspend(request: HttpRequest, users: Users) -> HttpResponse:
    perform = performer(request, users, lifecycle.suspend_user, "Suspended {}.")
    text = "For a pause, such as leave or an inquiry. Their sessions, keys and links end now."
    return ask(request, users, "Suspend", perform, text=text, form_class=ReasonForm, danger=True)


@user_action(
    "Deactivate",
    offered=offered_if(Action.DEACTIVATE, lambda user: user.status != roles.INACTIVE),
    order=82,
    danger=True,
)
def deactivate(request: HttpRequest, users: Users) -> HttpResponse:
    def perform(values: dict[str, Any]) -> None:
        successors = {name: values[name].id for name in ("reassign_to", "hand_over_to") if values.get(name)}
        service = partial(lifecycle.deactivate_user, reason=values["reason"], **successors)
        apply_to_each(request, users, service, "Deactivated {}.")

    text = "For people who have left. Their access ends now; their record stays and can be reactivated."
    warnings = _warnings(request, users)
    form_class = DeactivationForm if warnings else LeavingForm
    return ask(
        request,
        users,
        "Deactivate",
        perform,
        text=text,
        form_class=form_class,
        danger=True,
        warnings=warnings,
    )


@user_action(
    "Hand over their people",
    offered=offered_if(Action.DEACTIVATE, lambda user: handover.warnings(user.organization_id, [user])),
    order=70,
)
def hand_over(request: HttpRequest, users: Users) -> HttpResponse:
    def perform(values: dict[str, Any]) -> None:
        service = partial(lifecycle.hand_over_people, hand_over_to=values["hand_over_to"].id)
        apply_to_each(request, users, service, "Handed over the people of {}.")

    text = "That person becomes the manager of those who report to them, and a lead of the teams that only they lead."
    warnings = _warnings(request, users)
    return ask(request, users, "Hand over", perform, text=text, form_class=HandoverForm, warnings=warnings)


def _warnings(request: HttpRequest, users: Users) -> list[str]:
    selection = selected(users)
    found = handover.warnings(actor_of(request).organization_id, selection)
    return [f"{user.name} {found[user.id]}." for user in selection if user.id in found]
