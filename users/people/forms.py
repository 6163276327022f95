"""Form fields for the fields of a person. They only collect text: the services check it."""

from collections.abc import Iterable
from typing import Any

from django import forms

from users.console.fields import LinesField, time_zone_choices
from users.models import User
from users.people.fields import BY_NAME, Field, Kind

# A browser's own check of type="email" would refuse addresses that the directory accepts.
_KEYBOARDS = {"email": "email", "avatar_url": "url", "phone": "tel", "mobile": "tel"}
_YES_OR_NO = [("true", "Yes"), ("false", "No")]


def form_fields(fields: Iterable[Field], *, own: bool = False) -> dict[str, forms.Field]:
    """Browser autofill is on only when the visitor is editing their `own` profile."""
    return {field.name: _form_field(field, own) for field in fields}


def initial_text(user: User, names: Iterable[str]) -> dict[str, str]:
    values = {name: user.value_of(name) for name in names}
    return {
        name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in values.items()
    }


def offer_held_choices(form: forms.Form) -> None:
    """A value whose choice was removed must not be lost by saving the form."""
    for name, field in form.fields.items():
        held, widget = form.initial.get(name), field.widget
        if held and isinstance(widget, forms.Select) and held not in dict(widget.choices):
            widget.choices = [*widget.choices, (held, held)]


class _TypedField(forms.CharField):
    """For a number or a flag, which the services do not take as text."""

    def __init__(self, field: Field, **kwargs: Any) -> None:
        self._field = field
        super().__init__(label=field.shown_label, required=False, **kwargs)

    def clean(self, value: Any) -> Any:
        try:
            return self._field.from_text(text) if (text := super().clean(value)) else None
        except ValueError as problem:
            raise forms.ValidationError(str(problem)) from None

    def has_changed(self, initial: Any, data: Any) -> bool:
        return data is not None and super().has_changed(initial, data)


def _form_field(field: Field, own: bool) -> forms.Field:
    label, unset = field.shown_label, [("", "Not set")]
    if field.name == "timezone":
        return forms.CharField(label=label, widget=forms.Select(choices=time_zone_choices()))
    if field.multiline:
        return LinesField(label=label, required=False, help_text=field.hint)
    if field.kind is Kind.BOOLEAN:
        choices = _YES_OR_NO[::-1] if field.name in BY_NAME else unset + _YES_OR_NO
        return _TypedField(field, widget=forms.Select(choices=choices))
    if field.kind is Kind.NUMBER:
        return _TypedField(field, widget=forms.NumberInput({"step": "any"}))
    attributes = {
        "autocomplete": field.autocomplete if own else "off",
        "inputmode": _KEYBOARDS.get(field.name),
        "type": "date" if field.kind is Kind.DATE else None,
    }
    widget: forms.Widget = forms.TextInput({name: value for name, value in attributes.items() if value})
    if field.kind is Kind.CHOICE:
        widget = forms.Select(choices=unset + [(choice, choice) for choice in field.choices])
    return forms.CharField(label=label, required=field.never_empty, help_text=field.hint, widget=widget)
