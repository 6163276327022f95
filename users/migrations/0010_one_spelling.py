"""Respells stored addresses, and lets search find names that are written without a space.

Where two addresses become equal both accounts stay, and an admin is asked. The rules are copies, as they were then.
"""

import hashlib
import re
import unicodedata
from contextlib import suppress
from typing import Any

import idna
from django.db import migrations
from django.db.models import F, Q
from django.utils import timezone

PUNYCODE = "xn--"
_NOT_PLAIN = "[^ -~]|xn--"
_INVISIBLE = re.compile(
    r"[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164"
    r"\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufffb\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)
_DOTTED_I = re.compile(r"i\u0307+")
_FINAL_SIGMA = re.compile(r"(?<=[^\W\d_])σ(?![^\W\d_])")
_UNSPACED = re.compile(
    r"[\u0e00-\u109f\u1780-\u17ff\u3005-\u9fff\uac00-\ud7af\uf900-\ufaff\U00020000-\U0003ffff]+"
)
_PLAIN_LETTERS = str.maketrans(
    {"ł": "l", "ø": "o", "đ": "d", "ð": "d", "ħ": "h", "ŧ": "t", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}
    | {"’": "'", "ʼ": "'"}
)


def _fold(text: str) -> str:
    """Drop letter case and accents."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    bare = "".join(character for character in decomposed if not unicodedata.combining(character))
    return unicodedata.normalize("NFC", bare.translate(_PLAIN_LETTERS))


def _joined(name: str) -> list[str]:
    """A name in a script without spaces as it is written there, with the family name at either end."""
    if name.isascii() or len(parts := _UNSPACED.findall(_fold(name))) < 2:
        return []
    return ["".join(parts), "".join([parts[-1], *parts[:-1]])]


def _ascii_domain(domain: str) -> str:
    """The IDNA 2008 form. Raises ValueError if there is none."""
    if domain.isascii():
        return domain.lower()
    return ".".join(map(_ascii_label, idna.uts46_remap(domain, std3_rules=False).split(".")))


def _ascii_label(label: str) -> str:
    if label.isascii():
        return label
    try:
        return idna.alabel(label).decode()
    except idna.IDNAError:
        # Domains with symbols were registered under IDNA 2003, and still work.
        if (older := label.encode("idna")) != PUNYCODE.encode() + label.encode("punycode"):
            raise
        return older.decode()


def _lower_case(text: str) -> str:
    # lower() leaves İ's dot as a mark on the i, and its choice of sigma depends on the case that was typed.
    text = _DOTTED_I.sub("i", unicodedata.normalize("NFC", text.lower())).replace("ς", "σ")
    return _FINAL_SIGMA.sub("ς", unicodedata.normalize("NFC", text))


def _readable_label(label: str) -> str:
    """It stays encoded if decoding would hide a character, or give another domain."""
    if label.startswith(PUNYCODE):
        with suppress(ValueError):
            decoded = label.removeprefix(PUNYCODE).encode().decode("punycode")
            if _ascii_domain(_INVISIBLE.sub("", decoded)) == label:
                return decoded
    return label


def _respelled(email: str) -> str:
    """An address that is no longer valid stays as it is."""
    local_part, _, domain = email.rpartition("@")
    local_part = _lower_case(_INVISIBLE.sub("", local_part))
    for spelling in (domain, _INVISIBLE.sub("", domain)):
        with suppress(ValueError):
            address = f"{local_part}@{'.'.join(map(_readable_label, _ascii_domain(spelling).split('.')))}"
            return address if all(local_part.split(".")) and len(address) <= 254 else email
    return email


def _derived(user: Any) -> dict[str, str]:
    whole_name = f"{user.first_name} {user.last_name}"
    words = _fold(f"{user.display_name} {whole_name} {user.email}").split()
    words += _joined(user.display_name) + _joined(whole_name)
    name = user.display_name or whole_name.strip() or user.email.partition("@")[0]
    return {"search_text": " ".join(dict.fromkeys(words)), "sort_name": _fold(name)[:100]}


def _list_twin(apps: Any, user: Any, address: str, holder: Any) -> None:
    common = {"organization_id": user.organization_id, "user": user}
    apps.get_model("users", "OtherAddress").objects.create(**common, email=address, is_former=False)
    apps.get_model("users", "AttentionItem").objects.create(
        **common,
        kind="duplicate_address",
        key=hashlib.sha256(f"duplicate_address {user.id} ".encode()).hexdigest(),
        message=(
            f"This account's address, {user.email}, is another spelling of {address}, which usr_{holder.id} has. "
            "Keep one of the two, or give one of them another address."
        ),
    )


def _respell(apps: Any, schema_editor: Any) -> None:
    users, links = apps.get_model("users", "User").objects, apps.get_model("users", "ScimUser").objects
    unusual = users.filter(Q(email__regex=_NOT_PLAIN) | Q(search_text__regex=_NOT_PLAIN))
    # Of two that both need respelling, an active one gets the address, and then the older one.
    ids = list(unusual.order_by("status", "created_at", "id").values_list("pk", flat=True))
    names = (
        "organization_id",
        "email",
        "first_name",
        "last_name",
        "display_name",
        "search_text",
        "sort_name",
    )
    for start in range(0, len(ids), 500):
        chunk = ids[start : start + 500]
        found, stale = users.only(*names).in_bulk(chunk), []
        for user in map(found.get, chunk):
            if (address := _respelled(user.email)) != user.email:
                if holder := users.filter(organization_id=user.organization_id, email=address).first():
                    _list_twin(apps, user, address, holder)
                else:
                    users.filter(pk=user.pk).update(
                        email=address, version=F("version") + 1, updated_at=timezone.now()
                    )
                    # Otherwise the provider would be told that the address was changed here.
                    for link in links.filter(user=user, synced__email=user.email):
                        links.filter(pk=link.pk).update(synced={**link.synced, "email": address})
                    user.email = address
            derived = _derived(user)
            if not derived.items() <= vars(user).items():
                key = user._meta.pk.get_db_prep_value(user.pk, schema_editor.connection)
                stale.append((derived["search_text"], derived["sort_name"], key))
        with schema_editor.connection.cursor() as cursor:
            cursor.executemany("UPDATE users_user SET search_text = %s, sort_name = %s WHERE id = %s", stale)


class Migration(migrations.Migration):
    dependencies = [("users", "0009_earlier_makers")]

    operations = [migrations.RunPython(_respell, migrations.RunPython.noop)]
