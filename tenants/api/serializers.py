"""Serializers only parse requests and describe them for OpenAPI. The services validate the values."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, ClassVar

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from tenants.api.envelope import seconds
from tenants.errors import Invalid
from tenants.values import clean_time


def respelled(body: Mapping[str, Any], spellings: Mapping[str, str]) -> dict[str, Any]:
    """Rename the body's keys. `spellings` maps each alias of a field to the field's real name."""
    values: dict[str, Any] = {}
    for name, value in body.items():
        if values.setdefault(field := spellings.get(name, name), value) != value:
            raise Invalid.field(field, "Sent in two spellings with different values.")
    return values


def without_read_only(
    values: Mapping[str, Any],
    read_only: Mapping[str, Any],
    *,
    is_harmless: Callable[[str, Any], bool],
    advice: Mapping[str, str] = {},
) -> dict[str, Any]:
    """Lets a client send back an object that it fetched. A changed value is refused, unless it `is_harmless`."""
    problems = {
        name: advice.get(name, "This field is read-only.")
        for name, value in values.items()
        if name in read_only and value != read_only[name] and not is_harmless(name, value)
    }
    if problems:
        raise Invalid(details=problems)
    return {name: value for name, value in values.items() if name not in read_only}


class Input(serializers.Serializer):
    """A request body. An unknown field is refused by name."""

    spellings: ClassVar[Mapping[str, str]] = {}

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            data = respelled(data, self.spellings)
            if unknown := [name for name in data if name not in self.fields]:
                raise serializers.ValidationError(dict.fromkeys(unknown, "Unknown field."))
        return super().to_internal_value(data)


class Edit(Input):
    """The body of a PATCH, which may be a whole object as it was fetched."""

    # Read-only fields that change without anyone editing them, so an outdated value is not an error.
    moving: ClassVar[tuple[str, ...]] = ("updated_at",)
    advice: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def read(cls, body: Mapping[str, Any], shown: Mapping[str, Any]) -> dict[str, Any]:
        read_only = {name: value for name, value in shown.items() if name not in cls._declared_fields}
        values = without_read_only(
            body, read_only, is_harmless=lambda name, _: name in cls.moving, advice=cls.advice
        )
        edit = cls(data=values)
        edit.is_valid(raise_exception=True)
        return dict(edit.validated_data)


class Text(serializers.CharField):
    """Unlike CharField, it does not take a number for a string."""

    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str):
            raise serializers.ValidationError("Must be text.")
        return super().to_internal_value(data)


class Secret(Text):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(trim_whitespace=False, max_length=1024, **kwargs)


class Flag(serializers.BooleanField):
    def to_internal_value(self, data: Any) -> bool:
        if not isinstance(data, bool):
            raise serializers.ValidationError("Must be true or false.")
        return data


@extend_schema_field({"oneOf": [{"type": "integer"}, {"type": "string", "format": "date-time"}]})
class TimeInput(serializers.Field):
    def to_internal_value(self, data: Any) -> datetime:
        try:
            return clean_time(data)
        except ValueError as problem:
            raise serializers.ValidationError(str(problem)) from None


@extend_schema_field({"type": "integer", "description": "Unix seconds"})
class Time(serializers.Field):
    def to_representation(self, value: datetime) -> int | None:
        return seconds(value)


class OptionalText(serializers.CharField):
    """Empty text is shown as null."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(allow_null=True, **kwargs)

    def to_representation(self, value: str) -> Any:
        return value or None


class PrefixedId(serializers.CharField):
    def __init__(self, prefix: str, **kwargs: Any) -> None:
        self.prefix = prefix
        super().__init__(allow_null=True, **kwargs)

    def to_representation(self, value: Any) -> str:
        return f"{self.prefix}_{value}"
