from django.db import models

from tenants.db.fields import BytewiseCharField
from tenants.models import OwnedResource
from users.models.user import User


class AttentionItem(OwnedResource):
    """Something that an admin should decide or know. One that is passed over stays, so it is not listed again."""

    id_prefix = "att"

    kind = models.CharField(max_length=32)
    user = models.ForeignKey(User, models.CASCADE, null=True, related_name="+")
    # A digest of the kind, the person and the subject. The same matter is listed only once.
    key = BytewiseCharField(max_length=64)
    message = models.TextField()
    # What the choices of its kind need to know.
    data = models.JSONField(default=dict, blank=True)
    settled_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["organization", "key"], name="attention_once")]
        indexes = [
            models.Index(
                fields=["organization", "created_at", "id"],
                condition=models.Q(settled_at=None),
                name="attention_open",
            )
        ]
