from datetime import date, timedelta
from decimal import Decimal

from tenants.db.bulk import insert_rows, update_rows
from tests.support.account import whole_database


def test_columns_that_are_left_out_get_their_defaults(gadget):
    insert_rows(gadget, [{"note": "a"}, {"note": "b"}, {"name": "c", "size": 1}])
    assert list(gadget.objects.order_by("id").values_list("name", "note", "serial", "tags", "size")) == [
        ("unnamed", "a", 0, [], 7),
        ("unnamed", "b", 1, [], 7),
        ("c", "", 2, [], 1),
    ]
    assert gadget.objects.filter(extra__isnull=True).count() == 3


def test_an_encrypted_field_is_never_stored_in_the_clear(gadget):
    insert_rows(gadget, [{"id": 1, "secret": "first"}, {"id": 2, "secret": "kept"}, {"id": 3}])
    update_rows(gadget, [{"id": 1, "secret": "second"}])
    secrets = list(gadget.objects.order_by("id").values_list("secret", flat=True))
    assert secrets == ["second", "kept", "open sesame"]
    assert [secret for secret in secrets if f"'{secret}'" in whole_database()] == []


def test_values_are_stored_as_the_orm_stores_them(gadget):
    values = {
        "price": Decimal("1.50"),
        "day": date(2030, 1, 2),
        "wait": timedelta(days=2, microseconds=5),
        "blob": b"\0\xff",
        "encoded": {"a": Decimal(1)},
    }
    gadget.objects.create(**values)
    insert_rows(gadget, [values])
    by_the_orm, in_bulk = gadget.objects.order_by("id").values(*values)
    assert in_bulk == by_the_orm
