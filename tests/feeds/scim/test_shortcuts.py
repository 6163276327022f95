"""The common requests take quicker ways. Each answers as the general way does, in a fixed number of queries."""

import json
import re
from string import ascii_lowercase, digits

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from scim2_models import Context, PatchOp

from tenants.db.paging import DEEP_OFFSET
from tests.feeds.scim.provider import ENTERPRISE, body, op, refusal, url
from tests.support.cast import data
from users.feeds.scim.documents.schemas import PROTOCOL, USER
from users.models.scim import ScimUser
from users.people.listing import SMALL_ORGANIZATION
from users.people.services.creation import create_users

ANN = {
    "externalId": "a-1",
    "displayName": "Ann Lee",
    "title": "Clerk",
    "name": {"givenName": "Ann", "familyName": "Lee"},
    "emails": [{"value": "ann@acme.example", "type": "work", "primary": True}],
    ENTERPRISE: {"department": "Legal", "employeeNumber": "1"},
}


def add_many(company, count):
    people = [{"email": f"p{number}@acme.example"} for number in range(count)]
    return [user.public_id for user in create_users(actor=company.operator, people=people)]


def statements(call):
    with CaptureQueriesContext(connection) as captured:
        assert call().status_code < 300
    return [query["sql"] for query in captured if not re.search("SAVEPOINT|set_config", query["sql"])]


def found_both_ways(scim, text, **parameters):
    """No shortcut looks inside a `not`."""
    quick, general = (scim.list(filter=each, **parameters) for each in (text, f"not (not ({text}))"))
    assert quick == general, text
    return quick["totalResults"]


def test_the_number_of_queries(scim):
    ann = scim.user(more=ANN)
    calls = {
        "read": lambda: scim.get(url(ann)),
        "look up": lambda: scim.try_list(filter='userName eq "ann@acme.example"'),
        "look up nobody": lambda: scim.try_list(filter='userName eq "bob@acme.example"'),
        "search": lambda: scim.try_list(filter='displayName co "Lee"'),
        "page": lambda: scim.try_list(),
        "create": lambda: scim.try_user("bob@acme.example", ANN | {"externalId": "b-1", "emails": []}),
        "change": lambda: scim.try_change(ann, op("replace", "department", "Sales")),
    }
    assert {name: len(statements(call)) for name, call in calls.items()} == {
        "read": 3,
        "look up": 4,
        "look up nobody": 3,
        # PostgreSQL asks for the organization's size, to choose an index.
        "search": 5 if connection.vendor == "postgresql" else 4,
        "page": 8,
        "create": 14,
        "change": 13,
    }


def test_a_sync_that_changes_nothing_writes_nothing(scim):
    ann = scim.user(more=ANN)
    for call in (
        lambda: scim.put(url(ann), ann),
        lambda: scim.try_change(ann, op("replace", None, ANN | {"active": True})),
        lambda: scim.try_change(ann, op("add", "title", "Clerk"), op("remove", "nickName")),
    ):
        assert [sql for sql in statements(call) if not sql.startswith("SELECT")] == []


def test_a_user_name_is_looked_up_as_any_filter_would_find_it(scim, acme, globex):
    globex.add("far@globex.example")
    acme.add("robot@acme.example", role="api_service")
    acme.add("jo@bücher.example")
    scim.user("Straße", emails=["named@acme.example"])
    scim.delete(url(scim.user("gone@acme.example")))
    # Someone's address is another's userName.
    taken = scim.user("x", emails=["x@acme.example"])
    acme.add("al@bücher.example")
    links = ScimUser.objects.within(acme.organization.id).filter(user=scim.account(taken))
    links.update(user_name="al@bücher.example", user_name_key="al@bücher.example")
    expected = {
        "STRASSE ": 1,
        "JO@bücher.example": 1,
        "jo@xn--bcher-kva.example": 1,
        "al@bücher.example": 1,
        "al@xn--bcher-kva.example": 0,
        "named@acme.example": 0,
        "gone@acme.example": 0,
        "robot@acme.example": 0,
        "far@globex.example": 0,
        " ": 0,
    }
    assert {name: found_both_ways(scim, f'userName eq "{name}"') for name in expected} == expected
    for parameters in ({"count": 0}, {"startIndex": 2}, {"attributes": "emails"}, {"sortBy": "title"}):
        assert found_both_ways(scim, 'userName eq "strasse"', **parameters) == 1
    refusal(scim.try_list(filter='userName eq "x"', sortOrder="up"), 400, "invalidValue")


