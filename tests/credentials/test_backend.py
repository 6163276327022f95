"""Django's own authenticate(), login() and has_perm()."""

import pytest
from django.contrib.auth import authenticate, get_user
from django.contrib.auth.models import AnonymousUser
from django.test import Client, RequestFactory

from tenants.actor import Origin, Source
from tenants.models import Organization
from tests.support.account import configure, enroll, require_sso
from tests.support.cast import PASSWORD, error
from users.credentials.identity import identify_bearer
from users.models import Session
from users.people.services import lifecycle


@pytest.fixture
def ann(acme):
    return acme.add("ann@acme.example", PASSWORD, role="agent")


def attempt(request=None, **given):
    return authenticate(
        request, **{"organization": "acme", "email": "ann@acme.example", "password": PASSWORD, **given}
    )


def test_authenticate_records_a_sign_in_and_leaves_no_session(acme, ann):
    assert attempt() == ann
    assert attempt(RequestFactory().get("/"), organization=acme.organization) == ann
    assert attempt(Client().get("/account/").wsgi_request) == ann
    assert authenticate(username="ANN@acme.example", password=PASSWORD) == ann
    assert not Session.objects.within(acme.id).exists()
    assert acme.events(type="auth.signed_in").count() == 4
    assert acme.users.get(pk=ann.pk).last_login_at


def test_wrong_or_missing_details_give_nobody(ann, globex):
    for given in ({"organization": "globex"}, {"organization": None}, {"email": "\0"}, {"email": None}):
        assert attempt(**given) is None
    assert [attempt(password=password) for password in ("wrong", "", None)] == [None] * 3


def test_failures_lock_every_entry_point(acme, ann):
    for _ in range(5):
        attempt(password="wrong")
    assert attempt() is None
    error(acme.login(ann), 429, "rate_limited")


def test_the_second_factor_is_needed_and_used_up(acme, ann):
    configure(acme, mfa_required="everyone")
    assert attempt() is None
    code = enroll(acme.api(ann)).code()
    assert [attempt(), attempt(otp=code), attempt(otp=code)] == [None, ann, None]


def test_required_single_sign_on_bars_the_password(acme, ann):
    require_sso(acme)
    assert attempt() is None


def test_permissions_are_those_of_the_role(acme, ann):
    assert ann.get_all_permissions() == {"tickets:*", "knowledge:read", "users:read"}
    assert ann.has_perms(["users:read", "tickets:close"])
    assert not ann.has_perms(["users:read", "users:write"])
    assert (ann.has_module_perms("users"), ann.has_module_perms("audit")) == (True, False)
    assert acme.super_admin.has_perm("any:thing") and acme.super_admin.has_module_perms("any")
    assert not ann.has_perm("users:read", acme.super_admin)
    assert not AnonymousUser().has_perm("users:read")


def test_inactive_people_and_suspended_organizations_have_nothing(acme, ann):
    gone, boss = lifecycle.deactivate_user(actor=acme.operator, user_id=ann.id), acme.org_admin
    assert (gone.has_perm("users:read"), gone.get_all_permissions(), attempt()) == (False, set(), None)
    Organization.objects.within(acme.id).update(status="suspended")
    assert not acme.users.get(pk=boss.pk).has_module_perms("users")


def test_the_user_of_a_request_has_no_more_than_their_credential(acme, ann):
    def user_of(secret):
        return identify_bearer(f"Bearer {secret}", Origin(Source.API)).user

    reader = user_of(acme.key("read"))
    assert (reader.has_perm("users:read"), reader.has_perm("users:write")) == (True, False)
    assert user_of(acme.token(ann)).has_perm("users:read")
    configure(acme, mfa_required="everyone")
    assert not user_of(acme.token(ann)).has_perm("users:read")


def test_djangos_login_lets_nobody_in(acme):
    client = Client()
    client.force_login(acme.org_admin)
    for path in ("/admin/", "/account/"):
        response = client.get(path)
        assert response.status_code == 302
        assert response.wsgi_request.user.is_anonymous and get_user(response.wsgi_request).is_anonymous
