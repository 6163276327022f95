from django.db import migrations


class Migration(migrations.Migration):
    """Renames the model. Its table stays as it is."""

    dependencies = [("users", "0002_roles_and_search")]

    operations = [
        migrations.AlterModelTable("tally", "users_tally"),
        migrations.RenameModel("Tally", "UserCount"),
    ]
