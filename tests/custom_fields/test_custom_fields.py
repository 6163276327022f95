import re

import pytest

from tests.people.test_details import details_of, found
from tests.privacy.test_erasure import tables_that_match
from tests.support.browser import signed_in_client
from tests.support.cast import data, error
from tests.support.commands import run

FIELDS = [
    {"key": "badge", "label": "Badge number"},
    {"key": "hours", "type": "number"},
    {"key": "review", "type": "date"},
    {"key": "remote", "type": "boolean"},
    {"key": "shirt", "type": "choice", "choices": ["Small", "Large"], "self_editable": True},
]
VALUES = {"badge": "true", "hours": 37.5, "review": "2030-01-31", "remote": False, "shirt": "Large"}


@pytest.fixture
def api(acme):
    api = acme.api()
    for field in FIELDS:
        data(api.post("/v1/user-fields", field), 201)
    return api


def patch(api, user, **values):
    return api.patch(f"/v1/users/{user.public_id}", {"custom": values})


def test_a_patch_of_one_leaves_the_others(acme, api):
    ann = acme.add("ann@acme.example", custom=VALUES)
    data(patch(api, ann, shirt="small", review=None))
    assert details_of(api, ann)["custom"] == {
        "badge": "true",
        "hours": 37.5,
        "remote": False,
        "shirt": "Small",
    }
    assert acme.events(type="user.updated").get().changes == {
        "custom.shirt": {"old": "Large", "new": "Small"},
        "custom.review": {"old": "2030-01-31", "new": ""},
    }


@pytest.mark.parametrize(
    "values",
    [
        {"badge": 7},
        {"hours": "7"},
        {"hours": True},
        {"hours": 1e15},
        {"review": "soon"},
        {"remote": 0},
        {"shirt": "XL"},
        {"hat": "1"},
    ],
)
def test_values_are_checked(acme, api, values):
    refused = error(
        patch(api, acme.add("ann@acme.example", custom=VALUES), **values), 400, "validation_error"
    )
    assert list(refused["details"]) == [f"custom.{key}" for key in values]
    error(api.post("/v1/users", {"email": "bob@acme.example", "custom": values}), 400, "validation_error")


def test_any_number_leaves_the_audit_log_intact(acme, api):
    for number in (0, -0.0, 1e-7, 0.1 + 0.2, 1e14, 123456789012.125, -5e-300):
        data(patch(api, acme.user, hours=number))
        assert details_of(api, acme.user)["custom"] == {"hours": number}
    assert run("verify_audit", "--organization", "acme").status == 0


def test_each_type_is_filtered_by(acme, globex, api):
    acme.add("ann@acme.example", custom=VALUES)
    acme.add("bob@acme.example", custom={"badge": "37.5", "hours": 40, "remote": True})
    expected = {
        "badge=true": ["ann"],
        "badge=37.5": ["bob"],
        "hours=37.50": ["ann"],
        "hours=40": ["bob"],
        "review=2030-01-31": ["ann"],
        "remote=false": ["ann"],
        "remote=true&custom.hours=40": ["bob"],
        "shirt=large": ["ann"],
    }
    assert {query: found(api, f"custom.{query}") for query in expected} == expected
    for client, query in ((api, "hours=many"), (api, "hat=1"), (globex.api(), "badge=true")):
        error(client.get(f"/v1/users?custom.{query}"), 400, "validation_error")


def test_people_set_only_those_that_are_theirs_to_set(acme, api):
    own, page = acme.api("user"), signed_in_client(acme.user)
    assert [patch(own, acme.user, **each).status_code for each in ({"shirt": "Small"}, {"badge": "1"})] == [
        200,
        403,
    ]
    form = page.get("/account/").context["form"]
    assert [name for name in form.fields if name.startswith("custom")] == ["custom.shirt"]
    page.post("/account/", form.initial | {"custom.shirt": "Large"})
    assert details_of(api, acme.user)["custom"] == {"shirt": "Large"}
    data(api.patch(f"/v1/organizations/{acme.id}", {"locked_fields": ["custom.shirt"]}))
    assert patch(own, acme.user, shirt="Small").status_code == 403


def test_a_value_outlasts_its_choice(acme, api):
    ann = acme.add("ann@acme.example", custom=VALUES)
    data(api.patch("/v1/user-fields/shirt", {"choices": ["Small"]}))
    data(patch(api, ann, **VALUES))
    assert details_of(api, ann)["custom"] == VALUES
    assert found(api, "custom.shirt=Large") == ["ann"]
    assert patch(api, acme.user, shirt="Large").status_code == 400


@pytest.mark.parametrize(
    ("field", "status"),
    [
        ({"key": "Hat"}, 400),
        ({"key": "hat", "type": "colour"}, 400),
        ({"key": "hat", "type": "choice"}, 400),
        ({"key": "hat", "choices": ["a"]}, 400),
        ({"key": "hat", "type": "choice", "choices": ["a", "A"]}, 400),
        ({"key": "badge", "label": "Other"}, 409),
        ({"key": "hat", "label": "BADGE NUMBER"}, 409),
    ],
)
def test_a_faulty_definition_is_refused(api, field, status):
    assert api.post("/v1/user-fields", field).status_code == status


def test_the_key_and_the_type_stay(api):
    fetched = data(api.get("/v1/user-fields/badge"))
    assert data(api.patch("/v1/user-fields/badge", fetched | {"label": "Pass"}))["label"] == "Pass"
    for change in ({"key": "pass"}, {"type": "number"}):
        error(api.patch(f"/v1/user-fields/{fetched['id']}", change), 400, "validation_error")


def test_deleting_a_field_deletes_its_values(acme, api):
    ann = acme.add("ann@acme.example", custom={"badge": "zq-7", "hours": 8})
    assert api.delete("/v1/user-fields/badge").status_code == 204
    assert details_of(api, ann)["custom"] == {"hours": 8}
    error(api.post("/v1/user-fields", {"key": "badge"}), 409, "conflict")
    run("run_worker", "--once")
    assert "users_user" not in tables_that_match(re.compile("zq-7"))
    data(api.post("/v1/user-fields", {"key": "badge"}), 201)
    assert details_of(api, ann)["custom"] == {"hours": 8}


def test_the_admin_site_adds_changes_and_deletes_one(acme, site):
    site.post(
        "/admin/user-fields/add/",
        {"label": "Shirt", "key": "shirt", "type": "choice", "choices": "S\r\nL\r\n"},
    )
    site.post(
        "/admin/user-fields/shirt/change/",
        {"label": "Shirt size", "choices": "S\r\nM", "self_editable": "on"},
    )
    [field] = data(acme.api().get("/v1/user-fields"))
    assert (field["label"], field["choices"], field["self_editable"]) == ("Shirt size", ["S", "M"], True)
    assert "Shirt size" in site.get("/admin/user-fields/").text
    site.post("/admin/user-fields/shirt/delete/")
    assert data(acme.api().get("/v1/user-fields")) == []
