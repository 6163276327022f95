"""Form fields for the fields of a person. They only collect text: the services check it."""

from collections.abc import Iterable

from django import forms

from users.console.fields import LinesField, time_zone_choices
from users.people.fields import Field

# A browser's own check of type="email" would refuse addresses that the directory accepts.
_KEYBOARDS = {"email": "email", "avatar_url": "url"}


def form_fields(fields: Iterable[Field], *, own: bool = False) -> dict[str, forms.Field]:
    """Browser autofill is on only when the visitor is editing their `own` profile."""
    return {field.name: _form_field(field, own) for field in fields}


def _form_field(field: Field, own: bool) -> forms.Field:
    label = field.label or field.name.replace("_", " ").capitalize()
    if field.name == "timezone":
        return forms.CharField(label=label, widget=forms.Select(choices=time_zone_choices()))
    if field.multiline:
        return LinesField(label=label, required=False, help_text=field.hint)
    attributes = {
        "autocomplete": field.autocomplete if own else "off",
        "inputmode": _KEYBOARDS.get(field.name),
    }
    widget = forms.TextInput({name: value for name, value in attributes.items() if value})
    return forms.CharField(label=label, required=field.never_empty, help_text=field.hint, widget=widget)
