import re
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from functools import cache
from typing import Any, ClassVar, NoReturn, Self

from django.contrib.auth import get_backends
from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.hashers import verify_password
from django.core.exceptions import PermissionDenied
from django.db import models
from django.db.models import Q, Value, signals
from django.db.models.functions import Coalesce
from django.utils.module_loading import import_string
from django.utils.timezone import now

from tenants.actor import Actor
from tenants.db.fields import BytewiseCharField
from tenants.db.internals import stored_instance
from tenants.db.scoping import ScopedManager
from tenants.models import OwnedResource
from users import phones, roles
from users.text import caseless, fold, pair_codes, shown_name

# People who never signed in sort before everyone else, on both databases.
LAST_LOGIN_ORDER = Coalesce("last_login_at", Value(datetime(1970, 1, 1, tzinfo=UTC)))
NO_PASSWORD = "!"
# In changes, files and filters, an organization's own field is named by this and its key.
CUSTOM = "custom."
# Thai, Lao, Tibetan, Burmese, Khmer, Chinese, Japanese and Korean.
_UNSPACED = re.compile(
    r"[\u0e00-\u109f\u1780-\u17ff\u3005-\u9fff\uac00-\ud7af\uf900-\ufaff\U00020000-\U0003ffff]+"
)


class Role(models.Model):
    """Keyed by name, so reading a user needs no join. What a role may do is in access/policy.py."""

    name = BytewiseCharField(primary_key=True, max_length=32)
    description = models.CharField(max_length=255)

    def __str__(self) -> str:
        return self.name


class DirectWrite(RuntimeError):
    pass


def _refuse_write(*args: Any, **kwargs: Any) -> NoReturn:
    raise DirectWrite(
        "Writing a user directly would skip the access rules, the audit log, revocation, search and the counts. "
        "Call a service, with actor=Actor.operator(organization): users.people.services.creation.create_user, "
        "users.people.services.lifecycle.update_user, change_role or deactivate_user, "
        "users.credentials.services.passwords.set_password, or users.privacy.services.erasure.erase_user."
    )


class _UserQuerySet(models.QuerySet["User"]):
    bulk_create = bulk_update = delete = _refuse_write


class _UserManager(ScopedManager["User"]):
    def across_organizations(self) -> models.QuerySet["User"]:
        return _UserQuerySet(self.model, using=self._db)


class _Absent:
    """Hides an inherited attribute from hasattr()."""

    def __get__(self, *_: object) -> NoReturn:
        raise AttributeError


def given(column: str, **lookups: Any) -> Q:
    """A condition on a column whose index leaves out empty values. SQLite uses that only if the query says so too."""
    return Q(**{f"{column}__{lookup}": value for lookup, value in {**lookups, "gt": ""}.items()})


def _where_given(name: str, column: str, *more: str) -> models.Index:
    return models.Index(fields=["organization", column, *more], condition=given(column), name=name)


