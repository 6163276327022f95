"""Fills people's details from the documents that providers have sent. The rules are copies, as they were then."""

import json
import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from typing import Any

from django.db import migrations, models

from tenants.db.bulk import chunks

_ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
_WORK = ("work", "business", "office", "")
_LISTED = {
    "phone": ("phoneNumbers", _WORK, "value"),
    "mobile": ("phoneNumbers", ("mobile", "cell"), "value"),
    "location": ("addresses", _WORK, "locality"),
}
_LENGTHS = {"job_title": 255, "employee_number": 64, "phone": 64, "mobile": 64}
_FIELDS = (*_LENGTHS, "location", "company", "cost_center", "manager_id")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_ID = re.compile(r"(usr_)?([0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12})")
_EXTENSION = re.compile(
    r"(?<=\d)\W*?(?:extension|extn?|x|#|,|;|app|durchwahl|dw|poste|ramal|内線)\W*(\d{1,6})\D*$"
)
# A second whole number after the first. In "030 / 123456" the slash only follows the area code.
_ANOTHER = re.compile(r"((?:\D*\d){9,}?)\s*(?:[/,;|]|or )(?:\D*\d){7}")
_PLAIN_LETTERS = str.maketrans(
    {"ł": "l", "ø": "o", "đ": "d", "ð": "d", "ħ": "h", "ŧ": "t", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}
    | {"’": "'", "ʼ": "'"}
)


def _caseless(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip().casefold())


def _phone_key(text: str) -> str:
    if not text.isascii():
        decomposed = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
        plain = "".join(each for each in decomposed if not unicodedata.combining(each))
        folded = unicodedata.normalize("NFC", plain.translate(_PLAIN_LETTERS))
        text = "".join(str(unicodedata.decimal(each, each)) for each in folded)
    text = text.lower()
    if first := _ANOTHER.match(text):
        text = first[1]
    match = _EXTENSION.search(text)
    number, extension = (text[: match.start()], match[1]) if match else (text, "")
    return text and f"{re.sub(r'[^0-9]', '', number)[-6:]}x{extension}"


def _cleaned(name: str, text: str) -> str:
    """Empty for a value that the field does not take."""
    if name in _LISTED:
        lines = (line.strip(" ,") for line in text.strip().removeprefix("tel:").splitlines())
        text = ", ".join(filter(None, lines)) or text
    text = unicodedata.normalize("NFC", text.strip())
    lacks_digits = name in ("phone", "mobile") and not any(map(str.isdecimal, text))
    return "" if lacks_digits or len(text) > _LENGTHS.get(name, 150) or _CONTROL.search(text) else text


def _details_in(document: dict[str, Any]) -> tuple[dict[str, str], dict[str, str]]:
    """The values, and what `synced` says about the entries that hold them."""
    enterprise, marks = document.get(_ENTERPRISE, {}), dict[str, str]()
    texts = {
        "job_title": document.get("title"),
        "employee_number": enterprise.get("employeeNumber"),
        "company": enterprise.get("organization"),
        "cost_center": enterprise.get("costCenter"),
    }
    for name, (attribute, types, part) in _LISTED.items():
        ranked = [
            (types.index(label), not entry.get("primary"), at, label, entry)
            for at, entry in enumerate(document.get(attribute, ()))
            if (label := _caseless(entry.get("type", ""))) in types
        ]
        if ranked:
            *_, label, entry = min(ranked)
            texts[name] = entry.get(part)
            if name == "location" and "type" in entry:
                texts[name] = texts[name] or entry.get("formatted") or entry.get("region")
            marks |= {
                f"{name}_type": label,
                f"{name}_primary": "yes" if entry.get("primary") else "",
                f"{name}_sent": _caseless(entry.get(part, "")),
            }
    return {name: _cleaned(name, text) for name, text in texts.items() if text}, marks


def _manager_in(document: dict[str, Any]) -> str:
    manager = document.get(_ENTERPRISE, {}).get("manager", {})
    return (manager.get("value") or manager.get("$ref", "").rstrip("/").rpartition("/")[2]).strip()


def _spelled(name: str) -> str:
    if match := _ID.fullmatch(name):
        return name.lower() if match[1] else match[2].lower()
    local_part, at, domain = unicodedata.normalize("NFC", name.lower()).rpartition("@")
    if "xn--" in domain:
        with suppress(ValueError):
            domain = domain.encode().decode("idna")
    return (f"{local_part}@{domain}" if at else name)[:255]


