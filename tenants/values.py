"""Cleaners for single values. Each returns the stored form or raises ValueError with the cause."""

import re
import unicodedata
import zoneinfo
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any

import langcodes

from tenants.errors import Invalid

Cleaner = Callable[[Any], Any]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_CONTROL_BUT_LAYOUT = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")
_LOCALE = re.compile(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]{1,8})*")
_UNIX_SECONDS = re.compile(r"[0-9]{1,11}(\.[0-9]+)?")


def clean_fields(values: Mapping[str, Any], cleaners: Mapping[str, Cleaner]) -> dict[str, Any]:
    """Clean every value, and report all faulty fields at once."""
    cleaned, problems = {}, {}
    for name, value in values.items():
        if name not in cleaners:
            problems[name] = "Unknown field."
            continue
        try:
            cleaned[name] = cleaners[name](value)
        except ValueError as problem:
            problems[name] = str(problem)
    if problems:
        raise Invalid(details=problems)
    return cleaned


def clean_text(value: object, max_length: int = 255, *, multiline: bool = False) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        raise ValueError("Must be text.")
    text = value.strip()
    if not (text.isascii() and text.isprintable()):
        if (_CONTROL_BUT_LAYOUT if multiline else _CONTROL).search(text):
            raise ValueError(
                "Must not contain control characters" + ("." if multiline else " or line breaks.")
            )
        text = unicodedata.normalize("NFC", text)
    if len(text) > max_length:
        raise ValueError(f"Must be at most {max_length} characters.")
    return text


def clean_required_text(value: object, max_length: int = 255) -> str:
    text = clean_text(value, max_length)
    if not text:
        raise ValueError("Is required, and must not be empty.")
    return text


def clean_flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("Must be true or false.")
    return value


def clean_choice(value: object, choices: Mapping[str, str]) -> str:
    """`choices` maps each accepted lower-case spelling to its stored form."""
    if isinstance(value, str) and (choice := choices.get(value.strip().lower())):
        return choice
    raise ValueError(f"Must be one of: {', '.join(choices)}.")


def clean_locale(value: object) -> str:
    return _standard_locale(clean_required_text(value, 35))


@lru_cache(maxsize=1024)
def _standard_locale(text: str) -> str:
    if not _LOCALE.fullmatch(text) or not langcodes.tag_is_valid(text):
        raise ValueError("Must be a BCP 47 language tag such as en-US.")
    return langcodes.Language.get(text, normalize=False).to_tag()


def clean_timezone(value: object) -> str:
    name = time_zones().get(clean_required_text(value, 64).lower())
    if name is None:
        raise ValueError("Must be an IANA time zone such as America/New_York.")
    return name


@cache
def time_zones() -> dict[str, str]:
    """IANA names by their lower-case spelling."""
    names = zoneinfo.available_timezones() - {"localtime", "Factory"}
    return {name.lower(): name for name in sorted(names)}


def clean_time(value: object) -> datetime:
    """Unix seconds or ISO 8601. A time without an offset is UTC."""
    try:
        if isinstance(value, datetime):
            moment = value
        elif _UNIX_SECONDS.fullmatch(text := str(value).strip()):
            moment = datetime.fromtimestamp(float(text), UTC)
        else:
            # An unescaped "+" in a query string arrives as a space.
            moment = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text))
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError("Must be Unix seconds or an ISO 8601 time such as 2030-01-31T17:00:00Z.") from None
    if not 1900 <= moment.year <= 9000:
        raise ValueError("Must lie between the years 1900 and 9000.")
    return moment
