"""Writes the audit log. Each entry is also the event that webhooks carry."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from django.db import DatabaseError, transaction
from django.utils import timezone

from tenants.actor import Actor
from tenants.audit import chain as audit_chain
from tenants.audit import seals
from tenants.db.bulk import insert_rows
from tenants.ids import new_uuids
from tenants.models import AuditEvent

Changes = Mapping[str, Mapping[str, Any]]

# Called in the transaction that writes entries, with the organization's id, the new rows and their targets.
listeners: list[Callable[[str, Sequence[Mapping[str, Any]], Sequence[Any]], None]] = []


class Target(Protocol):
    @property
    def public_id(self) -> str: ...

    @property
    def organization_id(self) -> str: ...

    def summary(self) -> dict[str, Any]: ...


@dataclass(slots=True)
class Entry:
    """`changes` and `details` hold plain JSON without floats (which PostgreSQL reformats), and never a secret."""

    type: str
    target: Target
    changes: Changes = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    related_id: str = ""


def record(
    actor: Actor,
    event_type: str,
    target: Target,
    *,
    changes: Changes | None = None,
    details: Mapping[str, Any] | None = None,
    related_id: str = "",
) -> None:
    record_all(actor, [Entry(event_type, target, changes or {}, details or {}, related_id)])


def record_all(actor: Actor, entries: Iterable[Entry]) -> None:
    """Call this inside the transaction that makes the change. Each entry goes to its target's organization."""
    by_organization = defaultdict(list)
    for entry in entries:
        by_organization[entry.target.organization_id].append(entry)
    for organization_id, own_entries in by_organization.items():
        _append(actor, organization_id, own_entries)


def assign(row: object, values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Set the values on the row, and return what changed in the form that entries take."""
    changes = {}
    for name, new in values.items():
        if (old := getattr(row, name)) != new:
            changes[name] = {"old": old, "new": new}
            setattr(row, name, new)
    return changes


def created(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    return {name: {"old": None, "new": value} for name, value in values.items() if value != ""}


def redact(event: AuditEvent) -> None:
    """Store an entry after erasure has edited its changes, details or address, keeping it verifiable."""
    event.salt = seals.redaction_mark(seals.chain_key(event.organization_id), vars(event))
    event.save(update_fields=["salt", *seals.PERSONAL_COLUMNS])


def _append(actor: Actor, organization_id: str, entries: Sequence[Entry]) -> None:
    key = seals.chain_key(organization_id)
    credential = {"api_key_id": f"key_{actor.key_id}"} if actor.key_id else {}
    common = {
        "organization_id": organization_id,
        "created_at": timezone.now(),
        "source": actor.source.value,
        "actor_id": actor.user_id,
        "request_id": actor.origin.request_id,
        "address": actor.origin.address,
        "position": None,
        "link": "",
    }
    events = [
        {
            **common,
            "id": event_id,
            "type": entry.type,
            "target_id": entry.target.public_id,
            "related_id": entry.related_id,
            "changes": entry.changes,
            "details": {**entry.details, **credential},
        }
        for entry, event_id in zip(entries, new_uuids(len(entries)), strict=True)
    ]
    seals.seal(key, events)
    if chain := audit_chain.try_lock_chain(organization_id):
        audit_chain.extend(chain, events)
    else:
        transaction.on_commit(partial(_link_after_commit, organization_id))
    insert_rows(AuditEvent, events)
    targets = [entry.target for entry in entries]
    for listener in listeners:
        listener(organization_id, events, targets)


def _link_after_commit(organization_id: str) -> None:
    # The change is already committed, so a failure here must not fail the request. The worker catches up.
    with suppress(DatabaseError):
        audit_chain.link_waiting(organization_id)
