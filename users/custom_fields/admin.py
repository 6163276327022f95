from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from users.console.fields import LinesField
from users.console.pages import done, form_page, posted, show
from users.console.site import MenuEntry, site
from users.console.visitor import actor_of
from users.custom_fields import queries, services
from users.models import CustomField

_LIST = "admin:user_fields"

site.menu.append(MenuEntry("Person fields", "user_fields", "file", "Organization", 15))


class FieldForm(forms.Form):
    label = forms.CharField(help_text="Shown in forms. A file's column of this name is read into it.")
    choices = LinesField(required=False, help_text="For the type Choice: one on each line.")
    self_editable = forms.BooleanField(label="People may set it for themselves", required=False)

    def clean_choices(self) -> list[str]:
        return [line for line in self.cleaned_data["choices"].splitlines() if line.strip()]


class NewFieldForm(FieldForm):
    key = forms.CharField(help_text="Its name in the API, such as badge_number. It cannot be changed.")
    type = forms.ChoiceField(choices=CustomField.Type.choices, help_text="It cannot be changed.")
    field_order = ["label", "key", "type"]


@site.page("user-fields/", "user_fields")
def field_list(request: HttpRequest) -> HttpResponse:
    return show(
        request,
        "custom_fields/admin/list.html",
        "Person fields",
        subtitle="What you keep about people, beyond the fields that everyone has.",
        rows=queries.custom_fields(actor_of(request)).order_by("created_at", "id"),
    )


@site.page("user-fields/add/", "user_field_add")
def add_field(request: HttpRequest) -> HttpResponse:
    def create(values: dict[str, Any]) -> HttpResponse:
        return done(
            request, f"{services.create_field(actor=actor_of(request), values=values)} was added.", _LIST
        )

    form = NewFieldForm(posted(request))
    return form_page(request, "Add a field", form=form, perform=create, button="Add", cancel=reverse(_LIST))


@site.page("user-fields/<str:field_id>/change/", "user_field")
def change_field(request: HttpRequest, field_id: str) -> HttpResponse:
    field = queries.get_field(actor_of(request), field_id)
    form = FieldForm(posted(request), initial=vars(field) | {"choices": "\n".join(field.choices)})
    if field.type != CustomField.Type.CHOICE:
        del form.fields["choices"]

    def save(values: dict[str, Any]) -> HttpResponse:
        services.update_field(actor=actor_of(request), field_id=field_id, values=values)
        return done(request, "The field was saved.", _LIST)

    return form_page(request, field.label, form=form, perform=save, button="Save", cancel=reverse(_LIST))


@site.page("user-fields/<str:field_id>/delete/", "user_field_delete")
def delete_field(request: HttpRequest, field_id: str) -> HttpResponse:
    field = queries.get_field(actor_of(request), field_id)

    def delete(values: dict[str, Any]) -> HttpResponse:
        services.delete_field(actor=actor_of(request), field_id=field_id)
        return done(request, f"{field} was deleted.", _LIST)

    return form_page(
        request,
        f"Delete {field}",
        text="Everyone's value for it is deleted too. This cannot be undone.",
        perform=delete,
        button="Delete the field",
        cancel=reverse(_LIST),
        danger=True,
    )
