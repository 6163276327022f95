"""Works out, for people stored by release 1, who dismissed them and what their feeds last said.

Where the audit log does not show it, the answer is the one that keeps them out.
"""

from collections.abc import Iterator
from typing import Any

from django.db import migrations

ADMINS = ("org_admin", "super_admin")
EVENTS = ("user.created", "user.deactivated", "user.suspended")
ROLE_SPELLINGS = {"admin": "org_admin", "readonly": "viewer"}


def in_chunks(rows: Any) -> Iterator[list[Any]]:
    rest = rows = rows.order_by("pk")
    while chunk := list(rest[:500]):
        yield chunk
        rest = rows.filter(pk__gt=chunk[-1].pk)


def assume_that_files_list_everyone(apps: Any, schema_editor: Any) -> None:
    """Release 1 kept no record of unchanged rows, so anyone may be in a nightly file."""
    schema_editor.execute(
        "INSERT INTO users_feedrecord (organization_id, user_id, feed, status, given_name, role, "
        "renamed_while_out, withholds_admin, expects_new_id, is_assumed) "
        "SELECT organization_id, id, 'file', 'active', '', '', FALSE, FALSE, FALSE, TRUE FROM users_user "
        "WHERE erased_at IS NULL AND organization_id IN "
        "(SELECT organization_id FROM users_batch WHERE kind = 'import' AND applied_at IS NOT NULL)"
    )


def note_what_providers_said(apps: Any, schema_editor: Any) -> None:
    record = apps.get_model("users", "FeedRecord")
    for links in in_chunks(apps.get_model("users", "ScimUser").objects.select_related("user")):
        record.objects.bulk_create(
            record(
                organization_id=link.organization_id,
                user_id=link.user_id,
                feed="scim",
                status="inactive" if link.is_deleted and link.user.status == "inactive" else "active",
                role=link.user.role_id if link.user.role_id in roles_in(link.document) else "",
            )
            for link in links
        )


def roles_in(document: dict[str, Any]) -> set[str]:
    texts = [entry.get(part, "") for entry in document.get("roles", ()) for part in ("value", "display")]
    names = ["_".join(text.lower().replace("-", " ").split()) for text in texts]
    return {ROLE_SPELLINGS.get(name, name) for name in names}


def record_dismissals(apps: Any, schema_editor: Any) -> None:
    dismissal, records = apps.get_model("users", "Dismissal"), apps.get_model("users", "FeedRecord").objects
    imports = {
        str(pk)
        for pk in apps.get_model("users", "Batch").objects.filter(kind="import").values_list("pk", flat=True)
    }
    out = apps.get_model("users", "User").objects.filter(erased_at=None).exclude(status="active")
    for users in in_chunks(out.select_related("scim")):
        events = apps.get_model("tenants", "AuditEvent").objects.filter(
            target_id__in=[f"usr_{user.id}" for user in users]
        )
        latest = {
            event.target_id: event
            for event in sorted(events.order_by(), key=lambda event: (event.created_at, event.id))
            if event.type in EVENTS
        }
        rows, disabled = [], {"scim": [], "file": []}  # type: ignore[var-annotated]
        for user in users:
            event = latest.get(f"usr_{user.id}")
            change = event.changes.get("status", {}) if event else {}
            common = {
                "organization_id": user.organization_id,
                "user": user,
                "was_admin": user.role_id in ADMINS,
            }
            row = dismissal(**common, status=user.status, created_at=user.updated_at)
            if event and change.get("new") == user.status:
                row.batch_id = event.details.get("batch_id", "").removeprefix("bat_") or None
                by_provider = event.source == "scim" and user.status == "inactive"
                row.feed = "scim" if by_provider else "file" if row.batch_id in imports else ""
                row.created_at = event.created_at
            rows.append(row)
            if row.feed and user.status == "inactive":
                disabled[row.feed].append(user.id)
            was_suspended = change.get("old") == "suspended" or (
                hasattr(user, "scim") and user.scim.was_suspended
            )
            if user.status == "inactive" and was_suspended:
                rows.append(dismissal(**common, status="suspended", created_at=row.created_at))
        dismissal.objects.bulk_create(rows)
        for feed, ids in disabled.items():
            records.filter(feed=feed, user__in=ids).update(status="inactive", is_assumed=False)


def take_passwords_from_service_accounts(apps: Any, schema_editor: Any) -> None:
    """People who were made into service accounts kept their password and sessions."""
    apps.get_model("users", "User").objects.filter(role="api_service").update(password="!")
    apps.get_model("users", "Session").objects.filter(user__role="api_service").exclude(
        method="command"
    ).delete()


def count_dormancy_from_reactivations(apps: Any, schema_editor: Any) -> None:
    events = (
        apps.get_model("tenants", "AuditEvent").objects.filter(type="user.reactivated").order_by("created_at")
    )
    for target_id, at in dict(events.values_list("target_id", "created_at").iterator()).items():
        apps.get_model("users", "User").objects.filter(pk=target_id.removeprefix("usr_")).update(
            reactivated_at=at
        )


class Migration(migrations.Migration):
    dependencies = [("users", "0005_leaver_rules")]

    operations = [
        migrations.RunPython(step, migrations.RunPython.noop)
        for step in (
            assume_that_files_list_everyone,
            note_what_providers_said,
            record_dismissals,
            take_passwords_from_service_accounts,
            count_dormancy_from_reactivations,
        )
    ]
