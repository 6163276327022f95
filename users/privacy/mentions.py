"""Finds one person's names and addresses in text and JSON, and takes them out. It needs no database."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from django.utils.functional import cached_property

from users.text import fold

ERASED = "[erased]"
ERASED_NAME = "Erased user"

# Fields that people write sentences in. Elsewhere a lone word may be a role or a status, and must stay.
_PROSE = {"reason", "bio", "description", "file_name"}
_IMPERSONAL = {"role", "status", "source", "method", "step", "action", "code", "type"}
_ID = re.compile(r"[a-z]+_([0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{12})")
# Chinese, Japanese, Korean and Thai put no space around a name, so their letters do not extend a word.
_LETTER = r"[^\W_\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]"
_LONGEST_EVERYDAY_WORD = 5


@dataclass(frozen=True)
class Mentions:
    """`shared_names` are those of `full_names` that also name another person, a team or a department."""

    person_id: str
    emails: Collection[str]
    full_names: Collection[str]
    shared_names: Collection[str]
    lone_names: Collection[str]

    def needles(self) -> set[str]:
        """Substrings to search for in SQL. Every stored mention contains one, once its ASCII letters are lower case."""
        words = {max(_words(name), key=len) for name in (*self.full_names, *self.lone_names) if _words(name)}
        words = {spelling for word in words for spelling in _spellings(word)} | set(self.emails)
        cased = {form for word in words for form in (word, word.lower(), word.upper(), word.title())}
        # SQLite keeps JSON with everything but ASCII escaped.
        forms = cased | {json.dumps(word)[1:-1] for word in cased}
        return {form.encode().lower().decode() for form in forms if form}

    def remove(self, value: Any, key: str = "") -> Any:
        """Remove the person from a record about something else. A nested object that describes them is blanked."""
        if isinstance(value, str):
            return self._from_prose(value) if key in _PROSE else self._from_field(value)
        if isinstance(value, list):
            return [self.remove(each, key) for each in value]
        if not isinstance(value, dict):
            return value
        if self._describes_them(value):
            return blank(value)
        return {name: self.remove(inner, _field(name, key)) for name, inner in value.items()}

    def _describes_them(self, record: dict[str, Any]) -> bool:
        if self.person_id in (record.get("id"), record.get("value")):
            return True
        email = record.get("email")
        return "id" not in record and isinstance(email, str) and email.lower() in self.emails

    def _from_field(self, text: str) -> str:
        text = self._addresses.sub(ERASED, text)
        is_a_namesake = fold(text) in {fold(name) for name in self.shared_names}
        return text if is_a_namesake else self._spaced_names.sub(ERASED, text)

    def _from_prose(self, text: str) -> str:
        text = self._joined_names.sub(ERASED, self._addresses.sub(ERASED, text))
        return self._lone_names.sub(lambda found: found[0] if _is_everyday_word(found[0]) else ERASED, text)

    @cached_property
    def _addresses(self) -> re.Pattern[str]:
        start = rf"(?<!{_LETTER})(?<!{_LETTER}[._+-])"
        return _any_of([re.escape(email) for email in self.emails], start, rf"(?![.-]?{_LETTER})")

    @cached_property
    def _spaced_names(self) -> re.Pattern[str]:
        return _names(self.full_names, r",?\s+")

    @cached_property
    def _joined_names(self) -> re.Pattern[str]:
        return _names(self.full_names, r"[\s,._-]*")

    @cached_property
    def _lone_names(self) -> re.Pattern[str]:
        return _names(self.lone_names, r"\s+")


def blank(value: Any, key: str = "") -> Any:
    """Erase the text in a record about the person. Ids, numbers and fixed values such as a role are kept."""
    if isinstance(value, list):
        return [blank(each, key) for each in value]
    if isinstance(value, dict):
        return {name: blank(inner, _field(name, key)) for name, inner in value.items()}
    if not isinstance(value, str) or not value or _ID.fullmatch(value):
        return value
    return value if key in _IMPERSONAL and re.fullmatch(r"[a-z_. ]+", value) else ERASED


def _field(name: str, parent: str) -> str:
    return parent if name in ("old", "new") else name


def _is_everyday_word(text: str) -> bool:
    """Such as "will" or "mark", in a sentence that is not about Will or Mark."""
    return text.islower() and len(text) <= _LONGEST_EVERYDAY_WORD


def _words(name: str) -> list[str]:
    return name.replace(",", " ").split()


def _spellings(word: str) -> set[str]:
    return {word, word.casefold(), fold(word)} - {""}


def _names(names: Collection[str], between_words: str) -> re.Pattern[str]:
    spellings = [
        between_words.join(f"(?:{'|'.join(map(re.escape, _spellings(word)))})" for word in _words(name))
        for name in names
    ]
    return _any_of(spellings, rf"(?<!{_LETTER})", rf"(?!{_LETTER})")


def _any_of(patterns: list[str], before: str, after: str) -> re.Pattern[str]:
    longest_first = "|".join(sorted(filter(None, patterns), key=len, reverse=True)) or "(?!)"
    return re.compile(f"{before}(?:{longest_first}){after}", re.IGNORECASE)
