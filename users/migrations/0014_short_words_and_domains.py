"""Lets the indexes serve searches for two letters, and for a domain. The rules are copies, as they were then."""

import zlib
from typing import Any

from django.db import migrations

from tenants.db.bulk import chunks


def _with_codes(text: str) -> str:
    # Only the codes have capitals.
    words = [word for word in text.split() if not (word.isascii() and word.isupper())]
    pairs = (
        word[at : at + 2] for word in words for at in range(len(word) - 1) if not word[at : at + 3].isascii()
    )
    numbers = (zlib.crc32(pair.encode()) for pair in dict.fromkeys(pairs))
    codes = "".join("BCDFGHJKMPQVWXYZ"[number >> shift & 15] for number in numbers for shift in (0, 4, 8, 12))
    return " ".join([*words, codes])


def _add_codes(apps: Any, schema_editor: Any) -> None:
    user, connection = apps.get_model("users", "User"), schema_editor.connection
    unusual = user.objects.filter(search_text__regex="[^ -~]")
    for ids in chunks(list(unusual.values_list("pk", flat=True)), 500):
        rows = [
            (_with_codes(text), user._meta.pk.get_db_prep_value(key, connection))
            for key, text in user.objects.filter(pk__in=ids).values_list("pk", "search_text")
        ]
        with connection.cursor() as cursor:
            cursor.executemany("UPDATE users_user SET search_text = %s WHERE id = %s", rows)


def _add_domain_index(apps: Any, schema_editor: Any) -> None:
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute(
            "CREATE INDEX user_by_domain ON users_user (organization_id, split_part(email, '@', 2))"
        )
        schema_editor.execute("ANALYZE users_user")


def _drop_domain_index(apps: Any, schema_editor: Any) -> None:
    schema_editor.execute("DROP INDEX IF EXISTS user_by_domain")


class Migration(migrations.Migration):
    dependencies = [("users", "0013_next_signing_key")]

    operations = [
        migrations.RunPython(_add_domain_index, _drop_domain_index),
        migrations.RunPython(_add_codes, migrations.RunPython.noop),
    ]
