"""The fields of a person. The API, forms, files, SCIM, export and erasure all read this list.

An entry that gives only a name is a line of text that admins and feeds edit, and that is exported and erased.
"""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any

from tenants.values import Cleaner, clean_flag, clean_locale, clean_text, clean_timezone
from users.access.actions import Action
from users.people.values import (
    clean_avatar_url,
    clean_date,
    clean_email,
    clean_employee_number,
    clean_phone,
    clean_role,
    clean_status,
    clean_user_id,
)

SCIM_ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"

_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class Kind(StrEnum):
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    BOOLEAN = "boolean"
    CHOICE = "choice"
    PERSON = "person"


@dataclass(frozen=True)
class Field:
    # Of the User model's field, and in the API, which also takes it in camelCase.
    name: str
    # What it takes to change it. Everyone has EDIT_PROFILE for themselves.
    right: Action = Action.EDIT_RECORD
    # Without a cleaner it is text of at most max_length characters.
    cleaner: Cleaner | None = None
    max_length: int = 255
    multiline: bool = False
    never_empty: bool = False
    exported: bool = True
    # Erasure puts a personal field back to the model's default.
    personal: bool = True
    # Whether it may quote other people, whose erasure must then look here. Never for a name or a department.
    free_text: bool = False
    # Column headers besides its name, the preferred one first. The long lists are in batches/files/headers.py.
    headers: tuple[str, ...] = ()
    # The path of the SCIM attribute that is stored here, such as ("title",) or ("name", "givenName").
    # In a list it has the entry's type in the middle.
    scim: tuple[str, ...] = ()
    # For forms. The label defaults to the name.
    label: str = ""
    hint: str = ""
    autocomplete: str = ""
    # For the OpenAPI document.
    api_hint: str = ""
    kind: Kind = Kind.TEXT
    choices: tuple[str, ...] = ()

    @property
    def clean(self) -> Cleaner:
        return self.cleaner or partial(clean_text, max_length=self.max_length, multiline=self.multiline)

    def from_text(self, text: str) -> Any:
        """Cleans what was typed in a form or a query string, where a number or a flag is text too."""
        text = text.strip()
        if self.kind is Kind.NUMBER and _NUMBER.fullmatch(text):
            return self.clean(float(text))
        return self.clean(_FLAGS.get(text.lower(), text) if self.kind is Kind.BOOLEAN else text)

    @property
    def shown_label(self) -> str:
        return self.label or self.name.replace("_", " ").capitalize()

    @property
    def camel_case(self) -> str:
        first, *others = self.name.split("_")
        return first + "".join(word.capitalize() for word in others)


_OWN = Action.EDIT_PROFILE

# The API's reference has these, and fixes which replies show them.
_REFERENCE = (
    Field(
        "email",
        Action.CHANGE_EMAIL,
        clean_email,
        254,
        never_empty=True,
        api_hint="Only admins may change it.",
    ),
    Field("first_name", _OWN, max_length=150, scim=("name", "givenName"), autocomplete="given-name"),
    Field("last_name", _OWN, max_length=150, scim=("name", "familyName"), autocomplete="family-name"),
    Field(
        "display_name",
        _OWN,
        hint="Shown in place of the first and last name.",
        autocomplete="nickname",
    ),
    Field("department", _OWN, max_length=150, scim=(SCIM_ENTERPRISE, "department")),
    Field("bio", _OWN, max_length=5000, multiline=True, free_text=True),
    Field(
        "locale",
        _OWN,
        clean_locale,
        35,
        never_empty=True,
        hint="A language tag, such as en-US.",
        autocomplete="language",
        api_hint="A BCP 47 tag, such as en-US.",
    ),
    Field(
        "timezone",
        _OWN,
        clean_timezone,
        64,
        never_empty=True,
        label="Time zone",
        api_hint="An IANA name, such as America/New_York.",
    ),
    Field(
        "avatar_url",
        _OWN,
        clean_avatar_url,
        2048,
        label="Picture address",
        hint="An http or https link to a photo.",
    ),
)
# These show under `details`.
DETAIL_FIELDS = (
    Field("job_title", free_text=True, scim=("title",)),
    Field(
        "employee_number",
        cleaner=clean_employee_number,
        max_length=64,
        scim=(SCIM_ENTERPRISE, "employeeNumber"),
        api_hint="It need not be unique.",
    ),
    Field(
        "manager_id",
        cleaner=clean_user_id,
        max_length=40,
        kind=Kind.PERSON,
        scim=(SCIM_ENTERPRISE, "manager"),
        label="Manager",
        api_hint="The id of a user of the same organization.",
    ),
    Field("phone", _OWN, clean_phone, 64, scim=("phoneNumbers", "work", "value"), autocomplete="work tel"),
    Field(
        "mobile", _OWN, clean_phone, 64, scim=("phoneNumbers", "mobile", "value"), autocomplete="mobile tel"
    ),
    Field("location", max_length=150, scim=("addresses", "work", "locality")),
    Field("company", max_length=150, scim=(SCIM_ENTERPRISE, "organization")),
    Field("cost_center", max_length=150, scim=(SCIM_ENTERPRISE, "costCenter")),
    Field(
        "vip", cleaner=lambda value: value is not None and clean_flag(value), kind=Kind.BOOLEAN, label="VIP"
    ),
    Field("start_date", cleaner=clean_date, max_length=10, kind=Kind.DATE, api_hint="Such as 2030-01-31."),
)
FIELDS = (*_REFERENCE, *DETAIL_FIELDS)

BY_NAME = {field.name: field for field in FIELDS}
EXPORTED = tuple(field.name for field in FIELDS if field.exported)
PERSONAL = (*(field.name for field in FIELDS if field.personal), "custom")
# Columns. Starting afresh clears them.
DETAILS = (*(field.name for field in DETAIL_FIELDS), "custom")
FREE_TEXT = (*(field.name for field in FIELDS if field.free_text), "custom")

EDIT_CLEANERS: dict[str, Cleaner] = {field.name: field.clean for field in FIELDS}
# What everyone may edit about themselves, unless their organization locks it.
PROFILE_CLEANERS: dict[str, Cleaner] = {field.name: field.clean for field in FIELDS if field.right is _OWN}
# The role and the status are not in the list: each has its own routes, rules and events.
USER_CLEANERS: dict[str, Cleaner] = {**EDIT_CLEANERS, "role": clean_role, "status": clean_status}
