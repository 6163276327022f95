from datetime import timedelta

import pytest
from django.db.models import F

from tenants.models import Organization
from tests.organizations.test_admin_pages import SETTINGS
from tests.support.account import configure
from tests.support.browser import signed_in_client
from tests.support.cast import Api, data, error
from users.models import Session

ACME = "/v1/organizations/acme"


def wait(company, minutes):
    def earlier(*columns):
        return {name: F(name) - timedelta(minutes=minutes) for name in columns}

    Session.objects.within(company.id).update(**earlier("created_at", "last_used_at", "expires_at"))
    Organization.objects.within(company.id).update(**earlier("updated_at"))


def is_in_after(company, client, *pauses):
    return [wait(company, minutes) or client.get("/account/").status_code == 200 for minutes in pauses]


def test_it_is_set_through_the_api_and_the_settings_page(acme, site):
    api = acme.api()
    assert data(api.get(ACME))["idle_minutes"] is None
    assert data(api.patch(ACME, {"idle_minutes": 30}))["idle_minutes"] == 30
    assert 'value="30"' in site.get("/admin/settings/").text
    for typed, stored in (("15", 15), ("0", 15), ("", None)):
        site.post("/admin/settings/", {**SETTINGS, "idle_minutes": typed})
        assert acme.organization.idle_minutes == stored
    for bad in (0, -1, 721, 1.5, True, "soon"):
        assert (
            "idle_minutes"
            in error(api.patch(ACME, {"idle_minutes": bad}), 400, "validation_error")["details"]
        )


def test_an_idle_browser_is_signed_out_for_good_and_a_token_is_not(acme, dana):
    configure(acme, idle_minutes=30)
    busy, idle, api = (
        signed_in_client(dana),
        signed_in_client(dana),
        Api(data(acme.login(dana))["access_token"]),
    )
    assert is_in_after(acme, busy, 29, 29, 31) == [True, True, False]
    assert [each["kind"] for each in data(api.get("/v1/users/me/sessions"))] == ["api"]
    configure(acme, idle_minutes=None)
    assert is_in_after(acme, idle, 0) == [False]


@pytest.mark.parametrize(("pauses", "outcome"), [((29, 31), [True, False]), ((31,), [False])])
def test_a_new_limit_runs_from_when_it_was_set(acme, dana, pauses, outcome):
    client = signed_in_client(dana)
    assert is_in_after(acme, client, 300) == [True]
    configure(acme, idle_minutes=30)
    assert is_in_after(acme, client, *pauses) == outcome


@pytest.mark.parametrize(
    ("limit", "outcome"), [(5, [False] * 3), (None, [True, True, False]), (720, [True, True, False])]
)
def test_a_changed_limit_applies_but_never_beyond_twelve_hours(acme, dana, limit, outcome):
    configure(acme, idle_minutes=30)
    client = signed_in_client(dana)
    configure(acme, idle_minutes=limit)
    assert is_in_after(acme, client, 6, 700, 20) == outcome
