from typing import Any

from django.db import migrations, models


def _mark_listed(apps: Any, schema_editor: Any) -> None:
    """A record that the upgrade from release 1 assumed does not show that any file listed the person."""
    records = apps.get_model("users", "FeedRecord")._base_manager.using(schema_editor.connection.alias)
    records.filter(feed__startswith="file").exclude(feed="file", is_assumed=True).update(listing="listed")


class Migration(migrations.Migration):
    dependencies = [("users", "0016_person_details")]

    operations = [
        migrations.AddField("awaitedmanager", "batch_id", models.UUIDField(null=True)),
        migrations.AddField("batch", "choices", models.JSONField(default=dict)),
        migrations.AddField("batch", "deactivate_missing", models.BooleanField(default=False)),
        migrations.AddField("feedrecord", "batch_id", models.UUIDField(null=True)),
        migrations.AddField("feedrecord", "listing", models.CharField(blank=True, max_length=16)),
        migrations.RunPython(_mark_listed, migrations.RunPython.noop),
    ]
