from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper

from tenants.crypto import decrypt, encrypt

if TYPE_CHECKING:
    CharField = models.CharField[Any, Any]
    TextField = models.TextField[str, str]
else:
    CharField, TextField = models.CharField, models.TextField

_DUMPED = "itsm-encrypted:"


class BytewiseCharField(CharField):
    """Compares and sorts byte by byte, as SQLite does, whatever locale PostgreSQL was set up with."""

    def db_parameters(self, connection: BaseDatabaseWrapper) -> dict[str, Any]:
        parameters: dict[str, Any] = super().db_parameters(connection)
        if connection.vendor == "postgresql":
            parameters["collation"] = "C"
        return parameters


class EncryptedTextField(TextField):
    """Encrypted in the database and in dumps, plain in Python. `purpose` picks the key, so it must never change."""

    def __init__(self, *args: Any, purpose: str, **kwargs: Any) -> None:
        self.purpose = purpose
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        return name, path, args, {**kwargs, "purpose": self.purpose}

    def get_prep_value(self, value: str | None) -> str | None:
        return encrypt(self.purpose, value) if value else value

    def from_db_value(self, value: str | None, *_: object) -> str | None:
        return decrypt(self.purpose, value) if value else value

    def value_to_string(self, obj: models.Model) -> str:
        value = self.value_from_object(obj)
        return _DUMPED + encrypt(self.purpose, value) if value else value

    def to_python(self, value: Any) -> Any:
        if isinstance(value, str) and value.startswith(_DUMPED):
            return decrypt(self.purpose, value.removeprefix(_DUMPED))
        return super().to_python(value)
