"""Everything in the database that is encrypted with the installation's secret."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.db import DEFAULT_DB_ALIAS, models, transaction

from tenants.db.bulk import chunks
from tenants.db.fields import EncryptedTextField


def require_right_secret(database: str = DEFAULT_DB_ALIAS) -> None:
    """Raises ImproperlyConfigured unless a sample of each kind decrypts, before anything is written with it."""
    for rows, column in _encrypted_columns():
        list(rows.using(database).values_list(column)[:1])


def reencrypt() -> Counter[str]:
    """Encrypt each value with the current secret. It is safe beside running servers, and to run again."""
    done: Counter[str] = Counter()
    for rows, column in _encrypted_columns():
        purpose = rows.model._meta.get_field(column).purpose
        # Short transactions, so that no row stays locked for long.
        for keys in chunks(list(rows.values_list("pk", flat=True)), 100):
            with transaction.atomic():
                locked = rows.filter(pk__in=keys).select_for_update(no_key=True)
                for key, value in locked.values_list("pk", column):
                    done[purpose] += rows.filter(pk=key).update(**{column: value})
    return done


def _encrypted_columns() -> Iterator[tuple[models.QuerySet[Any], str]]:
    for model in apps.get_models():
        for field in model._meta.fields:
            if isinstance(field, EncryptedTextField):
                yield model._base_manager.filter(**{f"{field.name}__gt": ""}).order_by(), field.name
