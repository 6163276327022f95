from typing import Any

from tenants.actor import Actor
from users import hooks
from users.models import User
from users.models.scim import ScimRefusal, ScimUser, ScimValue
from users.people.fields import SCIM_ENTERPRISE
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
    ids = [caseless(each) for each in identifiers_of(user).ids]
    managers = ScimValue.objects.within(user.organization_id).filter(path=f"{SCIM_ENTERPRISE}:manager.value")
    managers.filter(value__in=ids).update(value=ERASED)
    forget_person(user)


@hooks.release_address.register()
def _release_user_name(user: User) -> None:
    """Or the provider's look-up of the newcomer would find this account, and it would manage the wrong one."""
    links = hooks.rows_of(user, ScimUser).filter(
        user_name_key__in={caseless(each) for each in spellings(user.email)}
    )
    links.update(user_name="", user_name_key=None)
