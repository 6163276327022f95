from typing import Any

import orjson
from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from tenants.actor import Actor
from tenants.errors import Invalid
from users import roles
from users.access import policy
from users.access.actions import Action
from users.console.fields import ActorForm
from users.console.visitor import actor_of
from users.models import User
from users.people.admin.registry import confirm_action, user_action
from users.people.values import respell
from users.privacy.services import data_export, erasure


class ErasureForm(ActorForm):
    email = forms.CharField(
        label="Type their address to confirm", widget=forms.TextInput({"autocomplete": "off"})
    )


def _is_exportable(actor: Actor, user: User) -> bool:
    return policy.may(actor, Action.EXPORT, user)


@user_action("Download personal data", offered=_is_exportable, order=80)
def export_personal_data(request: HttpRequest, users: QuerySet[User]) -> HttpResponse:
    user = _only(users)
    held = data_export.export_person(actor=actor_of(request), user_id=user.id)
    headers = {"Content-Disposition": f'attachment; filename="{user.public_id}.json"'}
    return HttpResponse(orjson.dumps(held, option=orjson.OPT_INDENT_2), "application/json", headers=headers)


def _is_erasable(actor: Actor, user: User) -> bool:
    return user.status == roles.INACTIVE and not user.erased_at


@user_action("Erase personal data", offered=_is_erasable, permission="*", order=99, danger=True)
def erase(request: HttpRequest, users: QuerySet[User]) -> HttpResponse:
    user = _only(users)
    erasure.check_erasable(user)

    def perform(values: dict[str, Any]) -> None:
        if respell(values["email"]) != respell(user.email):
            raise Invalid.field("email", "That is not this person's address.")
        erasure.erase_user(actor=actor_of(request), user_id=user.id)
        messages.success(request, "Their data was erased. An anonymous record remains.")

    return confirm_action(
        request,
        users,
        "Erase personal data",
        text="Their names, addresses and profile are removed, also from the audit log. This cannot be undone.",
        form_class=ErasureForm,
        perform=perform,
        button="Erase for good",
        danger=True,
    )


def _only(users: QuerySet[User]) -> User:
    if len(chosen := list(users[:2])) != 1:
        raise Invalid("This is done for one person at a time. Select exactly one.")
    return chosen[0]
