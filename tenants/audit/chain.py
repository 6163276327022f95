"""Links audit entries into one chain for each organization, and verifies it."""

import secrets
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction

from tenants.actor import Actor
from tenants.audit import seals
from tenants.db.bulk import CHUNK_SIZE, update_rows
from tenants.models import AuditChain, AuditEvent, Organization


def start_chain(organization: Organization) -> None:
    AuditChain(organization=organization, key=secrets.token_hex(32)).save()


def try_lock_chain(organization_id: str) -> AuditChain | None:
    """None if another transaction has the lock. Waiting would let a long batch hold up every sign-in."""
    return AuditChain.objects.within(organization_id).defer("key").select_for_update(skip_locked=True).first()


def extend(chain: AuditChain, events: list[dict[str, Any]]) -> None:
    key = seals.chain_key(chain.organization_id)
    for event in events:
        chain.length += 1
        chain.head = seals.link(key, chain.head, chain.length, event["seal"])
        event["position"], event["link"] = chain.length, chain.head
    chain.save(update_fields=["length", "head"])


def link_waiting(organization_id: str) -> None:
    """Link the entries that were written while another transaction held the chain."""
    waiting = AuditEvent.objects.within(organization_id).filter(position=None).order_by("created_at", "id")
    while True:
        with transaction.atomic():
            chain = try_lock_chain(organization_id)
            events: list[Any] = list(waiting.values("id", "seal")[:CHUNK_SIZE]) if chain else []
            if not chain or not events:
                return
            extend(chain, events)
            update_rows(AuditEvent, events)


@dataclass
class Verdict:
    length: int = 0
    head: str = ""
    faults: list[str] = field(default_factory=list)


def verify(*, actor: Actor, expected_head: str = "") -> Verdict:
    """`expected_head` is the last link that an earlier run reported. It must still be in the chain."""
    actor.require("audit:read")
    link_waiting(actor.organization_id)
    key = seals.chain_key(actor.organization_id)
    recorded = AuditChain.objects.within(actor.organization_id).get()
    verdict = Verdict()
    expected_head_seen = not expected_head
    events = AuditEvent.objects.within(actor.organization_id).exclude(position=None).order_by("position")
    event: Any
    for event in events.values().iterator(CHUNK_SIZE):
        if fault := _fault_in(key, event, verdict):
            verdict.faults.append(f"Entry evt_{event['id']} (position {event['position']}) {fault}.")
        verdict.length, verdict.head = event["position"], event["link"]
        expected_head_seen = expected_head_seen or event["link"] == expected_head
    for event in AuditEvent.objects.within(actor.organization_id).filter(position=None).values():
        if not seals.is_intact(key, event):
            verdict.faults.append(f"Entry evt_{event['id']} (not linked yet) was edited.")
    if verdict.length < recorded.length:
        verdict.faults.append(
            f"The log ends at position {verdict.length}, but had reached {recorded.length}."
        )
    if not expected_head_seen:
        verdict.faults.append("The expected head is not in the log: its end was cut off or replaced.")
    return verdict


def _fault_in(key: bytes, event: seals.Event, before: Verdict) -> str:
    if not seals.is_intact(key, event):
        return "was edited"
    if (missing := event["position"] - before.length - 1) > 0:
        return f"follows a gap: {missing} removed after position {before.length}"
    if event["link"] != seals.link(key, before.head, event["position"], event["seal"]):
        return "is not linked to the entry before it"
    return ""
