from typing import Any

from django.db import migrations, models


def add_erased_index(apps: Any, schema_editor: Any) -> None:
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute(
            "CREATE INDEX user_erased ON users_user (organization_id) WHERE erased_at IS NOT NULL"
        )


def drop_erased_index(apps: Any, schema_editor: Any) -> None:
    schema_editor.execute("DROP INDEX IF EXISTS user_erased")


class Migration(migrations.Migration):
    """SCIM's total is the organization's, less those whom it hides. These indexes find them."""

    dependencies = [("users", "0014_short_words_and_domains")]

    operations = [
        migrations.AddIndex(
            model_name="scimuser",
            index=models.Index(
                condition=models.Q(("is_deleted", True)),
                fields=["organization", "user"],
                name="scim_user_deleted",
            ),
        ),
        migrations.RunPython(add_erased_index, drop_erased_index),
    ]
