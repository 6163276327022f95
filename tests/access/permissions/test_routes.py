"""Every /v1 route, for every role, in the same and in another organization."""

import pkgutil
import re
from contextlib import contextmanager
from importlib import import_module

import pytest
from django.db import transaction
from django.urls import URLResolver, get_resolver

from tenants.models import AuditEvent
from tests.access import permissions
from tests.access.permissions.table import PUBLIC
from tests.support.cast import Api, error
from users import roles

ROWS = [
    row
    for module in pkgutil.iter_modules(permissions.__path__, "tests.access.permissions.")
    if ".rows_" in module.name
    for row in import_module(module.name).ROWS
]
GUARDED = pytest.mark.parametrize(
    "row", [row for row in ROWS if row.allowed is not PUBLIC], ids=lambda row: row.route
)


def routes(patterns, prefix="/"):
    for pattern in patterns:
        path = prefix + str(pattern.pattern).replace("<str:", "<")
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, path)
        elif path.startswith("/v1/"):
            methods = set(getattr(pattern.callback, "actions", ["get"])) - {"head"}
            yield from ((f"{method.upper()} {path}", pattern.callback) for method in methods)


def test_every_route_has_exactly_one_row():
    assert sorted(row.route for row in ROWS) == sorted(dict(routes(get_resolver().url_patterns)))


def test_only_routes_that_take_no_token_are_listed_as_public():
    public = {
        route for route, view in routes(get_resolver().url_patterns) if not view.cls.authentication_classes
    }
    assert {row.route for row in ROWS if row.allowed is PUBLIC} == public


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def send(api, row, call, **headers):
    method, template = row.route.split()
    path = re.sub(r"<(\w+)>", lambda name: str(call.ids[name[1]]), template)
    return api.request(method, f"{path}?{call.query}", call.body, **call.headers, **headers)


def check(api, row, call, *, allowed, refusals, **headers):
    with undone():
        events = AuditEvent.objects.across_organizations().exclude(type="access.refused")
        events_before = events.count()
        response = send(api, row, call, **headers)
        if allowed:
            assert response.status_code < 300 or response.status_code in row.also_allowed, response.content
            assert response.status_code < 300 or response.json()["error"]["code"] not in (
                "forbidden",
                "unauthenticated",
            )
        else:
            assert response.status_code in refusals, response.content
            assert events.count() == events_before
    return response


@GUARDED
def test_each_role_in_its_own_organization(row, acme, globex, subtests):
    # Another one, so that acme may be suspended.
    assert globex.super_admin
    clients = {role: acme.api(role) for role in roles.ROLES}
    call = row.prepare(acme)
    error(send(Api(), row, call), 401, "unauthenticated")
    for role, api in clients.items():
        with subtests.test(role):
            check(api, row, call, allowed=role in row.allowed, refusals=[403])


@GUARDED
def test_each_role_from_another_organization(row, acme, globex, subtests):
    assert acme.org_admin
    clients = {role: globex.api(role) for role in roles.ROLES}
    call = row.prepare(acme)
    for role, api in clients.items():
        is_super = role == roles.SUPER_ADMIN
        with subtests.test(role):
            check(api, row, call, allowed=is_super, refusals=[403], X_Organization="acme")
            if call.ids:
                check(api, row, call, allowed=is_super, refusals=[404] if role in row.allowed else [403, 404])
            elif row.route.startswith("GET") and not is_super:
                shown = check(api, row, call, allowed=role in row.allowed, refusals=[403]).getvalue().decode()
                assert "acme" not in shown.lower()
                assert acme.id not in shown