@pytest.mark.parametrize("others", [0, SMALL_ORGANIZATION])
def test_the_search_index_loses_nobody_whom_a_name_filter_matches(scim, acme, others):
    add_many(acme, others)
    # The last two are spelled with letters that folding merges.
    names = ["Zoë O’Neil", "éß 5%_", "ΟΔΟΣ İl", "王 秀英", "김하\u3133 수", "ক\u09c7\u09bc\u09be ক"]
    for number, name in enumerate(names):
        first, last = name.split()
        acme.add(f"parts{number}@acme.example", first_name=first, last_name=last)
        acme.add(f"whole{number}@acme.example", display_name=name, last_name="Other")
    for name in names:
        for text in {name[start : start + size] for start in range(len(name)) for size in (2, 3)} | {name}:
            assert found_both_ways(scim, f"displayName co {json.dumps(text)}") >= 2
    expected = {
        'displayName eq " zoË o’neil"': 2,
        'displayName co "zoe"': 0,
        'displayName co "other"': 0,
        'displayName co "parts"': 0,
        'name.familyName sw "oth"': 6,
        'name.givenName ew "Ë" or name.familyName eq "秀英"': 2,
        'name.givenName ew "Ë" or emails co "whole"': 7,
        'name.familyName co "other" and displayName sw "z" and active eq true': 1,
        'name.familyName co "other" and not (displayName sw "z")': 5,
    }
    assert {text: found_both_ways(scim, text) for text in expected} == expected
    assert found_both_ways(scim, 'name.familyName sw "oth"', count=0) == 6


def test_deep_pages_pass_over_those_who_are_hidden(scim, acme, globex):
    ids = add_many(acme, 2 * DEEP_OFFSET + 300)
    hidden = [ids[at] for at in (0, 5, DEEP_OFFSET - 2, DEEP_OFFSET - 1, DEEP_OFFSET + 3, -150, -1)]
    returned = ids[7]
    for user_id in (*hidden, returned):
        assert scim.delete(url({"id": user_id})).status_code == 204
    data(acme.api().post(f"/v1/users/{returned}/reactivate"))
    data(globex.api("super_admin").post(f"/v1/users/{hidden[1]}/erase"))
    listed = [each for each in ids if each not in hidden] + [acme.org_admin.public_id]
    for start in (
        0,
        DEEP_OFFSET - 1,
        DEEP_OFFSET,
        DEEP_OFFSET + 1,
        len(listed) - 150,
        len(listed) - 1,
        len(listed),
    ):
        page = scim.list(startIndex=start + 1)
        assert [each["id"] for each in page["Resources"]] == listed[start : start + 100]
        assert page["totalResults"] == len(listed)
        assert page == scim.list(startIndex=start + 1, filter="id pr")


@pytest.mark.parametrize("label", ["work", "Work"])
def test_a_patch_gives_what_the_library_would(scim, label):
    ann = scim.user(more=ANN, phoneNumbers=[{"value": "1", "type": label}], profileUrl="https://a.example")
    for operations in (
        [op("replace", "title", "Counsel"), op("add", "nickName", "A"), op("remove", "userType")],
        [op("remove", "name.givenName"), op("remove", "name.familyName")],
        [op("add", "name.middleName", "Q"), op("replace", "active", False)],
        [op("remove", ENTERPRISE), op("add", f"{ENTERPRISE}:division", "North")],
        [op("add", f"{ENTERPRISE}:manager.value", "7"), op("replace", "userName", "ann")],
        [op("remove", "title"), op("replace", 'phoneNumbers[type eq "work"].value', "2")],
    ):
        with PROTOCOL.provider:
            expected = USER.model.model_validate(ann)
            request = {"Operations": operations}
            PatchOp[USER.model].model_validate(request, scim_ctx=Context.RESOURCE_PATCH_REQUEST).patch(
                expected
            )
        ann = body(scim.try_change(ann, *operations))
        assert ann | {"meta": None} == expected.model_dump() | {"meta": None}


def test_a_name_filter_may_have_any_number_of_words(scim):
    words = " ".join(a + b for a in ascii_lowercase + digits for b in ascii_lowercase + digits)
    assert scim.try_list(filter=f'displayName co "{words}"').json()["totalResults"] == 0
