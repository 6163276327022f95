from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse, HttpResponseRedirect
from django.urls import path, reverse

from tenants.errors import Conflict, PreconditionFailed
from users.console.account_pages import FormPage
from users.people.fields import BY_NAME, PROFILE_CLEANERS
from users.people.forms import form_fields
from users.people.services import lifecycle


class ProfileForm(forms.Form):
    version = forms.IntegerField(widget=forms.HiddenInput)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Long texts go last, where they take the form's whole width.
        own = sorted((BY_NAME[name] for name in PROFILE_CLEANERS), key=lambda field: field.multiline)
        self.fields.update(form_fields(own, own=True))
        self.fields["bio"].label = "About you"


class ProfileView(FormPage):
    section = "profile"
    template_name = "people/account/profile.html"
    form_class = ProfileForm
    starts_in_form = False

    def initial(self) -> dict[str, Any]:
        return {name: getattr(self.user, name) for name in ("version", *PROFILE_CLEANERS)}

    def submit(self, values: dict[str, Any]) -> HttpResponse:
        profile = {name: values[name] for name in PROFILE_CLEANERS}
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
        return super().show(role=role, memberships=memberships, **context)


urlpatterns = [path("", ProfileView.as_view(), name="home")]
