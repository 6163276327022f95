"""Finds one person's names and identifiers in text and JSON, and takes them out. It needs no database."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from django.utils.functional import cached_property

from users.privacy.identifiers import Identifiers
from users.text import fold

ERASED = "[erased]"
ERASED_NAME = "Erased user"

# Fields that people write sentences in. Elsewhere a lone word may be a role or a status, and must stay.
_PROSE = {"reason", "bio", "description", "file_name"}
# In a record about someone else these are their name or department, whatever words they hold.
_NAMING = {
    *("name", "first_name", "last_name", "display_name", "given_name", "department"),
    *("firstName", "lastName", "displayName", "nickName"),
}
_IMPERSONAL = {"role", "status", "source", "method", "step", "action", "code", "type"}
_ID = re.compile(r"[a-z]+_([0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{12})")
# Chinese, Japanese, Korean and Thai put no space around a name, so their letters do not extend a word.
_LETTER = r"[^\W_\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]"
_LONGEST_EVERYDAY_WORD = 5


@dataclass(frozen=True)
class Mentions:
    """`shared_names` are those of `full_names` that also name another person, a team or a department.

    `longer_names` are the names and addresses of others that have the person's name in them.
    """

    person_id: str
    emails: Collection[str]
    full_names: Collection[str]
    shared_names: Collection[str]
    lone_names: Collection[str]
    identifiers: Identifiers = field(default_factory=Identifiers)
    longer_names: Collection[str] = ()

    def needles(self) -> set[str]:
        """Substrings to search for in SQL. Every stored mention contains one, once its ASCII letters are lower case."""
        words = {max(_words(name), key=len) for name in (*self.full_names, *self.lone_names) if _words(name)}
        words = {spelling for word in words for spelling in _spellings(word)} | set(self.emails)
        words.update(*(needles for _, needles in self._identifier_patterns))
        cased = {form for word in words for form in (word, word.lower(), word.upper(), word.title())}
        # SQLite keeps JSON with everything but ASCII escaped.
        forms = cased | {json.dumps(word)[1:-1] for word in cased}
        # Any id, however short, may be the whole of a manager's `value`.
        forms |= {json.dumps(each) for each in self.identifiers.ids}
        return {form.encode().lower().decode() for form in forms if form}

    def remove(self, value: Any, key: str = "", *, about: str = "") -> Any:
        """Remove the person from a record about something else, whose id is `about`.

        A nested object that describes them is blanked.
        """
        if isinstance(value, str):
            return self._from_prose(value) if key in _PROSE else self._from_field(value)
        if isinstance(value, list):
            return [self.remove(each, key, about=about) for each in value]
        if not isinstance(value, dict):
            return value
        if self._describes_them(value, key):
            return blank(value)
        about = str(value.get("id", about))
        # A key's name is a note that someone typed. A manager's is safe as one of the shared or longer names.
        kept = () if about.startswith("key_") or key == "manager" else _NAMING
        return {
            name: inner if name in kept else self.remove(inner, _field(name, key), about=about)
            for name, inner in value.items()
        }

    def sparing(self, records: list[dict[str, Any]]) -> "Mentions":
        """For text that repeats these fields of someone else, such as "display_name: Jo Ann Lee → Jo Ray"."""
        names = {each[key] for each in records for key in _NAMING if isinstance(each.get(key), str)}
        return replace(self, longer_names={*self.longer_names, *names}) if names else self

    def is_part_of(self, name: str) -> bool:
        """Whether this is more than a mention of the person, and has one in it."""
        rest = self._from_prose(name)
        return rest != name and any(map(str.isalnum, rest.replace(ERASED, "")))

    def _describes_them(self, record: dict[str, Any], key: str) -> bool:
        value, email = record.get("value"), record.get("email")
        if self.person_id in (record.get("id"), value):
            return True
        if key == "manager" and isinstance(value, str):
            return value in self.identifiers.ids or value.lower() in self.emails
        is_another = "id" in record or record.get("user_id") not in (None, self.person_id)
        return not is_another and isinstance(email, str) and email.lower() in self.emails

    def _from_field(self, text: str) -> str:
        if _ID.fullmatch(text):
            return text
        text = self._without(self._identifiers, self._addresses.sub(ERASED, text))
        is_a_namesake = fold(text) in {fold(name) for name in self.shared_names}
        return text if is_a_namesake else self._without(self._spaced_names, text)

    def _from_prose(self, text: str) -> str:
        text = self._without(self._identifiers, self._addresses.sub(ERASED, text))
        return self._without(self._lone_names, self._without(self._joined_names, text))

    def _without(self, pattern: re.Pattern[str], text: str) -> str:
        def replacement(found: re.Match[str]) -> str:
            if pattern is self._lone_names and _is_everyday_word(found[0]):
                return found[0]
            others = self._longer_names.finditer(text)
            is_another = any(each.start() <= found.start() and found.end() <= each.end() for each in others)
            return found[0] if is_another else ERASED

        return pattern.sub(replacement, text)

    @cached_property
    def _identifier_patterns(self) -> list[tuple[str, Collection[str]]]:
        names = {word for name in (*self.full_names, *self.lone_names) for word in _words(fold(name))}
        return list(self.identifiers.patterns(names))

    @cached_property
    def _identifiers(self) -> re.Pattern[str]:
        """Not as part of a longer number, word or address."""
        patterns = [f"(?:{pattern})" for pattern, _ in self._identifier_patterns]
        return _any_of(patterns, rf"(?<!{_LETTER})(?<!{_LETTER}[._+@-])", rf"(?![._@-]?{_LETTER})")

    @cached_property
    def _longer_names(self) -> re.Pattern[str]:
        return _names(self.longer_names, r",?\s+")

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
    if key.startswith("custom.") and value not in (None, ""):
        # An organization's own field may hold a personal number.
        return ERASED
    if not isinstance(value, str) or not value or _ID.fullmatch(value):
        return value
    return value if key in _IMPERSONAL and re.fullmatch(r"[a-z_. ]+", value) else ERASED


def _field(name: str, parent: str) -> str:
    if parent == "custom":
        return f"custom.{name}"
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
