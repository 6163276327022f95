from typing import Any

from django import forms

from tenants.errors import Invalid
from users import roles
from users.batches.files.limits import check_file_size, read_within_limit
from users.batches.files.table import ReadOptions, Upload, parse_column_choices
from users.batches.services.deactivating import Selection
from users.console.fields import ActorForm, MomentField
from users.models.batch import Batch
from users.people.admin.fields import PersonField
from users.templatetags.admin_ui import role_label

_DATE_ORDERS = [
    ("", "Work it out from the file"),
    ("dmy", "Day first: 31/01/2030"),
    ("mdy", "Month first: 01/31/2030"),
]


class ReadingForm(forms.Form):
    """Options for files that cannot be read automatically. Error messages name them by their command-line flags."""

    columns = forms.CharField(
        label="Columns (--column)",
        required=False,
        widget=forms.Textarea({"rows": 2, "placeholder": "email=Work address"}),
        help_text="One field=header on each line. With no header, the field is not read.",
    )
    date_order = forms.ChoiceField(label="Dates (--date-order)", required=False, choices=_DATE_ORDERS)
    encoding = forms.CharField(label="Encoding (--encoding)", required=False, help_text="Such as cp1250.")
    sheet = forms.CharField(label="Sheet (--sheet)", required=False, help_text="When several list people.")

    def clean_columns(self) -> dict[str, str]:
        lines = [line for line in self.cleaned_data["columns"].splitlines() if line.strip()]
        try:
            return dict(ReadOptions(columns=parse_column_choices(lines)).columns)
        except (ValueError, Invalid) as problem:
            raise forms.ValidationError(str(problem).removeprefix("columns: ")) from None

    def upload(self, file: Any) -> Upload:
        if not self.is_valid():
            raise Invalid("Correct how the file is to be read, below.")
        check_file_size(file.size)
        return Upload(read_within_limit(file), file.name, ReadOptions(**self.cleaned_data))


class LeaverReadingForm(ReadingForm):
    ignore_others = forms.BooleanField(
        required=False, label="Pass over columns and sheets that are not understood (--ignore-others)"
    )
    all_rows = forms.BooleanField(required=False, label="Every row is a leaver (--all-rows)")


def _source_field() -> forms.CharField:
    return forms.CharField(
        required=False,
        max_length=64,
        help_text="Optional. A name for the system that the file comes from, such as HR. Use the same one each "
        "time: your choice of columns is remembered for it.",
    )


class ImportForm(ActorForm):
    file = forms.FileField(
        help_text="CSV, Excel or JSON, as your HR system, directory or help desk exports it."
    )
    invite = forms.BooleanField(required=False, label="Mail each new person an invitation")
    source = _source_field()
    deactivate_missing = forms.BooleanField(
        required=False,
        label="Deactivate those whom this source no longer lists",
        help_text="Only for a file that lists everyone. It takes nobody whom the source has not listed before.",
    )
    reactivate = forms.BooleanField(
        required=False,
        label="Reactivate everyone whom the file lists as active",
        help_text="Otherwise someone who was deactivated stays out if this source only repeats that they are active.",
    )


class DeactivationForm(ActorForm):
    file = forms.FileField(
        required=False,
        label="A leavers' file",
        help_text="If it has a status or leaving-date column, only those who are gone or going are taken.",
    )
    source = _source_field()
    addresses = forms.CharField(
        required=False,
        label="Or a list of addresses",
        widget=forms.Textarea({"rows": 3}),
        help_text="One on each line, or pasted from a mail.",
    )
    department = forms.CharField(required=False)
    role = forms.ChoiceField(
        required=False, choices=[("", "Any"), *((role, role_label(role)) for role in roles.ROLES)]
    )
    team = forms.CharField(required=False)
    dormant_days = forms.IntegerField(required=False, min_value=1, label="Not seen for this many days")
    at = MomentField(required=False, label="When", help_text="Leave it empty to deactivate at once.")
    reassign_to = PersonField(required=False, label="Who takes over")
    reason = forms.CharField(required=False)

    def clean(self) -> None:
        if self.cleaned_data.get("file") and self.cleaned_data.get("addresses"):
            self.add_error("addresses", "Give a file or a list, not both.")

    def selection(self, reading: ReadingForm) -> Selection:
        values = self.cleaned_data
        upload = reading.upload(values["file"]) if values["file"] else None
        if values["addresses"]:
            upload = Upload(values["addresses"].encode())
        narrowing = {name: values[name] or None for name in ("department", "role", "team", "dormant_days")}
        return Selection(upload=upload, **narrowing)


class ConfirmationForm(forms.Form):
    """Has a checkbox only for the confirmations that this batch needs."""

    def __init__(self, batch: Batch, *args: Any) -> None:
        super().__init__(*args)
        if count := batch.fault_count:
            self.fields["skip_errors"] = forms.BooleanField(
                label=f"Leave out the {'row' if count == 1 else f'{count:,} rows'} that cannot be applied",
                error_messages={"required": "Tick this, or correct the rows and make a new preview."},
            )
        if batch.needs_force:
            self.fields["force"] = forms.BooleanField(
                label="I mean to deactivate more than a fifth of the active people",
                error_messages={"required": "Tick this to go ahead."},
            )
