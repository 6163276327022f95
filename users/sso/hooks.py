from typing import Any

from django.db.models import Q, QuerySet

from tenants.actor import Actor
from users import hooks, roles
from users.attention import services as attention
from users.models import Session, User
from users.models.sso import SsoCode, SsoFormerIdentity, SsoIdentity, SsoRefusal
from users.privacy.queries import aliases_of
from users.privacy.records import records
from users.sso.services import earlier_holders

hooks.free_text[SsoRefusal] = hooks.FreeText(("explanation", "email"))
hooks.delete_on_erasure(SsoFormerIdentity)
attention.choice(earlier_holders.KIND, "allow", "Allow this sign-in")(earlier_holders.allow)
attention.choice(earlier_holders.KIND, attention.DISMISS, "Keep it out")(attention.leave_as_it_is)


def data_held_on(user: User) -> dict[str, Any]:
    identity = SsoIdentity.objects.within(user.organization_id).filter(user=user)
    refusals = _refusals_of(user).order_by("created_at", "id")
    return {
        "identity": identity.values("issuer", "subject").first(),
        "earlier_links": records(hooks.rows_of(user, SsoFormerIdentity), "created_at"),
        "refusals": [
            {"reason": each.reason, "email": each.email, "created_at": int(each.created_at.timestamp())}
            for each in refusals
        ],
    }


@hooks.release_address.register()
def _give_up_address(user: User) -> None:
    earlier_holders.remember(user, gives_up_address=True)
    forget_person(user)


@hooks.start_afresh.register(SsoIdentity, SsoFormerIdentity, SsoCode, SsoRefusal)
def _start_afresh(actor: Actor, user: User) -> None:
    earlier_holders.remember(user, gives_up_address=False)
    forget_person(user)


def forget_person(user: User) -> None:
    """Delete the user's single sign-on data. Call it while they still have their address."""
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


@hooks.export("single_sign_on", SsoIdentity, SsoFormerIdentity, SsoRefusal, shape="object")
def _export(actor: Actor, user: User) -> dict[str, Any]:
    return data_held_on(user)


@hooks.erase.register(SsoIdentity, SsoCode, SsoRefusal)
def _forget(actor: Actor, user: User) -> None:
    forget_person(user)


def _refusals_of(user: User) -> QuerySet[SsoRefusal]:
    theirs = Q(user=user) | Q(user=None, email__in=aliases_of(user).emails)
    return SsoRefusal.objects.within(user.organization_id).filter(theirs)
