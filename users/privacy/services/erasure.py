"""Removes a person's data for good. Their id stays, as an anonymous record that history can point at."""

from django.apps import apps
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.errors import Conflict
from tenants.models import AuditEvent
from users import hooks, roles
from users.access.actions import Action
from users.models import User
from users.models.user import NO_PASSWORD
from users.people import fields
from users.people.queries import UserId
from users.people.services import store
from users.people.services.lifecycle import Versions, lock_user
from users.privacy.mentions import ERASED_NAME, blank
from users.privacy.queries import mentions_of
from users.privacy.services import sweep


def check_erasable(user: User) -> None:
    if user.status != roles.INACTIVE:
        raise Conflict(
            f"{user.email} is {user.status}. Only an inactive user can be erased: deactivate them first."
        )


@transaction.atomic
def erase_user(*, actor: Actor, user_id: UserId, if_version: Versions = None) -> User:
    user = lock_user(actor, user_id, Action.ERASE, if_version)
    if user.erased_at:
        return user
    check_erasable(user)
    _require_hooks()
    # These come first, while the row and the audit log still tell who this was.
    mentions = mentions_of(user)
    hooks.erase.run(actor, user)
    _anonymize(user)
    _redact_history(user)
    sweep.remove_mentions(user, mentions)
    audit.record(actor, "user.erased", user)
    return user


def _require_hooks() -> None:
    """A feature that was taken out of ITSM_FEATURES leaves its tables, and nothing would erase their rows."""
    for table in set(apps.get_app_config("users").get_models()) - hooks.erase.tables:
        if any(field.related_model is User for field in table._meta.fields):
            raise Conflict(
                f"Nothing was erased: no feature in ITSM_FEATURES can erase the table {table.__name__}."
            )


def _anonymize(user: User) -> None:
    anonymous = {
        **{
            field.attname: field.get_default() for field in User._meta.fields if field.name in fields.PERSONAL
        },
        "email": f"{user.id}@erased.invalid",
        "display_name": ERASED_NAME,
        "locale": user.organization.default_locale,
        "timezone": user.organization.default_timezone,
        "password": NO_PASSWORD,
        "last_login_at": None,
        "erased_at": timezone.now(),
    }
    store.update([(user, anonymous)])


def _redact_history(user: User) -> None:
    # Across organizations, since a super_admin's network address is in the log of each one they acted in.
    events = AuditEvent.objects.across_organizations()
    theirs = Q(target_id=user.public_id) | (Q(actor_id=user.id) & ~Q(address=""))
    for event in sweep.each_locked(events.filter(theirs)):
        if event.target_id == user.public_id:
            event.changes, event.details = blank(event.changes), blank(event.details)
        # An entry without an actor, such as a failed sign-in, has the address of whoever tried.
        if event.actor_id in (user.id, None):
            event.address = ""
        audit.redact(event)
