from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("tenants", "0005_replayed_headers")]

    operations = [
        # Off where people already sign in: a feed's start dates would otherwise begin to shut them out.
        migrations.AddField("organization", "hold_until_start", models.BooleanField(default=False)),
        migrations.AlterField("organization", "hold_until_start", models.BooleanField(default=True)),
        migrations.AddField("organization", "locked_fields", models.JSONField(blank=True, default=list)),
    ]
