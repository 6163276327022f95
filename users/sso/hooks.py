from typing import Any

from django.db.models import Q, QuerySet

from tenants.actor import Actor
from users import hooks, roles
from users.models import Session, User
from users.models.sso import SsoCode, SsoIdentity, SsoRefusal
from users.people.services import confirmation
from users.privacy.queries import aliases_of

hooks.free_text[SsoRefusal] = hooks.FreeText(("explanation", "email"))
hooks.password_accepted.register()(confirmation.confirm_at_sign_in)


def data_held_on(user: User) -> dict[str, Any]:
    identity = SsoIdentity.objects.within(user.organization_id).filter(user=user)
    refusals = _refusals_of(user).order_by("created_at", "id")
    return {
        "identity": identity.values("issuer", "subject").first(),
        "refusals": [
            {"reason": each.reason, "email": each.email, "created_at": int(each.created_at.timestamp())}
            for each in refusals
        ],
    }


@hooks.release_address.register()
def forget_person(user: User) -> None:
    """Delete the user's single sign-on data. Call it while they still have their address.

    A provider that deletes and recreates someone sends the same subject, which must then match the new account.
    """
    SsoIdentity.objects.within(user.organization_id).filter(user=user).delete()
    SsoCode.objects.within(user.organization_id).filter(user=user).delete()
    _refusals_of(user).delete()


@hooks.revoke.register()
def _end_sessions_of_super_admins(organization_id: str, edits: hooks.Edits) -> None:
    """One organization's identity provider must not come to hold a session for the whole platform."""
    promoted = [
        user for user, differences, _ in edits if "role" in differences and user.role_id == roles.SUPER_ADMIN
    ]
    for sessions in hooks.rows_of_many(organization_id, promoted, Session):
        sessions.filter(method=Session.Method.SSO).delete()


@hooks.export("single_sign_on", SsoIdentity, SsoRefusal, shape="object")
def _export(actor: Actor, user: User) -> dict[str, Any]:
    return data_held_on(user)


@hooks.start_afresh.register(SsoIdentity, SsoCode, SsoRefusal)
@hooks.erase.register(SsoIdentity, SsoCode, SsoRefusal)
def _forget(actor: Actor, user: User) -> None:
    forget_person(user)


def _refusals_of(user: User) -> QuerySet[SsoRefusal]:
    theirs = Q(user=user) | Q(user=None, email__in=aliases_of(user).emails)
    return SsoRefusal.objects.within(user.organization_id).filter(theirs)
