from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse, HttpResponseRedirect
from django.urls import path, reverse
from django.utils.functional import cached_property

from tenants.errors import Conflict, PreconditionFailed
from users.access import policy
from users.access.actions import Action
from users.console.account_pages import FormPage
from users.people import custom, managers
from users.people.fields import FIELDS, Field
from users.people.forms import form_fields, initial_text, offer_held_choices
from users.people.services import lifecycle


class ProfileForm(forms.Form):
    version = forms.IntegerField(widget=forms.HiddenInput)


class ProfileView(FormPage):
    section = "profile"
    template_name = "people/account/profile.html"
    form_class = ProfileForm
    starts_in_form = False

    @cached_property
    def _own_fields(self) -> list[Field]:
        everything = [*FIELDS, *custom.fields_of(self.user.organization).values()]
        # Long texts go last, where they take the form's whole width.
        return sorted(
            (each for each in everything if each.right is Action.EDIT_PROFILE),
            key=lambda each: each.multiline,
        )

    def initial(self) -> dict[str, Any]:
        return {
            "version": self.user.version,
            **initial_text(self.user, (each.name for each in self._own_fields)),
        }

    def make_form(self, data: Any = None) -> forms.Form:
        form = super().make_form(data)
        form.fields.update(form_fields(self._own_fields, own=True))
        form.fields["bio"].label = "About you"
        for name, field in form.fields.items():
            if policy.is_locked(self.actor, name):
                field.disabled, field.help_text = True, "An administrator can change this."
        offer_held_choices(form)
        return form

    def submit(self, values: dict[str, Any]) -> HttpResponse:
        profile = {each.name: values[each.name] for each in self._own_fields}
        try:
            lifecycle.update_user(
                actor=self.actor, user_id=self.user.id, values=profile, if_version=[values["version"]]
            )
        except PreconditionFailed:
            raise Conflict(
                "Your account changed after you opened this page, so nothing was saved. "
                "Choose Profile above to see it as it is now."
            ) from None
        messages.success(self.request, "Your profile is saved.")
        return HttpResponseRedirect(reverse("account:home"))

    def show(self, **context: Any) -> HttpResponse:
        memberships = self.user.memberships.select_related("team").order_by("team__name_key")
        role = self.user.role_id.replace("_", " ").capitalize()
        manager = next(iter(managers.chain(self.user)), None)
        return super().show(role=role, memberships=memberships, manager=manager, **context)


urlpatterns = [path("", ProfileView.as_view(), name="home")]
