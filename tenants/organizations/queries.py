import re

from django.db.models import Q, QuerySet

from tenants.actor import Actor
from tenants.db.scoping import one
from tenants.models import Organization

_ID_OR_SLUG = re.compile(r"[a-z0-9_-]{1,63}")


def find_organization(id_or_slug: str) -> Organization | None:
    """Checks no permission: it is for entry points that must find the organization before they have an actor."""
    return Organization.objects.across_organizations().filter(_named(id_or_slug)).first()


def only_organization() -> Organization | None:
    found = list(Organization.objects.across_organizations()[:2])
    return found[0] if len(found) == 1 else None


def organizations(actor: Actor) -> QuerySet[Organization]:
    actor.require("settings:read")
    return Organization.objects.visible_to(actor)


def get_organization(actor: Actor, id_or_slug: str) -> Organization:
    organization = one(Organization.objects.visible_to(actor).filter(_named(id_or_slug)))
    actor.require("settings:read")
    return organization


def _named(id_or_slug: str) -> Q:
    name = id_or_slug.strip().lower()
    return Q(pk=name) | Q(slug=name) if _ID_OR_SLUG.fullmatch(name) else Q(pk__in=[])
