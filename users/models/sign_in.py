from django.db import models
from django.utils import timezone

from tenants.db.fields import EncryptedTextField


class SigningKey(models.Model):
    """Signs access tokens for the whole platform."""

    kid = models.CharField(primary_key=True, max_length=32)
    private_pem = EncryptedTextField(purpose="signing key")
    public_pem = models.TextField()
    is_current = models.BooleanField(default=True)
    created_at = models.DateTimeField(default=timezone.now)
    retired_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["is_current"], condition=models.Q(is_current=True), name="one_current_key"
            )
        ]


class SignInFailures(models.Model):
    """Keyed by a digest of organization and address, so it names nobody and also counts unknown addresses."""

    key = models.CharField(primary_key=True, max_length=64)
    count = models.PositiveIntegerField(default=0)
    attempted_at = models.DateTimeField()
    expires_at = models.DateTimeField(db_index=True)
