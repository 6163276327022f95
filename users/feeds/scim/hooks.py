from typing import Any

from tenants.actor import Actor
from users import hooks
from users.feeds.managers import welcomed
from users.feeds.scim.documents.details import MANAGER
from users.feeds.scim.services import details, managers
from users.models import User
from users.models.feed import AwaitedManager
from users.models.scim import ScimRefusal, ScimUser, ScimValue
from users.people.values import spellings
from users.privacy.mentions import ERASED
from users.privacy.queries import identifiers_of
from users.text import caseless


def _save_value(row: ScimValue, values: dict[str, Any]) -> None:
    if row.path.startswith("name.") or row.path == "nickName":
        return
    ScimValue.objects.within(row.organization_id).filter(pk=row.pk).update(**values)


hooks.free_text[ScimUser] = hooks.FreeText(("document", "synced"))
hooks.free_text[ScimValue] = hooks.FreeText(("value",), _save_value)
welcomed.register()(managers.note_arrivals)


def data_held_on(user: User) -> dict[str, Any] | None:
    link = ScimUser.objects.within(user.organization_id).filter(user=user).first()
    if link is None:
        return None
    return {"userName": link.user_name or None, "externalId": link.external_id or None, **link.document}


def forget_person(user: User) -> None:
    ScimUser.objects.within(user.organization_id).filter(user=user).delete()
    ScimValue.objects.within(user.organization_id).filter(user=user).delete()
    # A refusal can quote someone in many ways, so all of the organization's refusals are deleted.
    ScimRefusal.objects.within(user.organization_id).delete()


# ScimValue only repeats parts of the document.
@hooks.export(
    "provisioning", ScimUser, ScimValue, shape="optional object", about="What the identity provider has sent."
)
def _export(actor: Actor, user: User) -> dict[str, Any] | None:
    return data_held_on(user)


@hooks.erase.register(ScimUser, ScimValue)
def _forget(actor: Actor, user: User) -> None:
    # An id that is too short to look for in text still means them where it names a manager.
    ids = identifiers_of(user).ids
    naming = ScimValue.objects.within(user.organization_id).filter(path=MANAGER.path)
    naming.filter(value__in=[caseless(each) for each in ids]).update(value=ERASED)
    AwaitedManager.objects.within(user.organization_id).filter(named__in=ids).delete()
    # Their people go on showing what the provider sent, with the person taken out of it.
    for link in ScimUser.objects.within(user.organization_id).filter(synced__manager_id=user.public_id):
        link.synced[MANAGER.name] = ""
        link.save(update_fields=["synced"])
    forget_person(user)


@hooks.start_afresh.register()
def _forget_details(actor: Actor, user: User) -> None:
    if hasattr(user, "scim"):
        details.forget(user, user.scim)
        managers.withdraw(user)


@hooks.release_address.register()
def _release_user_name(user: User) -> None:
    """Or the provider's look-up of the newcomer would find this account, and it would manage the wrong one."""
    links = hooks.rows_of(user, ScimUser).filter(
        user_name_key__in={caseless(each) for each in spellings(user.email)}
    )
    links.update(user_name="", user_name_key=None)
