from django.db import models

from tenants.db.fields import BytewiseCharField, EncryptedTextField
from tenants.models.organization import Owned, OwnedResource, unchecked_owner


class AuditEvent(OwnedResource):
    id_prefix = "evt"

    organization = unchecked_owner()
    type = BytewiseCharField(max_length=64)
    source = models.CharField(max_length=16)
    # Only ids are kept here, so that erasing a person need not touch the sealed columns.
    actor_id = models.UUIDField(null=True)
    target_id = BytewiseCharField(max_length=48)
    related_id = BytewiseCharField(max_length=48, default="")
    request_id = models.CharField(max_length=64, default="")

    # May hold personal data. The seal (the entry's signature) covers only their digest, so they can be erased.
    changes = models.JSONField(default=dict)
    details = models.JSONField(default=dict)
    address = models.CharField(max_length=64, default="")

    salt = models.CharField(max_length=80)
    personal_digest = models.CharField(max_length=64)
    seal = models.CharField(max_length=64)
    # Null until the entry is linked into its organization's chain.
    position = models.BigIntegerField(null=True)
    link = models.CharField(max_length=64, default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["organization", "position"], name="audit_position_once")
        ]
        indexes = [
            models.Index(fields=["organization", "created_at", "id"], name="audit_by_time"),
            models.Index(fields=["organization", "type", "created_at"], name="audit_by_type"),
            models.Index(fields=["target_id"], name="audit_by_target"),
            models.Index(fields=["organization"], name="audit_unlinked", condition=models.Q(position=None)),
            models.Index(fields=["related_id"], name="audit_by_related", condition=~models.Q(related_id="")),
            models.Index(
                fields=["actor_id"], name="audit_by_actor", condition=models.Q(actor_id__isnull=False)
            ),
        ]

    def __str__(self) -> str:
        return self.public_id


class AuditChain(Owned):
    """The key and the newest link of one organization's audit log."""

    key = EncryptedTextField(purpose="audit key")
    length = models.BigIntegerField(default=0)
    head = models.CharField(max_length=64, default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["organization"], name="one_audit_chain_each")]
