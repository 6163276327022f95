from collections.abc import Sequence

from django.db import transaction

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.db.bulk import chunks
from tenants.errors import Conflict
from users import roles
from users.access import policy
from users.access.actions import Action
from users.mail import services as mail
from users.models import AccountLink, User
from users.people.queries import UserId, get_user
from users.people.services import confirmation
from users.people.values import PLACEHOLDER_SUFFIX


@transaction.atomic
def invite_user(*, actor: Actor, user_id: UserId) -> User:
    user = get_user(actor, user_id, Action.INVITE, lock=True)
    if reason := why_no_link_from(actor, user):
        raise Conflict(reason)
    invite_users(actor=actor, users=[user])
    return user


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
