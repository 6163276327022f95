"""Every name and identifier that a person has had here. The audit log remembers the former ones."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from django.db.models import Q, QuerySet, TextField, Value
from django.db.models.functions import Concat

from tenants.models import AuditEvent
from users.models import Team, User, UserCount
from users.models.feed import OtherAddress
from users.models.scim import ScimUser, ScimValue
from users.models.sso import SsoIdentity
from users.models.user import given
from users.people.detail_filters import with_phone
from users.people.fields import SCIM_ENTERPRISE
from users.people.values import respell, spellings
from users.privacy.identifiers import Identifiers, phone_digits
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
    """The user's names and addresses, past and present, except an address that someone else now holds."""
    return _aliases(user, identifiers_of(user))


def identifiers_of(user: User) -> Identifiers:
    """What providers have sent that is theirs alone: not a desk phone that someone else also has."""
    found, organization_id = Identifiers(), user.organization_id
    found.collect(user.details())
    for link in ScimUser.objects.within(organization_id).filter(user=user):
        found.collect({**link.document, "userName": link.user_name, "externalId": link.external_id})
    for changes, details in _history(user).filter(type__startswith="user.").values_list("changes", "details"):
        found.collect([changes, details])
    found.ids.update(
        SsoIdentity.objects.within(organization_id).filter(user=user).values_list("subject", flat=True)
    )
    found.emails.update(
        OtherAddress.objects.within(organization_id).filter(user=user).values_list("email", flat=True)
    )

    values = ScimValue.objects.within(organization_id).exclude(user=user)
    links = ScimUser.objects.within(organization_id).exclude(user=user)
    for texts, paths in (
        (found.emails, ["emails.value"]),
        (
            found.ids,
            [f"{SCIM_ENTERPRISE}:employeeNumber", f"{SCIM_ENTERPRISE}:costCenter", "addresses.postalCode"],
        ),
        (found.places, ["addresses.formatted", "addresses.streetAddress"]),
    ):
        keys = [caseless(text) for text in texts]
        shared = {
            *values.filter(path__in=paths, value__in=keys).values_list("value", flat=True),
            *links.filter(user_name_key__in=keys).values_list("user_name_key", flat=True),
        }
        texts -= {text for text in texts if caseless(text) in shared}
    found.ids -= set(links.filter(external_id__in=found.ids).values_list("external_id", flat=True))
    numbered = _others(user).filter(given("employee_number", among=list(found.ids)))
    found.ids -= set(numbered.values_list("employee_number", flat=True))
    found.phones -= {
        phone for phone in found.phones if with_phone(_others(user), phone, user.organization).exists()
    }
    for phone in list(found.phones):
        digits = phone_digits(phone)
        alike = values.filter(path="phoneNumbers.value", value__contains=digits[-2:])
        if any(
            phone_digits(each)[-9:] == digits[-9:]
            for each in alike.values_list("value", flat=True).iterator()
        ):
            found.phones.remove(phone)
    return found


def mentions_of(user: User) -> Mentions:
    """A first or last name by itself counts only when nothing else in the organization bears it."""
    identifiers = identifiers_of(user)
    aliases = _aliases(user, identifiers)
    mentions = Mentions(
        person_id=user.public_id,
        emails=aliases.emails,
        full_names=aliases.full_names,
        shared_names={name for name in aliases.full_names if _names_another(user, name)},
        lone_names={name for name in aliases.lone_names if len(name) > 1 and not _names_another(user, name)},
        identifiers=identifiers,
    )
    names = set(_names_of_others(user, {*mentions.full_names, *mentions.lone_names}))
    return replace(mentions, longer_names=set(filter(mentions.is_part_of, names)))


def _aliases(user: User, identifiers: Identifiers) -> Aliases:
    state = {name: getattr(user, name) for name in _FIELDS}
    aliases = Aliases()
    aliases.add(**state)
    edits = _history(user).filter(type="user.updated").order_by("-created_at", "-id")
    for changes in edits.values_list("changes", flat=True):
        state.update({name: changes[name]["old"] or "" for name in _FIELDS if name in changes})
        aliases.add(**state)
    emails = {form for email in aliases.emails | identifiers.emails for form in spellings(email)}
    held = set(_others(user).filter(email__in=emails).values_list("email", flat=True))
    aliases.emails = {user.email} | {email for email in emails - held if respell(email) not in held}
    return aliases


def _history(user: User) -> QuerySet[AuditEvent]:
    events = AuditEvent.objects.within(user.organization_id)
    return events.filter(target_id=user.public_id)


def _names_of_others(user: User, names: set[str]) -> Iterator[str]:
    """Every team and department, and the people whose name or address may have one of `names` in it."""
    yield from Team.objects.within(user.organization_id).values_list("name", flat=True)
    counts = UserCount.objects.within(user.organization_id).exclude(department_key=None)
    yield from counts.values_list("department", flat=True).distinct()
    for words in {frozenset(fold(name).replace(",", " ").split()) for name in names} - {frozenset()}:
        people = _others(user).filter(*(Q(search_text__contains=word) for word in words))
        for email, first, last, shown in people.values_list(*_FIELDS).iterator():
            yield from (email, shown, f"{first} {last}", f"{last} {first}")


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
