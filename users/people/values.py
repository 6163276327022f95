"""Cleaners for the values of a user's fields, and addresses for accounts that have none."""

import re
from functools import lru_cache
from urllib.parse import urlsplit
from uuid import UUID

from tenants.values import (
    clean_choice,
    clean_required_text,
    clean_text,
)
from users.roles import ROLE_SPELLINGS, STATUSES

_ATOM = r"[\w!#$%&'*+/=?^`{|}~-]+"
_LOCAL_PART = re.compile(rf"{_ATOM}(\.{_ATOM})*")
_LABEL = r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"
_DOMAIN = re.compile(rf"({_LABEL}\.)+(?![0-9]+$){_LABEL}")
_STATUS_SPELLINGS = {status: status for status in STATUSES}

# The .invalid domain is reserved, so no mail can reach it.
PLACEHOLDER_SUFFIX = "@scim.invalid"


def clean_email(value: object) -> str:
    address = clean_required_text(value, 254).lower()
    local_part, _, domain = address.rpartition("@")
    if not (_LOCAL_PART.fullmatch(local_part) and is_domain(domain) and len(address) <= 254):
        raise ValueError("Must be an email address such as name@example.com.")
    return address


@lru_cache(maxsize=1024)
def is_domain(text: str) -> bool:
    try:
        return bool(_DOMAIN.fullmatch(text.encode("idna").decode()))
    except UnicodeError:
        return False


def clean_role(value: object) -> str:
    return clean_choice(value, ROLE_SPELLINGS)


def clean_status(value: object) -> str:
    return clean_choice(value, _STATUS_SPELLINGS)


def clean_avatar_url(value: object) -> str:
    url = clean_text(value, 2048)
    if not url:
        return url
    try:
        parts = urlsplit(url)
        is_web_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_web_address = False
    if not is_web_address or re.search(r"[\s<>\"\\]", url):
        raise ValueError("Must be an http or https URL.")
    return url


def clean_reason(value: object) -> str:
    return clean_text(value, 1000, multiline=True)


def placeholder_email(label: str, unique: UUID) -> str:
    return f"{label}-{unique.hex}{PLACEHOLDER_SUFFIX}"
