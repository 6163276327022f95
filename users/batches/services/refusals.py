"""Tells the admins when a command refuses a file that was to take access away. Nobody may read its output."""

import re

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from tenants.actor import Actor
from tenants.errors import Refusal
from users import roles
from users.access import policy
from users.attention import services as attention
from users.batches.files.table import printable
from users.mail import services as mail
from users.models import User
from users.models.attention import AttentionItem
from users.models.batch import Batch
from users.text import caseless

KIND = "refused_file"
_MOST_NAMES = 10


@transaction.atomic
def report(*, actor: Actor, kind: str, source: str, file_name: str, refusal: Refusal) -> None:
    """One entry and one mail for a job, however often it fails before the entry is settled."""
    actor.require(policy.ADMINISTER)
    source, file_name = printable(caseless(source), 64), printable(file_name, 255)
    job = _job(kind, source, file_name)
    entries = _entries(actor.organization_id, job)
    unsettled = entries.filter(settled_at=None).first()
    names = list(dict.fromkeys([*(unsettled.data["files"] if unsettled else ()), file_name]))[-_MOST_NAMES:]
    what = "The roster" if kind == Batch.Kind.IMPORT else "The leaver file"
    what += f" {file_name}" * bool(file_name) + f" from “{source}”" * bool(source)
    message = f"{what} was refused, so it deactivated nobody. {refusal.message}"
    if earlier := [name for name in names if name and name != file_name]:
        message += f" Refused before it: {', '.join(earlier)}."
    message, data = " ".join(message.split()), {"job": job, "files": names}
    if unsettled:
        entries.update(message=printable(message, 1000), data=data)
        return
    # One that was settled would keep this from being listed.
    entries.delete()
    attention.report(actor.organization_id, [attention.Matter(KIND, None, message, job, data)])
    admins = User.objects.within(actor.organization_id).filter(
        role__in=roles.ADMIN_ROLES, status=roles.ACTIVE
    )
    for admin in admins:
        url = f"{settings.ITSM_BASE_URL}/admin/attention/"
        mail.notify("file_refused", admin, message=printable(message, 3000), url=url)


def withdraw(batch: Batch) -> None:
    """Call when a batch is applied. A roster replaces all earlier ones, but a leaver file only its namesake."""
    if batch.deactivate_missing or (batch.kind == Batch.Kind.DEACTIVATE and batch.columns):
        for entry in _entries(batch.organization_id, _job(batch.kind, batch.feed_name, batch.file_name)):
            entry.data["files"] = [name for name in entry.data["files"] if name != batch.file_name]
            if entry.data["files"] and not batch.deactivate_missing:
                entry.save(update_fields=["data"])
            else:
                entry.delete()


def _job(kind: str, source: str, file_name: str) -> str:
    """A nightly file often has the date in its name."""
    return f"{kind} source {source}" if source else f"{kind} file {re.sub(r'[0-9]', '', file_name)}"


def _entries(organization_id: str, job: str) -> QuerySet[AttentionItem]:
    return AttentionItem.objects.within(organization_id).filter(kind=KIND, data__job=job)
