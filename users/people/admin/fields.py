"""The form field that picks a person, and the suggestions that it asks for."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import reverse_lazy
from django.utils.text import format_lazy

from tenants.errors import NotFound
from tenants.ids import read_id
from users import roles
from users.console.fields import ActorField
from users.console.lists import MAX_SEARCH_LENGTH
from users.console.site import site
from users.console.visitor import actor_of
from users.models import User
from users.people import listing
from users.people.queries import get_by_email, users

SUGGESTIONS = 8


@site.page("autocomplete/", "autocomplete")
def suggest_people(request: HttpRequest) -> HttpResponse:
    status = None if request.GET.get("suggest") == "everyone" else roles.ACTIVE
    criteria = listing.Criteria(status=status, search=request.GET.get("term", "")[:MAX_SEARCH_LENGTH])
    # Sorted afterwards: sorting in SQL would read every match of a short term.
    people = sorted(
        listing.matching(actor_of(request), criteria)[:SUGGESTIONS], key=lambda user: user.sort_name
    )
    results = [{"id": user.public_id, "text": user.name, "email": user.email} for user in people]
    return JsonResponse({"results": results})


class PersonField(ActorField):
    """An address, completed while it is typed. It cleans to a user of the actor's organization, or None."""

    def __init__(self, *, suggest: str = "active", **kwargs: Any) -> None:
        self.suggest = suggest
        super().__init__(**kwargs)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {
            "data-people": format_lazy("{}?suggest={}", reverse_lazy("admin:autocomplete"), self.suggest),
            "autocomplete": "off",
            "placeholder": "Name or email",
        }

    def clean(self, value: Any) -> User | None:
        if not (text := super().clean(value)):
            return None
        if (user_id := read_id("usr", text)) and (user := users(self.actor).filter(pk=user_id).first()):
            return user
        try:
            return get_by_email(self.actor, text)
        except NotFound:
            raise forms.ValidationError("Nobody here has that address. Pick someone from the list.") from None


class ManagerField(PersonField):
    """It shows an address, and cleans to the id that is stored."""

    def clean(self, value: Any) -> Any:
        return user.public_id if (user := super().clean(value)) else ""
