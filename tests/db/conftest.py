import json
from itertools import count

import pytest
from django.db import connection, models
from django.test.utils import isolate_apps

from tenants.db.fields import EncryptedTextField


class AsciiEncoder(json.JSONEncoder):
    def default(self, o):
        return ascii(o)


@pytest.fixture
def gadget(transactional_db):
    """A model with the kinds of field that someone may add later."""
    with isolate_apps("tenants"):

        class Gadget(models.Model):
            name = models.CharField(max_length=20, default="unnamed")
            note = models.TextField(blank=True)
            serial = models.IntegerField(default=count().__next__)
            tags = models.JSONField(default=list)
            extra = models.JSONField(null=True)
            encoded = models.JSONField(null=True, encoder=AsciiEncoder)
            secret = EncryptedTextField(purpose="test", default="open sesame")
            size = models.IntegerField(db_default=7)
            price = models.DecimalField(max_digits=6, decimal_places=2, null=True)
            day = models.DateField(null=True)
            wait = models.DurationField(null=True)
            blob = models.BinaryField(null=True)

            class Meta:
                app_label = "tenants"

    with connection.schema_editor() as editor:
        editor.create_model(Gadget)
    yield Gadget
    with connection.schema_editor() as editor:
        editor.delete_model(Gadget)
