from collections.abc import Sequence
from datetime import timedelta
from math import ceil

from django.db import transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.db.bulk import chunks
from tenants.errors import Conflict, RateLimited
from tenants.models import AuditEvent
from users import roles
from users.access import policy
from users.access.actions import Action
from users.mail import services as mail
from users.models import AccountLink, User
from users.people.queries import UserId, get_user
from users.people.services import confirmation
from users.people.values import PLACEHOLDER_SUFFIX

INVITATIONS_AN_HOUR = 5


@transaction.atomic
def invite_user(*, actor: Actor, user_id: UserId) -> User:
    user = get_user(actor, user_id, Action.INVITE, lock=True)
    if reason := why_no_link_from(actor, user):
        raise Conflict(reason)
    _check_limit(user)
    invite_users(actor=actor, users=[user])
    return user


def _check_limit(user: User) -> None:
    """Counted in the audit log, since each invitation deletes the link before it. The user must be locked."""
    since = timezone.now() - timedelta(hours=1)
    events = AuditEvent.objects.within_by_own_key(user.organization_id)
    recent = events.filter(target_id=user.public_id, type="user.invited", created_at__gt=since)
    times = sorted(recent.values_list("created_at", flat=True))
    if len(times) >= INVITATIONS_AN_HOUR:
        raise RateLimited(
            f"This person was invited {INVITATIONS_AN_HOUR} times in the last hour. Try again later.",
            retry_after=ceil((times[-INVITATIONS_AN_HOUR] - since).total_seconds()),
        )


@transaction.atomic
def invite_users(*, actor: Actor, users: Sequence[User]) -> list[User]:
    """Invite the users who can be mailed, and return them. They must be new or locked. Earlier invitations end."""
    for user in users:
        policy.require(actor, Action.INVITE, user)
        if user.organization_id == actor.organization_id:
            # Saves a query for each of them.
            user.organization = actor.organization
    invited = [user for user in users if not why_no_link_from(actor, user)]
    confirmation.confirm(invited)
    purpose = AccountLink.Purpose.INVITATION
    for some in chunks(invited):
        AccountLink.objects.visible_to(actor).filter(user__in=some, purpose=purpose).delete()
        mail.send_links(
            AccountLink(**AccountLink.held_by(user), purpose=purpose, sent_by=actor.user_id) for user in some
        )
        audit.record_all(actor, [audit.Entry("user.invited", user) for user in some])
    return invited


def why_no_link_from(actor: Actor, user: User) -> str | None:
    return why_no_link(user) or (
        None if confirmation.may_send_link(actor, user) else confirmation.UNCONFIRMED
    )


def why_no_link(user: User) -> str | None:
    """What stands in the way of mailing this person an invitation or a reset link."""
    if user.role_id == roles.API_SERVICE:
        return "A service account does not sign in. Give it an API key."
    if not user.is_active:
        return f"This person is {user.status}. Reactivate them first."
    if not user.organization.is_active:
        return "The organization is suspended. Reactivate it first."
    if user.email.endswith(PLACEHOLDER_SUFFIX):
        return "This person has no email address yet. Give them one first."
    if not mail.can_receive(user.email):
        return f"Mail cannot be delivered to {user.email}. Give this person another address first."
    return None
