from django.db import models
from django.utils import timezone

from tenants.db.fields import BytewiseCharField
from tenants.models import OwnedResource


class CustomField(OwnedResource):
    """A field that one organization's people have. Its values are in User.custom."""

    class Type(models.TextChoices):
        TEXT = "text"
        NUMBER = "number"
        DATE = "date"
        BOOLEAN = "boolean", "Yes or no"
        CHOICE = "choice"

    id_prefix = "fld"

    key = BytewiseCharField(max_length=40)
    label = models.CharField(max_length=100)
    type = models.CharField(max_length=16, choices=Type)
    choices = models.JSONField(default=list)
    self_editable = models.BooleanField(default=False)
    updated_at = models.DateTimeField(default=timezone.now)
    # The row keeps its key until the worker has removed the values.
    is_deleted = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["organization", "key"], name="custom_field_key_once")]

    def __str__(self) -> str:
        return self.label
