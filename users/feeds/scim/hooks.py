from typing import Any

from tenants.actor import Actor
from users import hooks
from users.models import User
from users.models.scim import ScimRefusal, ScimUser, ScimValue

hooks.free_text[ScimUser] = hooks.FreeText(("document", "synced"))
hooks.free_text[ScimValue] = hooks.FreeText(("value",))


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
    forget_person(user)