class User(OwnedResource, AbstractBaseUser):
    class Status(models.TextChoices):
        ACTIVE = roles.ACTIVE
        INACTIVE = roles.INACTIVE
        SUSPENDED = roles.SUSPENDED

    id_prefix = "usr"
    # An address is unique only within an organization.
    USERNAME_FIELD = "id"
    # Otherwise `dumpdata --natural-foreign` would refer to people by address.
    natural_key: Any = _Absent()
    # Set on the user of a request, so that has_perm() gives no more than their session or key does.
    signed_in_as: Actor | None = None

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

    job_title = models.CharField(max_length=255, blank=True)
    employee_number = BytewiseCharField(max_length=64, blank=True)
    # The id as clients write it. As text it is audited, undone and exported like any other field.
    manager_id = BytewiseCharField(max_length=40, blank=True)
    phone = models.CharField(max_length=64, blank=True)
    mobile = models.CharField(max_length=64, blank=True)
    location = models.CharField(max_length=150, blank=True)
    company = models.CharField(max_length=150, blank=True)
    cost_center = models.CharField(max_length=150, blank=True)
    vip = models.BooleanField(default=False)
    # An ISO date, which sorts and compares as text.
    start_date = BytewiseCharField(max_length=10, blank=True)
    # The values of the organization's own fields, by key. Empty ones are left out.
    custom = models.JSONField(default=dict, blank=True)

    # Computed by derived_columns(), from these fields.
    DERIVED_FROM = frozenset(
        {
            "email",
            "first_name",
            "last_name",
            "display_name",
            "department",
            "location",
            "company",
            "phone",
            "mobile",
        }
    )
    search_text = models.TextField(blank=True)
    sort_name = BytewiseCharField(max_length=100, blank=True)
    department_key = BytewiseCharField(max_length=450, blank=True)
    location_key = BytewiseCharField(max_length=450, blank=True)
    company_key = BytewiseCharField(max_length=450, blank=True)
    phone_key = BytewiseCharField(max_length=20, blank=True)
    mobile_key = BytewiseCharField(max_length=20, blank=True)

    version = models.PositiveIntegerField(default=1)
    # Credentials store this number and work only while it matches, so raising it ends them all.
    access_epoch = models.PositiveIntegerField(default=0)
    last_login = None
    last_login_at = models.DateTimeField(null=True)
    updated_at = models.DateTimeField(default=now)
    reactivated_at = models.DateTimeField(null=True)
    # An admin's address was changed by a feed or by themselves, and nothing shows yet that it is theirs.
    email_is_unconfirmed = models.BooleanField(default=False)
    erased_at = models.DateTimeField(null=True)

    objects: ClassVar[_UserManager] = _UserManager()
    save = delete = _refuse_write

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
                fields=["organization", "last_login_at", "created_at", "reactivated_at"],
                condition=Q(status=roles.ACTIVE) & ~Q(role=roles.API_SERVICE),
                name="user_dormancy",
            ),
            _where_given("user_by_number", "employee_number"),
            _where_given("user_by_start", "start_date"),
            _where_given("user_by_phone", "phone_key"),
            _where_given("user_by_mobile", "mobile_key"),
            _where_given("user_by_manager", "manager_id", "created_at"),
            _where_given("user_by_location", "location_key", "created_at"),
            _where_given("user_by_company", "company_key", "created_at"),
            models.Index(fields=["organization", "created_at", "id"], condition=Q(vip=True), name="user_vip"),
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.email})"

    @classmethod
    def from_db(
        cls, db: str | None, field_names: Collection[str], values: Collection[Any], **more: Any
    ) -> Self:
        """Django's version sets each column through its descriptor, which shows in a large batch."""
        if more or len(values) < len(cls._meta.concrete_fields) or signals.post_init.has_listeners(cls):
            return super().from_db(db, field_names, values, **more)
        return stored_instance(cls, zip(field_names, values, strict=True))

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

    def clean(self) -> None:
        """Django's version would copy the address into USERNAME_FIELD, which is the id."""
        self.email = import_string("users.people.values.respell")(self.email or "")

    def check_password(self, raw_password: str | None) -> bool:
        """Only compares. Django's version saves a newer hash, which here the sign-in service does."""
        return verify_password(raw_password, self.password)[0]

    async def acheck_password(self, raw_password: str | None) -> bool:
        return self.check_password(raw_password)

    # Django's PermissionsMixin has these too, but brings tables of groups and permissions that roles replace.
    def has_perm(self, perm: str, obj: Any = None) -> bool:
        return self._any_backend("has_perm", perm, obj)

    def has_perms(self, perm_list: Iterable[str], obj: Any = None) -> bool:
        if isinstance(perm_list, str):
            raise ValueError("perm_list must be an iterable of permissions.")
        return all(self.has_perm(perm, obj) for perm in perm_list)

    def has_module_perms(self, app_label: str) -> bool:
        return self._any_backend("has_module_perms", app_label)

    def get_all_permissions(self, obj: Any = None) -> set[str]:
        return set().union(*self._ask_backends("get_all_permissions", obj))

    def _any_backend(self, method: str, *args: Any) -> bool:
        try:
            return any(self._ask_backends(method, *args))
        except PermissionDenied:
            return False

    def _ask_backends(self, method: str, *args: Any) -> Iterable[Any]:
        return (getattr(each, method)(self, *args) for each in get_backends() if hasattr(each, method))

    def summary(self) -> dict[str, Any]:
        return {
            "id": self.public_id,
            "email": self.email,
            "name": self.name,
            "role": self.role_id,
            "status": self.status,
            "department": self.department or None,
        }

    def for_event(self, event_type: str) -> dict[str, Any]:
        """What a webhook's `data` has besides the summary."""
        # A retry arrives after later events, and timestamps are whole seconds.
        more = {"version": self.version, "details": self.details()}
        return more | {"manager_id": self.manager_id or None} if event_type == "user.deactivated" else more

    def details(self) -> dict[str, Any]:
        """The fields that the API's reference does not have."""
        values = {name: getattr(self, name) for name in _detail_names()}
        return {name: None if value == "" else value for name, value in values.items()}

    def value_of(self, name: str) -> Any:
        """By the name that changes use, which may be `role` or `custom.KEY`."""
        if name.startswith(CUSTOM):
            return self.custom.get(name.removeprefix(CUSTOM), "")
        return self.role_id if name == "role" else getattr(self, name)

    def derived_columns(self) -> dict[str, str]:
        words = fold(f"{self.display_name} {self.first_name} {self.last_name} {self.email}").split()
        words += _joined(self.display_name) + _joined(f"{self.first_name} {self.last_name}")
        text = " ".join(dict.fromkeys(words))
        return {
            "search_text": text if text.isascii() else f"{text} {pair_codes(words)}",
            "sort_name": fold(self.name)[:100],
            "department_key": caseless(self.department),
            "location_key": self.location and caseless(self.location),
            "company_key": self.company and caseless(self.company),
            "phone_key": self.phone and phones.key(self.phone),
            "mobile_key": self.mobile and phones.key(self.mobile),
        }


@cache
def _detail_names() -> tuple[str, ...]:
    # The registry of fields stands above the models.
    return import_string("users.people.fields.DETAILS")


def _joined(name: str) -> list[str]:
    """A name in a script without spaces as it is written there, with the family name at either end."""
    if name.isascii() or len(parts := _UNSPACED.findall(fold(name))) < 2:
        return []
    return ["".join(parts), "".join([parts[-1], *parts[:-1]])]


def unchecked_user() -> Any:
    """For tables that batches fill. Users are never deleted, so checking each reference would only take time."""
    return models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
