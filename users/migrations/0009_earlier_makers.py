"""Finds in the audit log who made release 1's keys, webhooks, connections and links, and deals with those who left."""

from collections import defaultdict
from collections.abc import Iterator
from hashlib import sha256
from typing import Any
from urllib.parse import urlsplit

from django.db import migrations
from django.db.models import Count, F, Q
from django.utils import timezone

ADMINS = ("org_admin", "super_admin")
LINK_EVENTS = {"invitation": "user.invited", "password_reset": "auth.password_reset_requested"}

# An organization's id, the maker's id, the kind, the message and the data of an attention item.
Leftover = tuple[str, Any, str, str, dict[str, str]]


def _in_chunks(rows: Any) -> Iterator[list[Any]]:
    rest = rows = rows.order_by("pk")
    while chunk := list(rest[:500]):
        yield chunk
        rest = rows.filter(pk__gt=chunk[-1].pk)


def _events(apps: Any, targets: list[str], *types: str) -> list[Any]:
    """Oldest first. The type is checked here, so that the database takes the index of targets."""
    rows = apps.get_model("tenants", "AuditEvent").objects.filter(target_id__in=targets)
    found = rows.values_list("created_at", "id", "type", "target_id", "actor_id", named=True)
    return sorted(event for event in found if event.type in types)


def fill_makers(apps: Any, schema_editor: Any) -> None:
    for table, prefix, made in (
        (apps.get_model("users", "ApiKey"), "key", "api_key.created"),
        (apps.get_model("tenants", "Webhook"), "whk", "webhook.created"),
    ):
        for rows in _in_chunks(table.objects.filter(created_by=None).only("pk")):
            for event in _events(apps, [f"{prefix}_{row.pk}" for row in rows], made):
                table.objects.filter(pk=event.target_id.partition("_")[2]).update(created_by=event.actor_id)

    connections = apps.get_model("users", "SsoConnection").objects.filter(created_by=None)
    log = apps.get_model("tenants", "AuditEvent").objects.order_by("created_at", "id")
    for organization_id in list(connections.values_list("organization_id", flat=True)):
        events = log.filter(organization=organization_id, type__in=("sso.connected", "sso.updated"))
        givers = [
            each.actor_id
            for each in events
            if each.type == "sso.connected" or "client_secret_changed" in each.details
        ]
        if givers:
            connections.filter(organization=organization_id).update(created_by=givers[-1])


def fill_senders(apps: Any, schema_editor: Any) -> None:
    links = apps.get_model("users", "AccountLink").objects
    unknown = links.filter(sent_by=None).values_list("pk", "user_id", "purpose", "created_at", named=True)
    for chunk in _in_chunks(unknown):
        history = defaultdict(list)
        for event in _events(apps, [f"usr_{link.user_id}" for link in chunk], *LINK_EVENTS.values()):
            history[event.target_id, event.type].append(event)
        by_sender = defaultdict(list)
        for link in chunk:
            # A link's entry was written right after it.
            events = history[f"usr_{link.user_id}", LINK_EVENTS[link.purpose]]
            if sender := next((each.actor_id for each in events if each.created_at >= link.created_at), None):
                by_sender[sender].append(link.pk)
        for sender, ids in by_sender.items():
            links.filter(pk__in=ids).update(sent_by=sender)


def _has_left(apps: Any, maker_id: Any, organization_id: str | None) -> bool:
    """With no organization, whether they are no longer a super_admin."""
    maker = apps.get_model("users", "User").objects.filter(pk=maker_id).first() if maker_id else None
    if maker is None or maker.role_id == "api_service":
        return False
    is_admin = maker.role_id == "super_admin" or (maker.role_id, maker.organization_id) == (
        "org_admin",
        organization_id,
    )
    return not (is_admin and maker.status == "active")


def end_links(apps: Any, schema_editor: Any) -> None:
    links = apps.get_model("users", "AccountLink").objects.filter(user__role__in=ADMINS).exclude(sent_by=None)
    for link in list(links.select_related("user")):
        if _has_left(
            apps, link.sent_by, None if link.user.role_id == "super_admin" else link.organization_id
        ):
            link.delete()
            unused = apps.get_model("users", "User").objects.filter(password="!", last_login_at=None)
            unused.filter(pk=link.user_id).update(email_is_unconfirmed=True)


