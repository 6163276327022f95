"""Lets any admin module add an action on users, or a section to the user page."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django import forms
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.urls import reverse

from tenants.actor import Actor
from users.console.fields import ActorForm
from users.console.pages import form_page
from users.console.site import local_url
from users.console.visitor import actor_of
from users.models import User

NAMES_SHOWN = 8

Run = Callable[[HttpRequest, QuerySet[User]], HttpResponseBase | None]
Section = Callable[[HttpRequest, User], dict[str, Any] | None]


@dataclass(frozen=True)
class UserAction:
    run: Run
    label: str
    offered: Callable[[Actor, User], bool]
    permission: str
    order: int
    danger: bool


user_actions: dict[str, UserAction] = {}
user_sections: list[tuple[int, str, Section]] = []


def user_action(
    label: str,
    *,
    offered: Callable[[Actor, User], bool],
    permission: str = "users:administer",
    order: int = 50,
    danger: bool = False,
) -> Callable[[Run], Run]:
    """An entry in the user list's action menu, and a button on the page of each user it is `offered` for."""

    def register(run: Run) -> Run:
        user_actions[run.__name__] = UserAction(run, label, offered, permission, order, danger)
        return run

    return register


def actions_for(actor: Actor) -> dict[str, UserAction]:
    in_order = sorted(user_actions.items(), key=lambda item: (item[1].order, item[0]))
    return {name: action for name, action in in_order if actor.may(action.permission)}


def user_section(template: str, *, order: int = 50) -> Callable[[Section], Section]:
    """A card on the user page. The function returns the template's context, or None to leave the card out."""

    def register(section: Section) -> Section:
        user_sections.append((order, template, section))
        return section

    return register


def return_url(request: HttpRequest) -> str:
    """The page that an action was started from."""
    return local_url(request, request.POST.get("next")) or request.get_full_path()


def user_url(user: User) -> str:
    return reverse("admin:users_user_change", args=[user.pk])


def confirm_action(
    request: HttpRequest,
    users: QuerySet[User],
    title: str,
    *,
    perform: Callable[[dict[str, Any]], HttpResponse | None],
    button: str,
    form_class: type[ActorForm] = ActorForm,
    **context: Any,
) -> HttpResponse:
    """Show who is selected and ask first. The form posts the selection again, with `confirmed`."""
    form: forms.Form = form_class(actor_of(request), request.POST if "confirmed" in request.POST else None)
    carried = ("action", "select_across", "next", ACTION_CHECKBOX_NAME)
    people = list(users[:NAMES_SHOWN])
    return form_page(
        request,
        title,
        form=form,
        perform=lambda values: perform(values) or redirect(return_url(request)),
        button=button,
        cancel=return_url(request),
        hidden=[
            ("confirmed", "1"),
            *((name, each) for name in carried for each in request.POST.getlist(name)),
        ],
        people=people,
        others=users.count() - len(people),
        **context,
    )


def render_sections(request: HttpRequest, user: User) -> list[str]:
    shared = {"subject": user, "actor": actor_of(request)}
    return [
        render_to_string(template, {**shared, **context}, request)
        for _, template, section in sorted(user_sections, key=lambda each: each[:2])
        if (context := section(request, user)) is not None
    ]
