from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tenants", "0002_webhook_maker"),
    ]

    operations = [
        migrations.AddField(
            model_name="organization",
            name="idle_minutes",
            field=models.PositiveSmallIntegerField(blank=True, null=True),
        ),
    ]
