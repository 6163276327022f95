from collections.abc import Sequence
from typing import Any, ClassVar

from django import forms
from django.db.models import QuerySet

from tenants.actor import Actor
from users import roles
from users.access import policy
from users.console.fields import ActorForm, LinesField
from users.models import Role, Team
from users.people import custom
from users.people.admin.fields import ManagerField, PersonField
from users.people.fields import BY_NAME, Kind
from users.people.forms import form_fields, offer_held_choices
from users.templatetags.admin_ui import role_label

# A menu with more entries than this is of no use, and makes the page slow.
MAX_CHOICES = 500


def role_choices(actor: Actor) -> list[tuple[str, str]]:
    descriptions = dict(Role.objects.values_list("name", "description"))
    return [(role, f"{role_label(role)}. {descriptions[role]}") for role in policy.grantable_roles(actor)]


def own_teams(actor: Actor) -> QuerySet[Team]:
    actor.require("teams:read")
    return Team.objects.within(actor.organization_id)


def team_choices(actor: Actor) -> list[tuple[str, str]]:
    return [(team.public_id, team.name) for team in own_teams(actor).order_by("name_key")[:MAX_CHOICES]]


class PersonForm(ActorForm):
    """A form that starts with the fields named in `person_fields`, built from the registry in people/fields.py."""

    person_fields: ClassVar[Sequence[str]] = ("first_name", "last_name", "email", "department")
    takes_custom_fields = False

    def __init__(self, actor: Actor, *args: Any, **kwargs: Any) -> None:
        super().__init__(actor, *args, **kwargs)
        entries = [BY_NAME[name] for name in self.person_fields]
        entries += custom.fields_of(actor.organization).values() if self.takes_custom_fields else ()
        # Long texts go last, where they take the form's whole width.
        self.fields = form_fields(sorted(entries, key=lambda entry: entry.multiline)) | self.fields
        for entry in (each for each in entries if each.kind is Kind.PERSON):
            self.fields[entry.name] = picker = ManagerField(label=entry.shown_label, required=False)
            picker.actor = actor
        offer_held_choices(self)


class NewUserForm(PersonForm):
    person_fields = (*PersonForm.person_fields, "job_title", "manager_id", "phone", "start_date")

    role = forms.ChoiceField(widget=forms.RadioSelect, initial=roles.USER)
    invite = forms.BooleanField(
        label="Send an invitation",
        required=False,
        initial=True,
        help_text="They get an email with a link to choose their password.",
    )

    def prepare(self) -> None:
        self.offer("role", [choice for choice in role_choices(self.actor) if choice[0] != roles.API_SERVICE])


class ProfileForm(PersonForm):
    person_fields = list(dict.fromkeys([*PersonForm.person_fields, "display_name", "avatar_url", *BY_NAME]))
    takes_custom_fields = True

    version = forms.IntegerField(required=False, widget=forms.HiddenInput)

    def edits(self) -> dict[str, Any]:
        return {name: self.cleaned_data[name] for name in self.changed_data if name != "version"}


class ServiceProfileForm(ProfileForm):
    person_fields = ["email"]
    takes_custom_fields = False
    display_name = forms.CharField(label="Name", required=False)
    bio = LinesField(label="Purpose", required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.order_fields(["display_name"])


class RoleForm(ActorForm):
    role = forms.ChoiceField(label="New role", widget=forms.RadioSelect)

    def prepare(self) -> None:
        self.offer("role", role_choices(self.actor))


class ReasonForm(ActorForm):
    reason = LinesField(required=False, max_length=1000, help_text="Optional. It is kept in the audit log.")


class LeavingForm(ReasonForm):
    reassign_to = PersonField(
        label="Who takes over",
        required=False,
        help_text="Optional. The ticket system is told to hand their work to this person.",
    )


class HandoverForm(ActorForm):
    hand_over_to = PersonField(label="Who takes over their people")


class DeactivationForm(LeavingForm):
    """For those on whom others depend."""

    hand_over_to = PersonField(
        label="Who takes over their people",
        required=False,
        help_text="Optional. This person becomes those people's manager, and a lead of those teams.",
    )