def list_leftovers(apps: Any, schema_editor: Any) -> None:
    item = apps.get_model("users", "AttentionItem")
    items = [
        item(
            organization_id=organization_id,
            user_id=maker_id,
            kind=kind,
            key=sha256(f"{kind} {maker_id} {data}".encode()).hexdigest(),
            message=message,
            data=data,
        )
        for find in (_keys, _webhooks, _connections, _schedules, _admins)
        for organization_id, maker_id, kind, message, data in find(apps)
        if _has_left(apps, maker_id, organization_id)
    ]
    item.objects.bulk_create(items, batch_size=500, ignore_conflicts=True)


def _keys(apps: Any) -> Iterator[Leftover]:
    live = apps.get_model("users", "ApiKey").objects.filter(
        Q(expires_at=None) | Q(expires_at__gt=timezone.now()),
        revoked_at=None,
        user_epoch=F("user__access_epoch"),
        organization_epoch=F("organization__access_epoch"),
    )
    for key in live.select_related("user"):
        message = (
            f"The {'SCIM' if 'scim' in key.scopes else 'API'} key “{key.name}” of "
            f"{key.user.display_name or key.user.email} was made by a former admin, who may have a copy. "
            "Give whatever uses it a new key, then revoke this one."
        )
        data = {"key_id": f"key_{key.pk}", "account_id": str(key.user_id)}
        yield key.organization_id, key.created_by, "left_key", message, data


def _webhooks(apps: Any) -> Iterator[Leftover]:
    rows = apps.get_model("tenants", "Webhook").objects.filter(enabled=True)
    for pk, organization_id, url, maker_id in rows.values_list("pk", "organization", "url", "created_by"):
        makers, data = {maker_id}, {"webhook_id": f"whk_{pk}", "rotation": ""}
        for rotation in _events(apps, [f"whk_{pk}"], "webhook.secret_rotated")[-1:]:
            data["rotation"] = str(rotation.id)
            leavings = _events(
                apps, [f"usr_{maker_id}"], "user.deactivated", "user.suspended", "user.role_changed"
            )
            if leavings and leavings[-1].created_at < rotation.created_at:
                makers.clear()
            makers.add(rotation.actor_id)
        message = (
            f"The webhook to {urlsplit(url).netloc} was set up by a former admin. "
            "Check that the receiver is yours, and give it a new secret."
        )
        yield from ((organization_id, each, "left_webhook", message, data) for each in makers)


def _connections(apps: Any) -> Iterator[Leftover]:
    rows = apps.get_model("users", "SsoConnection").objects.filter(enabled=True)
    for organization_id, maker_id, issuer in rows.values_list("organization", "created_by", "issuer"):
        message = (
            f"Single sign-on with {issuer} was set up by a former admin. "
            "Check that the provider is yours, make a new client secret there, and save it here."
        )
        yield organization_id, maker_id, "left_sso", message, {}


def _schedules(apps: Any) -> Iterator[Leftover]:
    rows = apps.get_model("users", "ScheduledOffboarding").objects.filter(scheduler_role__in=ADMINS)
    counts = (
        rows.exclude(user=F("scheduled_by")).values_list("organization", "scheduled_by").annotate(Count("pk"))
    )
    for organization_id, maker_id, count in counts:
        what = "an offboarding" if count == 1 else f"{count:,} offboardings"
        message = f"A former admin scheduled {what}, which will still run. Check that the right people leave."
        yield organization_id, maker_id, "left_schedules", message, {}


def _admins(apps: Any) -> Iterator[Leftover]:
    unseen = apps.get_model("users", "User").objects.filter(
        role__in=ADMINS, status="active", last_login_at=None
    )
    for admin in unseen:
        events = _events(apps, [f"usr_{admin.pk}"], "user.created", "user.invited", "user.role_changed")
        message = (
            f"{admin.email} was added as an admin by a former admin, and had never signed in when they "
            "left. Whoever reads that mailbox can ask for a password. Check whose it is."
        )
        for maker_id in {event.actor_id for event in events}:
            yield admin.organization_id, maker_id, "left_admin", message, {"account_id": str(admin.pk)}


class Migration(migrations.Migration):
    dependencies = [("users", "0008_sso_earlier_holders"), ("tenants", "0002_webhook_maker")]

    operations = [
        migrations.RunPython(step, migrations.RunPython.noop)
        for step in (fill_makers, fill_senders, end_links, list_leftovers)
    ]
