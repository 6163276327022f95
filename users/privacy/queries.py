"""Every name and address that a person has had here. The audit log remembers the former ones."""

from dataclasses import dataclass, field

from django.db.models import QuerySet, TextField, Value
from django.db.models.functions import Concat

from tenants.models import AuditEvent
from users.models import Team, User, UserCount
from users.privacy.mentions import ERASED, Mentions
from users.text import caseless, fold

_FIELDS = ("email", "first_name", "last_name", "display_name")


@dataclass
class Aliases:
    emails: set[str] = field(default_factory=set)
    full_names: set[str] = field(default_factory=set)
    lone_names: set[str] = field(default_factory=set)

    def add(self, email: str, first_name: str, last_name: str, display_name: str) -> None:
        self.emails.add(email)
        self.lone_names.update((first_name, last_name))
        (self.full_names if " " in display_name else self.lone_names).add(display_name)
        if first_name and last_name:
            self.full_names.update((f"{first_name} {last_name}", f"{last_name} {first_name}"))
        for found in (self.emails, self.full_names, self.lone_names):
            found -= {"", ERASED}


def aliases_of(user: User) -> Aliases:
    """The user's names and addresses, past and present, except a former address that someone else now holds."""
    state = {name: getattr(user, name) for name in _FIELDS}
    aliases = Aliases()
    aliases.add(**state)
    about = AuditEvent.objects.within(user.organization_id).filter(target_id=user.public_id)
    edits = about.filter(type="user.updated").order_by("-created_at", "-id")
    for changes in edits.values_list("changes", flat=True):
        state.update({name: changes[name]["old"] or "" for name in _FIELDS if name in changes})
        aliases.add(**state)
    aliases.emails -= set(_others(user).filter(email__in=aliases.emails).values_list("email", flat=True))
    return aliases


def mentions_of(user: User) -> Mentions:
    """A first or last name by itself counts only when nothing else in the organization bears it."""
    aliases = aliases_of(user)
    return Mentions(
        person_id=user.public_id,
        emails=aliases.emails,
        full_names=aliases.full_names,
        shared_names={name for name in aliases.full_names if _names_another(user, name)},
        lone_names={name for name in aliases.lone_names if len(name) > 1 and not _names_another(user, name)},
    )


def _others(user: User) -> QuerySet[User]:
    return User.objects.within(user.organization_id).exclude(pk=user.pk)


def _names_another(user: User, name: str) -> bool:
    spaced = Concat(Value(" "), "search_text", Value(" "), output_field=TextField())
    people = _others(user).alias(spaced=spaced)
    for word in fold(name).split():
        people = people.filter(search_text__contains=word, spaced__contains=f" {word} ")
    teams = Team.objects.within(user.organization_id).filter(name_key=caseless(name))
    departments = UserCount.objects.within(user.organization_id).filter(department_key=caseless(name))
    return teams.exists() or departments.exists() or people.exists()
