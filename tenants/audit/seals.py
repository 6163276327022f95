"""The digests of the audit log. This is a stored format: see docs/audit.md before changing any of it."""

import hashlib
import hmac
import os
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import orjson

from tenants.models import AuditChain

Event = Mapping[str, Any]

PERSONAL_COLUMNS = ("changes", "details", "address")
SEALED_COLUMNS = (
    "id",
    "organization_id",
    "type",
    "source",
    "actor_id",
    "target_id",
    "related_id",
    "request_id",
    "personal_digest",
)
_REDACTED = "redacted:"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


@lru_cache(maxsize=4096)
def chain_key(organization_id: str) -> bytes:
    return bytes.fromhex(AuditChain.objects.within(organization_id).get().key)


def seal(key: bytes, events: list[dict[str, Any]]) -> None:
    salts = os.urandom(16 * len(events)).hex(" ", 16).split()
    for event, salt in zip(events, salts, strict=True):
        event["salt"] = salt
        event["personal_digest"] = _personal_digest(event)
        event["seal"] = _seal(key, event)


def redaction_mark(key: bytes, event: Event) -> str:
    """What erasure stores in place of an entry's salt.

    Without the salt, nobody can test guesses against the old digest. The mark itself signs the data that remains.
    """
    remains = [event["id"], *(event[column] for column in PERSONAL_COLUMNS)]
    return _REDACTED + _keyed(key, ["redaction", *remains])


def link(key: bytes, previous_link: str, position: int, event_seal: str) -> str:
    return _keyed(key, ["link", previous_link, position, event_seal])


def is_intact(key: bytes, event: Event) -> bool:
    try:
        if event["salt"].startswith(_REDACTED):
            personal_data_holds = event["salt"] == redaction_mark(key, event)
        else:
            personal_data_holds = event["personal_digest"] == _personal_digest(event)
        return personal_data_holds and event["seal"] == _seal(key, event)
    except TypeError:
        # Someone has edited a column into a type that no real entry has.
        return False


def _personal_digest(event: Event) -> str:
    personal_data = [event["salt"], event["changes"], event["details"], event["address"]]
    return hashlib.sha256(orjson.dumps(personal_data, option=orjson.OPT_SORT_KEYS)).hexdigest()


def _seal(key: bytes, event: Event) -> str:
    microseconds = (event["created_at"] - _EPOCH) // _MICROSECOND
    return _keyed(key, ["entry", microseconds, *[event[column] for column in SEALED_COLUMNS]])


def _keyed(key: bytes, values: list[Any]) -> str:
    return hmac.digest(key, orjson.dumps(values, option=orjson.OPT_SORT_KEYS), "sha256").hex()
