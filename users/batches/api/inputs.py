"""Reads a request for a batch: JSON selectors, a form with a file, or a file as the whole body."""

from dataclasses import dataclass
from typing import Any

from django.http import HttpRequest, QueryDict
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from tenants.api.serializers import Flag, Input, Text
from tenants.crypto import digest
from tenants.errors import Invalid
from users.batches.files.limits import MIB, check_file_size, read_within_limit
from users.batches.files.table import DATE_ORDERS, ReadOptions, Upload, parse_column_choices


@extend_schema_field({"oneOf": [{"type": "integer"}, {"type": "string"}]})
class TimeOrDate(serializers.Field):
    def to_internal_value(self, data: Any) -> Any:
        return data


@extend_schema_field(OpenApiTypes.BINARY)
class File(serializers.Field):
    pass


class Leaving(Input):
    department = Text(required=False)
    role = Text(required=False)
    team = Text(required=False, help_text="A team's name or id.")
    dormant_days = serializers.IntegerField(required=False, min_value=1)
    at = TimeOrDate(
        required=False,
        allow_null=True,
        help_text="Unix seconds, an ISO 8601 time, or a date for the end of that day.",
    )
    reason = Text(required=False, allow_blank=True, allow_null=True)
    reassign_to = Text(required=False, allow_null=True, help_text="The address or id of who takes over.")


class Deactivation(Leaving):
    users = serializers.ListField(child=Text(), required=False, help_text="Addresses or ids.")
    emails, ids, user_ids = (
        serializers.ListField(child=Text(), required=False, help_text="The same as users.") for _ in range(3)
    )

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if lists := [attrs.pop(name) for name in ("users", "emails", "ids", "user_ids") if name in attrs]:
            attrs["users"] = [entry for entries in lists for entry in entries]
        return attrs


class FileOptions(Input):
    file = File(required=False)
    encoding = Text(required=False)
    column = serializers.ListField(child=Text(), required=False, help_text="FIELD=HEADER")
    date_order = serializers.ChoiceField(DATE_ORDERS, required=False)
    sheet = Text(required=False)
    source = Text(required=False, allow_blank=True, help_text="Names the system that the file comes from.")  # type: ignore[assignment]


class DeactivationFile(Leaving, FileOptions):
    ignore_others = serializers.BooleanField(
        default=False, help_text="Pass over columns and sheets that were not understood."
    )
    all_rows = serializers.BooleanField(default=False, help_text="Every row of the file is a leaver.")


class ImportFile(FileOptions):
    invite = serializers.BooleanField(
        default=False, help_text="Mail each new person a link to set a password."
    )
    reactivate = serializers.BooleanField(
        default=False, help_text="Bring people back even if this source only repeats that they are active."
    )
    deactivate_missing = serializers.BooleanField(
        default=False,
        help_text="The file is its source's full roster: deactivate those whom it no longer lists.",
    )


class Confirmation(Input):
    force = Flag(default=False, help_text="Allow deactivating over 10 people and 20% of the active ones.")
    skip_errors = Flag(default=False, help_text="Leave out faulty and refused rows.")


class Undoing(Input):
    apply = Flag(default=True, help_text="False only previews the undo. Apply it later by its own id.")


@dataclass(frozen=True)
class SentFile:
    data: bytes
    name: str
    options: dict[str, Any]

    @classmethod
    def of(cls, request: HttpRequest) -> "SentFile":
        declared = request.META.get("CONTENT_LENGTH") or ""
        if declared.isdecimal():
            # The form around a file takes a little room too.
            check_file_size(int(declared[:30]) - MIB)
        options = _as_dict(request.GET)
        if request.content_type != "multipart/form-data":
            return cls(read_within_limit(request), "", options)  # type: ignore[arg-type]
        files = request.FILES.getlist("file")
        if len(files) != 1:
            raise Invalid.field("file", "Send one file in the form field named file.")
        return cls(read_within_limit(files[0]), files[0].name or "", options | _as_dict(request.POST))

    def fingerprint(self) -> str:
        return f"{digest(self.data.decode('latin-1'))} {sorted(self.options.items())!a}"

    def parse(self, shape: type[FileOptions]) -> tuple[Upload, dict[str, Any]]:
        """The upload, and the options that are not about reading it."""
        if "file" in self.options:
            raise Invalid.field("file", "Must be a file, not text.")
        serializer = shape(data=self.options)
        serializer.is_valid(raise_exception=True)
        values = dict(serializer.validated_data)
        try:
            columns = parse_column_choices(values.pop("column", []))
        except ValueError as problem:
            raise Invalid.field("column", str(problem)) from None
        how = {
            name: values.pop(name)
            for name in ("encoding", "date_order", "sheet", "ignore_others", "all_rows")
            if name in values
        }
        return Upload(self.data, self.name, ReadOptions(columns=columns, **how)), values


def _as_dict(form: QueryDict) -> dict[str, Any]:
    return {name: values if name == "column" else values[-1] for name, values in form.lists()}
