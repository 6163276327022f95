from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("users", "0012_addresses_of_sessions"),
    ]

    operations = [
        migrations.AddConstraint(
            model_name="signingkey",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_current", False), ("retired_at", None)),
                fields=("is_current",),
                name="one_next_key",
            ),
        ),
    ]
