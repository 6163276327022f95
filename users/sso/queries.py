from django.db.models import QuerySet

from tenants.actor import Actor
from tenants.errors import NotFound
from tenants.organizations.queries import find_organization
from users import roles
from users.access.actions import Action
from users.models import User
from users.models.sso import SsoConnection, SsoIdentity, SsoRefusal
from users.models.user import NO_PASSWORD
from users.people.queries import UserId, get_user


def connection_of(actor: Actor) -> SsoConnection:
    """The organization's connection, or a blank unsaved one, from which the redirect address can be read."""
    actor.require("settings:read")
    connection = SsoConnection.objects.within(actor.organization_id).first() or SsoConnection(enabled=False)
    connection.organization = actor.organization
    return connection


def maker_of(actor: Actor, connection: SsoConnection) -> User | None:
    """None also for a super_admin of another organization, unless the actor may see them."""
    return (
        User.objects.visible_to(actor).filter(pk=connection.created_by).first()
        if connection.created_by
        else None
    )


def usable_connection(organization: str) -> SsoConnection | None:
    """For visitors, who name the organization by its slug."""
    found = find_organization(organization)
    if not (found and found.is_active):
        return None
    return SsoConnection.objects.within(found.id).filter(enabled=True).select_related("organization").first()


def refusals(actor: Actor) -> QuerySet[SsoRefusal]:
    actor.require("settings:read")
    return SsoRefusal.objects.within(actor.organization_id).select_related("user")


def identity_of(actor: Actor, user_id: UserId) -> SsoIdentity:
    user = get_user(actor, user_id, Action.MANAGE_ACCESS)
    if identity := SsoIdentity.objects.within(user.organization_id).filter(user=user).first():
        return identity
    raise NotFound(f"{user.email} is not linked to an account at the identity provider.")


def fallback_admins(organization_id: str) -> QuerySet[User]:
    """Those who can still sign in when single sign-on is required and the provider fails."""
    admins = User.objects.within(organization_id).filter(role=roles.ORG_ADMIN, status=roles.ACTIVE)
    return admins.filter(mfa_enabled=True).exclude(password__startswith=NO_PASSWORD)
