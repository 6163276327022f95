"""Each shortcut in tenants/db/internals.py gives what Django's public API gives. A failure means Django changed."""

import re
from datetime import timedelta
from pathlib import Path

import psycopg
import pytest
from django.db import DatabaseError, connection
from django.test.utils import CaptureQueriesContext

from tenants.db import internals
from tenants.db.bulk import insert_rows
from users.models import User


def test_compiled_sql_gives_the_rows_of_its_queryset(acme, dana):
    rows = acme.events().values_list(
        "id", "created_at", "changes", "position", "organization__scim_may_grant_admin"
    )
    compiled = internals.CompiledQuery(rows)
    with internals.binding_cursor(connection) as cursor:
        cursor.execute(compiled.sql, compiled.parameters)
        fetched = compiled.convert(cursor.fetchall(), connection)
    assert list(map(tuple, fetched)) == list(rows) != []


def test_a_copied_instance_is_like_a_constructed_one(acme, dana, django_assert_num_queries):
    shared = {"organization": acme.organization, "created_at": dana.created_at, "updated_at": dana.updated_at}
    row = {"id": dana.id, "email": dana.email}
    [copied], constructed = internals.new_instances(User, shared, [row]), User(**shared, **row)
    assert vars(copied) | {"_state": None} == vars(constructed) | {"_state": None}
    assert copied._state.adding
    assert vars(copied._state) == vars(constructed._state)
    with django_assert_num_queries(0):
        assert copied.organization is shared["organization"]


def test_a_stored_instance_is_like_a_fetched_one(acme, dana, django_assert_num_queries):
    fetched = acme.users.select_related("scim").get(pk=dana.pk)
    stored = internals.stored_instance(User, acme.users.values().get(pk=dana.pk).items(), scim=None)
    assert vars(stored) | {"_state": None} == vars(fetched) | {"_state": None}
    assert vars(stored._state) == vars(fetched._state)
    with django_assert_num_queries(0):
        assert not hasattr(stored, "scim")


def test_copied_instances_share_no_default(gadget):
    first, second, third = internals.new_instances(gadget, {"note": "n"}, [{"id": 1}, {}, {"serial": -1}])
    first.tags.append("mine")
    assert (second.tags, second.serial, third.serial) == ([], first.serial + 1, -1)
    insert_rows(gadget, [{name: value for name, value in vars(first).items() if name != "_state"}])
    assert first.size == 7


def test_the_binding_cursor_logs_and_fails_as_djangos_does(db):
    with CaptureQueriesContext(connection) as queries, internals.binding_cursor(connection) as cursor:
        cursor.execute("SELECT %s", [41])
    assert queries[0]["sql"] == "SELECT 41"
    with pytest.raises(DatabaseError), internals.binding_cursor(connection) as cursor:
        cursor.execute("SELECT no_such_column")


@pytest.mark.postgresql
def test_postgresql_binds_values_and_parses_times_in_c(db):
    with internals.binding_cursor(connection) as cursor:
        assert type(cursor.cursor) is psycopg.Cursor
    with connection.cursor() as cursor:
        cursor.execute("SELECT now()")
        assert cursor.fetchone()[0].utcoffset() == timedelta(0)
        loader = cursor.adapters.get_loader(cursor.description[0].type_code, psycopg.pq.Format.TEXT)
    assert loader.__module__ == internals.__name__


def test_no_other_module_uses_these_private_parts():
    private = re.compile(
        r"fields_cache|get_compiler|get_converters|results_iter|query\.chain|ModelState|\._registry"
    )
    root = Path(__file__).parents[2]
    sources = [path for folder in ("itsm", "tenants", "users") for path in (root / folder).rglob("*.py")]
    assert [path.name for path in sources if private.search(path.read_text())] == ["internals.py"]
