from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django import forms

from tenants.actor import Actor
from tenants.values import time_zones


class MomentField(forms.DateTimeField):
    """A date and time in the admin's own time zone."""

    widget = forms.DateTimeInput({"type": "datetime-local"}, format="%Y-%m-%dT%H:%M")

    def validate(self, value: datetime | None) -> None:
        super().validate(value)
        if value and not 1900 <= value.year <= 9000:
            raise forms.ValidationError("Must lie between the years 1900 and 9000.")


class ActorField(forms.CharField):
    """A field that needs to know who fills it in. An ActorForm tells it."""

    actor: Actor


class ActorForm(forms.Form):
    """A form whose choices depend on who fills it in."""

    def __init__(self, actor: Actor, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.actor = actor
        for field in self.fields.values():
            if isinstance(field, ActorField):
                field.actor = actor
        self.prepare()

    def prepare(self) -> None:
        """Fill in the choices."""

    def offer(self, name: str, choices: Iterable[tuple[str, str]]) -> None:
        field: Any = self.fields[name]
        field.choices = field.widget.choices = list(choices)


class LinesField(forms.CharField):
    """Browsers send every line break as CRLF, which would make an untouched text look edited."""

    widget = forms.Textarea({"rows": 3})

    def to_python(self, value: Any) -> str:
        return (super().to_python(value) or "").replace("\r\n", "\n")


def time_zone_choices() -> list[tuple[str, str]]:
    return [(name, name.replace("_", " ")) for name in time_zones().values()]