def _find_managers(
    people: Any, named: dict[str, str], numbers: dict[Any, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """Of those who name a manager: whom each gets, and the name that each must wait for."""
    keys = {key for name in set(named.values()) for key in (name, _caseless(name), _spelled(name))}
    holders, erased, manager_of = defaultdict(list), {"[erased]"}, {}
    columns = ("id", "status", "erased_at", "manager_id", "scim__external_id", "scim__user_name_key")
    rows = people.values_list(*columns, "email", "employee_number")
    for key, status, erased_at, manager, external_id, user_name, email, number in rows.iterator():
        person = f"usr_{key}"
        if erased_at:
            erased.add(person)
            continue
        if manager:
            manager_of[person] = manager
        # In the order in which they count.
        for kind, name in enumerate(
            [person, external_id, user_name, str(key), email, number or numbers.get(key)]
        ):
            if name in keys:
                holders[kind, name].append((status == "inactive", person))

    found, awaited = {}, {}
    for person, name in named.items():
        spelled = _spelled(name)
        spellings = enumerate([spelled, name, _caseless(name), spelled, spelled, spelled])
        if person in manager_of or spelled in erased:
            continue
        if not (meant := next((holders[each] for each in spellings if each in holders), None)):
            # Whoever arrives gets an id that no provider knows yet.
            if not spelled.startswith("usr_"):
                awaited[person] = spelled
        # People who have left count only if there are no others.
        elif (
            len(best := [each for has_left, each in meant if not has_left] or [each for _, each in meant])
            == 1
        ):
            found[person] = best[0]

    manager_of |= found
    seen = {""}
    for person in list(found):
        path = []
        while person not in seen:
            seen.add(person)
            path.append(person)
            person = manager_of.get(person, "")
        if person in path and (circling := found.keys() & path[path.index(person) :]):
            # As if they had arrived one by one: the first waited for the last, and is refused.
            del found[min(circling)]
    return found, awaited


def _fill(apps: Any, schema_editor: Any) -> None:
    user, link, waiting = (apps.get_model("users", name) for name in ("User", "ScimUser", "AwaitedManager"))
    for organization_id in list(link.objects.values_list("organization", flat=True).distinct()):
        links = link.objects.filter(organization=organization_id, user__erased_at=None)
        numbers, named = {}, {}
        for key, document in links.values_list("user", "document").iterator():
            numbers[key] = _cleaned(
                "employee_number", document.get(_ENTERPRISE, {}).get("employeeNumber", "")
            )
            if name := _manager_in(document):
                named[f"usr_{key}"] = name
        people = user.objects.filter(organization=organization_id)
        found, awaited = _find_managers(people, named, numbers) if named else ({}, {})
        for some in chunks(sorted(numbers), 900):
            _write(link.objects.filter(user__in=some), found, schema_editor.connection)
        rows = (
            waiting(organization_id=organization_id, user_id=person.removeprefix("usr_"), named=name)
            for person, name in awaited.items()
        )
        waiting.objects.bulk_create(rows, batch_size=2000, ignore_conflicts=True)


def _write(links: Any, managers: dict[str, str], connection: Any) -> None:
    user_rows, link_rows = [], []
    for key, document, synced, *held in links.values_list(
        "user", "document", "synced", *(f"user__{name}" for name in _FIELDS)
    ):
        values, marks = _details_in(document)
        if _manager_in(document):
            values["manager_id"] = managers.get(f"usr_{key}", "")
        if not (values or marks):
            continue
        sent = sorted(name for name, value in values.items() if value)
        link = {"synced": synced | values | marks, "sent_fields": sent}
        link_rows.append({**link, "manager_is_unmet": values.get("manager_id") == "", "user_id": key.hex})
        if sent:
            row = {name: old or values.get(name, "") for name, old in zip(_FIELDS, held, strict=True)}
            row |= {f"{name}_key": _phone_key(row[name]) for name in ("phone", "mobile")}
            row |= {f"{name}_key": _caseless(row[name]) for name in ("location", "company")}
            user_rows.append({**row, "id": key.hex})
    _update(connection, "users_user", user_rows)
    _update(connection, "users_scimuser", link_rows)


def _update(connection: Any, table: str, rows: list[dict[str, Any]]) -> None:
    """The last column is the key. PostgreSQL gets one statement, which is quicker than one for each row."""
    if not rows:
        return
    *columns, key = rows[0]
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(
                f"UPDATE {table} SET {', '.join(f'{name} = given.{name}' for name in columns)} "
                f"FROM json_populate_recordset(NULL::{table}, %s) given WHERE {table}.{key} = given.{key}",
                [json.dumps(rows)],
            )
        else:
            cursor.executemany(
                f"UPDATE {table} SET {', '.join(f'{name} = %s' for name in columns)} WHERE {key} = %s",
                [
                    [json.dumps(each) if isinstance(each, dict | list) else each for each in row.values()]
                    for row in rows
                ],
            )


class Migration(migrations.Migration):
    dependencies = [("users", "0017_rosters")]

    operations = [
        migrations.AddField(model_name="scimuser", name="sent_fields", field=models.JSONField(default=list)),
        migrations.AddField(
            model_name="scimuser", name="manager_is_unmet", field=models.BooleanField(default=False)
        ),
        migrations.RunPython(_fill, migrations.RunPython.noop),
    ]
