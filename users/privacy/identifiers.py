"""Patterns for a person's phones, postal addresses and ids, and the rules for which are safe to look for in text."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from users.text import fold

_PLACE_PARTS = ("locality", "region", "postalCode", "country")
_PHONE_GAP = r"[ ()./\u00a0\u2010-\u2015-]{0,3}"
_SHORTEST_PHONE = 7


@dataclass
class Identifiers:
    emails: set[str] = field(default_factory=set)
    ids: set[str] = field(default_factory=set)
    phones: set[str] = field(default_factory=set)
    # Streets and whole addresses. The parts, such as a town, count only right after one of them.
    places: set[str] = field(default_factory=set)
    place_parts: set[str] = field(default_factory=set)

    def collect(self, value: Any, key: str = "") -> None:
        """From a SCIM document, or from an audit entry's old and new values."""
        if isinstance(value, list):
            for each in value:
                self.collect(each, key)
        elif isinstance(value, dict) and key not in ("manager", "custom"):
            for name, inner in value.items():
                self.collect(inner, key if name in ("old", "new", "value") else _inside(key, name))
        elif isinstance(value, str) and (text := value.strip()):
            if key in ("emails", "userName") and "@" in text:
                self.emails.add(text)
            elif key in ("userName", "externalId", "employeeNumber", "employee_number", "ims"):
                self.ids.add(text)
            elif key in ("phoneNumbers", "phone", "mobile"):
                self.phones.add(text)
            elif key in ("addresses.formatted", "addresses.streetAddress"):
                self.places.add(text)
            elif key.removeprefix("addresses.") in _PLACE_PARTS:
                self.place_parts.add(text)

    def patterns(self, names: Collection[str]) -> Iterator[tuple[str, Collection[str]]]:
        """Each comes with substrings, one of which is in any text that it matches."""
        for text in self.ids:
            if _is_distinctive(text, names):
                yield re.escape(text), [text]
        for text in self.phones:
            if len(digits := phone_digits(text)) >= _SHORTEST_PHONE:
                end = digits[-4:]
                yield (
                    _phone(digits, is_international=text.removeprefix("tel:").startswith(("+", "00", "(+"))),
                    [end[:at] + gap + end[at:] for at in (1, 2) for gap in ("", " ", "-", ".")],
                )
        parts = "|".join(map(_place, sorted(self.place_parts, key=len, reverse=True))) or "(?!)"
        for text in sorted(self.places, key=len, reverse=True):
            words = _place_words(text)
            # "Main Street" is nobody's own.
            if len(text) >= 8 and (len(words) > 2 or re.search(r"\d", text)) and not text.isdigit():
                yield rf"{_place(text)}(?:[\s,]+(?:{parts}))*", [max(words, key=len, default=text)]


def phone_digits(text: str) -> str:
    """Without the extension, or the (0) that is dialled only at home."""
    number = re.split(r"[;,#x]|ext", text.lower().replace("(0)", ""), maxsplit=1)[0]
    return re.sub(r"\D", "", number).removeprefix("00")


def _inside(key: str, name: str) -> str:
    return f"addresses.{name}" if key == "addresses" else name


def _is_distinctive(text: str, names: Collection[str]) -> bool:
    """False for what a sentence may hold by chance, such as 42, 2024, 10000, B2B or "support"."""
    if text.isdigit():
        return len(text) >= 5 and not text.endswith("000")
    if text.isalpha():
        word = fold(text)
        return len(text) > 12 or any(len(name) > 2 and name in word and name != word for name in names)
    return len(text) >= 4 and any(map(str.isalnum, text))


def _phone(digits: str, *, is_international: bool) -> str:
    forms = [rf"(?:\+|00)?\(?{_PHONE_GAP.join(digits)}"]
    # A country code has up to three digits. At home it is left out, or a 0 takes its place.
    for length in (1, 2, 3) if is_international else ():
        if len(digits) - length >= _SHORTEST_PHONE:
            country = rf"(?:\+|00)?{digits[:length]}{_PHONE_GAP}"
            forms.append(rf"(?:{country})?\(?(?:0{_PHONE_GAP})?{_PHONE_GAP.join(digits[length:])}")
    return "|".join(forms)


def _place_words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _place(text: str) -> str:
    return r"[\s,]+".join(map(re.escape, _place_words(text))) or "(?!)"
