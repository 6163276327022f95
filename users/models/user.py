from datetime import UTC, datetime
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import models
from django.db.models import Q, Value
from django.db.models.functions import Coalesce
from django.utils.timezone import now

from tenants.db.fields import BytewiseCharField
from tenants.models import OwnedResource
from users import roles
from users.text import caseless, fold, shown_name

# People who never signed in sort before everyone else, on both databases.
LAST_LOGIN_ORDER = Coalesce("last_login_at", Value(datetime(1970, 1, 1, tzinfo=UTC)))
NO_PASSWORD = "!"


class Role(models.Model):
    """Keyed by name, so reading a user needs no join. What a role may do is in access/policy.py."""

    name = BytewiseCharField(primary_key=True, max_length=32)
    description = models.CharField(max_length=255)

    def __str__(self) -> str:
        return self.name


class User(OwnedResource, AbstractBaseUser):
    class Status(models.TextChoices):
        ACTIVE = roles.ACTIVE
        INACTIVE = roles.INACTIVE
        SUSPENDED = roles.SUSPENDED

    id_prefix = "usr"
    # An address is unique only within an organization.
    USERNAME_FIELD = "id"

    email = BytewiseCharField(max_length=254)
    password = models.CharField(max_length=255, default=NO_PASSWORD)
    role = models.ForeignKey(Role, models.PROTECT, related_name="+", db_index=False, default=roles.USER)
    status = models.CharField(max_length=16, choices=Status, default=roles.ACTIVE)
    mfa_enabled = models.BooleanField(default=False)

    first_name = models.CharField(max_length=150, blank=True)
    last_name = models.CharField(max_length=150, blank=True)
    display_name = models.CharField(max_length=255, blank=True)
    department = models.CharField(max_length=150, blank=True)
    bio = models.TextField(blank=True)
    locale = models.CharField(max_length=35)
    timezone = models.CharField(max_length=64)
    avatar_url = models.CharField(max_length=2048, blank=True)

    search_text = models.TextField()
    sort_name = BytewiseCharField(max_length=100)
    department_key = BytewiseCharField(max_length=450)

    version = models.PositiveIntegerField(default=1)
    # Raised to end, in one write, every credential made under an earlier value.
    access_epoch = models.PositiveIntegerField(default=0)
    last_login = None
    last_login_at = models.DateTimeField(null=True)
    updated_at = models.DateTimeField(default=now)
    erased_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["organization", "email"], name="user_email_once"),
            models.CheckConstraint(condition=Q(status__in=roles.STATUSES), name="user_status_known"),
        ]
        indexes = [
            models.Index(fields=["organization", "created_at", "id"], name="user_by_age"),
            models.Index(fields=["organization", "role", "status", "created_at", "id"], name="user_by_role"),
            models.Index(
                fields=["organization", "status", "created_at", "id"],
                condition=~Q(status=roles.ACTIVE),
                name="user_not_active",
            ),
            models.Index(
                fields=["organization", "created_at", "id"],
                condition=Q(mfa_enabled=True),
                name="user_with_mfa",
            ),
            models.Index(fields=["organization", "department_key", "created_at"], name="user_by_department"),
            models.Index(fields=["organization", "sort_name", "id"], name="user_by_name"),
            models.Index(fields=["organization", "updated_at"], name="user_by_update"),
            models.Index("organization", LAST_LOGIN_ORDER, "id", name="user_by_last_login"),
            models.Index(
                fields=["organization", "last_login_at", "created_at"],
                condition=Q(status=roles.ACTIVE) & ~Q(role=roles.API_SERVICE),
                name="user_dormancy",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.email})"

    @property
    def name(self) -> str:
        return shown_name(self.display_name, self.first_name, self.last_name, self.email)

    @property
    def is_active(self) -> bool:  # type: ignore[override]
        return self.status == roles.ACTIVE

    @property
    def is_staff(self) -> bool:
        return self.is_active and self.role_id in roles.ADMIN_ROLES

    @property
    def is_superuser(self) -> bool:
        return self.is_active and self.role_id == roles.SUPER_ADMIN

    def get_username(self) -> str:
        return self.email

    def summary(self) -> dict[str, Any]:
        return {
            "id": self.public_id,
            "email": self.email,
            "name": self.name,
            "role": self.role_id,
            "status": self.status,
            "department": self.department or None,
        }

    def derived_columns(self) -> dict[str, str]:
        words = fold(f"{self.display_name} {self.first_name} {self.last_name} {self.email}").split()
        return {
            "search_text": " ".join(dict.fromkeys(words)),
            "sort_name": fold(self.name)[:100],
            "department_key": caseless(self.department),
        }
