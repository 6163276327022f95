"""Connecting an identity provider, and the record of what it was refused."""

from django.db import transaction

from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.ids import new_uuid
from users import roles
from users.credentials.services import api_keys
from users.feeds.rules import SCIM
from users.models import ApiKey
from users.models.feed import FeedRecord
from users.models.scim import ScimGroup, ScimRefusal, ScimUser
from users.people.queries import users
from users.people.services import creation
from users.people.values import PLACEHOLDER_SUFFIX, placeholder_email

REFUSALS_KEPT = 50


@transaction.atomic
def create_scim_key(*, actor: Actor, name: str) -> tuple[ApiKey, str]:
    """The key belongs to a service account, made on first use, so that the audit log can name it."""
    actor.require("settings:write")
    services = users(actor).filter(role=roles.API_SERVICE, status=roles.ACTIVE)
    account = services.filter(email__endswith=PLACEHOLDER_SUFFIX).first() or creation.create_user(
        actor=actor,
        values={
            "email": placeholder_email("provisioning", new_uuid()),
            "display_name": "SCIM provisioning",
            "role": roles.API_SERVICE,
        },
    )
    return api_keys.create_api_key(actor=actor, user_id=account.id, name=name, scopes=["scim"])


@transaction.atomic
def forget_links(*, actor: Actor) -> None:
    """Before a change of provider: the next one's names and ids then say nothing about who anyone is."""
    actor.require("settings:write")
    own = actor.organization_id
    count = ScimUser.objects.within(own).update(
        external_id="", user_name="", user_name_key=None, sent_fields=[]
    )
    ScimGroup.objects.within(own).update(external_id="")
    FeedRecord.objects.within(own).filter(feed=SCIM).update(
        status="", given_name="", role="", reactivated_at=None, expects_new_id=True
    )
    audit.record(actor, "scim.links_forgotten", actor.organization, details={"count": count})


@transaction.atomic
def note_refusal(*, actor: Actor, status: int, **texts: str) -> None:
    """`texts` are the method, path, subject and detail, which are cut to fit."""
    refusal = ScimRefusal(organization=actor.organization, status=status)
    for name, text in texts.items():
        storable = text.replace("\0", "").encode(errors="replace").decode()
        setattr(refusal, name, storable[: getattr(ScimRefusal, name).field.max_length])
    refusal.save(force_insert=True)
    refusals = ScimRefusal.objects.within(actor.organization_id)
    refusals.filter(pk__in=refusals.order_by("-id").values("pk")[REFUSALS_KEPT:]).delete()
