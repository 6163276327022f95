"""Cleaners for the values of a user's fields, and addresses for accounts that have none."""

import re
import unicodedata
from contextlib import suppress
from datetime import date
from functools import lru_cache
from urllib.parse import urlsplit
from uuid import UUID

from tenants.ids import read_id
from tenants.values import (
    clean_choice,
    clean_required_text,
    clean_text,
)
from users.mail.domains import PUNYCODE, ascii_domain
from users.roles import ROLE_SPELLINGS, STATUSES

_ATOM = r"[\w!#$%&'*+/=?^`{|}~-]+"
_LOCAL_PART = re.compile(rf"{_ATOM}(\.{_ATOM})*")
_LABEL = r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"
_DOMAIN = re.compile(rf"({_LABEL}\.)+(?![0-9]+$){_LABEL}")
# Unicode's default ignorable characters, such as zero-width spaces and marks of direction. Copying brings them along.
_INVISIBLE = re.compile(
    r"[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164"
    r"\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufffb\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)
_DOTTED_I = re.compile(r"i\u0307+")
_FINAL_SIGMA = re.compile(r"(?<=[^\W\d_])σ(?![^\W\d_])")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_STATUS_SPELLINGS = {status: status for status in STATUSES}

# The .invalid domain is reserved, so no mail can reach it.
PLACEHOLDER_SUFFIX = "@scim.invalid"


def clean_email(value: object) -> str:
    """The one spelling of an address, in which it is stored and compared."""
    if isinstance(value, str) and not value.isascii():
        local_part, at, domain = value.rpartition("@")
        value = visible(local_part) + at + domain
    local_part, _, domain = clean_required_text(value, 254).rpartition("@")
    if local_part.isascii():
        letters = local_part = local_part.lower()
    else:
        local_part = _lower_case(local_part)
        letters = _without_marks(local_part)
    try:
        address = f"{local_part}@{clean_domain(domain)}"
    except ValueError:
        address = ""
    if not (_LOCAL_PART.fullmatch(letters) and 0 < len(address) <= 254):
        raise ValueError("Must be an email address such as name@example.com.")
    return address


@lru_cache(maxsize=1024)
def clean_domain(text: str) -> str:
    """The one spelling of a domain: lower case, in its own script. Raises ValueError if it is not one."""
    # A joiner is part of some Persian and Indic domains, so it is dropped only where it has no meaning.
    for spelling in (text.strip(), visible(text).strip()):
        with suppress(ValueError):
            if _DOMAIN.fullmatch(domain := ascii_domain(spelling)):
                return ".".join(map(_readable_label, domain.split(".")))
    raise ValueError("Must be a domain such as example.com.")


def is_domain(text: str) -> bool:
    try:
        return bool(clean_domain(text))
    except ValueError:
        return False


def respell(text: str) -> str:
    """For comparing with stored addresses. Text that is not an address only loses its letter case."""
    try:
        return clean_email(text)
    except ValueError:
        return text.strip().lower()


def spellings(text: str) -> set[str]:
    """The text in lower case and, if it is an address, with its domain written both ways."""
    found = {text.strip().lower()}
    with suppress(ValueError):
        local_part, _, domain = clean_email(text).rpartition("@")
        found |= {f"{local_part}@{domain}", f"{local_part}@{ascii_domain(domain)}"}
    return found


def part_spellings(text: str) -> set[str]:
    """Text to search for as it was typed, and as it would be stored if it is an address or the end of one."""
    found = {text, visible(text)}
    with suppress(ValueError):
        found.add(clean_email(text))
    start, at, domain = text.rpartition("@")
    with suppress(ValueError):
        found.add(start + at + clean_domain(domain))
    return found - {""}


def visible(text: str) -> str:
    return text if text.isascii() else _INVISIBLE.sub("", text)


def _lower_case(text: str) -> str:
    # lower() leaves İ's dot as a mark on the i, and its choice of sigma depends on the case that was typed.
    text = _DOTTED_I.sub("i", unicodedata.normalize("NFC", text.lower())).replace("ς", "σ")
    return _FINAL_SIGMA.sub("ς", unicodedata.normalize("NFC", text))


def _without_marks(text: str) -> str:
    """Takes out the marks that sit on a letter, which patterns do not count as part of a word."""
    kept = ""
    for character in text:
        if not (kept[-1:].isalnum() and unicodedata.category(character).startswith("M")):
            kept += character
    return kept


def _readable_label(label: str) -> str:
    """It stays encoded if decoding would hide a character, or give another domain."""
    if label.startswith(PUNYCODE):
        with suppress(ValueError):
            decoded = label.removeprefix(PUNYCODE).encode().decode("punycode")
            if ascii_domain(visible(decoded)) == label:
                return decoded
    return label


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


def clean_phone(value: object) -> str:
    """Kept as it was typed, since an extension or an internal number has no standard form."""
    if (text := clean_text(value, 64)) and not any(map(str.isdecimal, text)):
        raise ValueError("Must be a phone number.")
    return text


def clean_employee_number(value: object) -> str:
    return clean_text(str(value) if type(value) is int else value, 64)


def clean_user_id(value: object) -> str:
    if value in (None, ""):
        return ""
    if user_id := read_id("usr", value):
        return f"usr_{user_id}"
    raise ValueError("Must be the id of a user of this organization.")


def clean_date(value: object) -> str:
    if not (text := clean_text(value)):
        return ""
    with suppress(ValueError):
        if _ISO_DATE.fullmatch(text) and 1900 <= date.fromisoformat(text).year <= 9000:
            return text
    raise ValueError("Must be a date such as 2030-01-31, between the years 1900 and 9000.")


def clean_number(value: object) -> int | float | str:
    """Within these bounds, JSON gives back the same number from both databases, as the audit log's seal needs."""
    if value in (None, ""):
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 10**15:
        raise ValueError("Must be a number with at most 15 digits before the point.")
    return int(value) if value == int(value) else value
