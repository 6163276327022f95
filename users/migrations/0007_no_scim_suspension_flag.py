from django.db import migrations


class Migration(migrations.Migration):
    """Dismissals now hold what this column did."""

    dependencies = [("users", "0006_earlier_dismissals")]

    operations = [migrations.RemoveField("scimuser", "was_suspended")]
