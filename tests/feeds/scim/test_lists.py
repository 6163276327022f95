"""Filters, sorting, paging and attribute selection."""

import random

import pytest
from scim2_models import ScimFilter

from tests.feeds.scim.provider import CORE, ENTERPRISE, body, op, refusal, url
from users.feeds.scim.documents import limits
from users.feeds.scim.documents.schemas import USER


@pytest.fixture
def people(scim, acme):
    """By first letter. Dee was created outside SCIM."""
    ann = scim.user(
        "Ann",
        {ENTERPRISE: {"department": "Légal", "employeeNumber": "E1"}},
        externalId="a_1",
        name={"givenName": "Élodie", "familyName": "Lee", "middleName": "Q"},
        displayName="Élodie Lee",
        title="100% Counsel",
        emails=[
            {"value": "ann@acme.example", "type": "work", "primary": True},
            {"value": "a@home.example", "type": "home"},
        ],
        addresses=[{"type": "work", "locality": "Leeds"}],
        roles=["agent", "Sales"],
    )
    bob = scim.user(
        "bob",
        externalId="AX1",
        active=False,
        name={"familyName": "adams"},
        displayName="adams",
        title="Clerk",
        emails=[{"value": "bob@home.example", "type": "home", "primary": True}],
        phoneNumbers=[{"value": "555", "type": "mobile"}],
    )
    cy = scim.user("cy")
    dee = acme.add("dee@acme.example", last_name="Moss")
    scim.group("Support", ann, cy)
    return {"a": ann["id"], "b": bob["id"], "c": cy["id"], "d": dee.public_id}


def letters(people, listed):
    by_id = {user_id: letter for letter, user_id in people.items()}
    return "".join(by_id[each["id"]] for each in listed["Resources"])


FILTERS = {
    'userName eq "ANN"': "a",
    f'{CORE}:User:userName Eq "dee@acme.example"': "d",
    'userName ne "ann"': "bcd",
    'userName sw "D" or userName ew "Y"': "cd",
    'userName gt "bob"': "cd",
    'userName le "bob"': "ab",
    'userName co "%"': "",
    'externalId eq "ax1"': "",
    'externalId sw "a_"': "a",
    'externalId co "X"': "b",
    "externalId pr": "ab",
    "externalId eq null": "cd",
    "active eq false": "b",
    'active eq "True" and not (title pr)': "cd",
    'name.givenName eq "éLODIE"': "a",
    'name.givenName sw "elo"': "",
    'name.familyName co "."': "",
    'name.familyName lt "LZ"': "ab",
    'name.middleName eq "q"': "a",
    'displayName ew "moss"': "d",
    'title co "0% c"': "a",
    'title sw "clerk "': "",
    'externalId eq ""': "",
    'title ne "clerk"': "acd",
    f'{ENTERPRISE}:department eq "LÉGAL"': "a",
    f'{ENTERPRISE}:employeeNumber eq "e1"': "a",
    'emails co "home"': "ab",
    "emails pr": "abd",
    'emails.type eq "work"': "ad",
    'emails[type eq "home" and primary eq true]': "b",
    'emails[type eq "work"].value eq "a@home.example"': "",
    'emails[type eq "home"].value eq "a@home.example"': "a",
    'not (emails.value eq "ann@acme.example")': "bcd",
    'phoneNumbers[type eq "mobile"].value sw "5"': "b",
    'addresses[type eq "work" and locality eq "leeds"]': "a",
    "addresses pr": "a",
    'groups.display eq "support"': "ac",
    'title pr or userName eq "cy" and active eq false': "ab",
    '(title pr or userName eq "cy") and active eq true': "ac",
    'meta.lastModified gt "2001-01-01T00:00:00+02:00"': "abcd",
    'meta.created lt "2001-01-01T00:00:00Z"': "",
    'id eq "nonsense"': "",
}


def test_filters(scim, people):
    beyond_the_document = {'roles eq "sales"': "a", 'roles[value eq "user"]': "bcd"}
    expected = FILTERS | beyond_the_document
    assert {text: letters(people, scim.list(filter=text)) for text in expected} == expected


def test_combined_filters_agree_with_the_reference_evaluator(scim, people):
    everyone = [USER.model.model_validate(each) for each in scim.list()["Resources"]]
    chance = random.Random(5)

    def combined(depth):
        if not depth:
            return chance.choice(list(FILTERS))
        negation, joiner = chance.choice(["", "not "]), chance.choice(["and", "or"])
        return f"{negation}({combined(depth - 1)} {joiner} {combined(depth - 1)})"

    for text in (combined(2) for _ in range(40)):
        reference = ScimFilter[USER.model](text)
        assert scim.find(text) == [each.id for each in everyone if reference.match(each)], text


def test_a_returned_time_finds_later_changes_only(scim, people):
    latest = scim.list(sortBy="meta.lastModified")["Resources"][-1]["meta"]["lastModified"]
    scim.change({"id": people["b"]}, op("add", "nickName", "B"))
    assert scim.find(f'meta.lastModified gt "{latest}"') == [people["b"]]


def test_an_unsupported_filter_is_refused_and_never_an_empty_list(scim):
    for text in [
        "userName",
        'userName eq "a" and',
        "userName eq ann",
        'shoeSize eq "5"',
        'password eq "x"',
        'name eq "x"',
        'emails.display eq "x"',
        'emails[shoeSize eq "5"]',
        'addresses[locality eq "a" and region eq "b"]',
        'x509Certificates eq "x"',
        'active co "t"',
        'active eq "perhaps"',
        "userName eq true",
        "userName gt null",
        'meta.created gt "soon"',
        'id gt "a"',
        r'userName eq "\u0000"',
        r'title eq "\ud800"',
        f'userName eq "{"x" * limits.FILTER_LENGTH}"',
        " or ".join(["title pr"] * (limits.FILTER_COMPARISONS + 1)),
        "not (" * (limits.FILTER_DEPTH + 1) + "title pr" + ")" * (limits.FILTER_DEPTH + 1),
        "not (" * 600 + "title pr" + ")" * 600,
    ]:
        refusal(scim.try_list(filter=text), 400, "invalidFilter")
    refusal(scim.try_list("Groups", filter='userName eq "a"'), 400, "invalidFilter")


def test_the_largest_filter_allowed_runs(scim, people):
    widest = " or ".join(
        ['emails[type eq "work"].value eq "ann@acme.example"'] * (limits.FILTER_COMPARISONS // 2)
    )
    levels = limits.FILTER_DEPTH // 2
    deepest = 'not (userName eq "x" or ' * levels + 'userName ne "ann"' + ")" * levels
    assert scim.find(widest) == scim.find(deepest) == [people["a"]]


def test_sorting(scim, people):
    for name, ascending in {
        "userName": "abcd",
        "name.familyName": "badc",
        "externalId": "bacd",
        "active": "bacd",
    }.items():
        assert letters(people, scim.list(sortBy=name)) == ascending
        assert letters(people, scim.list(sortBy=name, sortOrder="descending")) == ascending[::-1]
    for parameters in ({"sortBy": "shoeSize"}, {"sortBy": "name"}, {"sortBy": "userName", "sortOrder": "up"}):
        refusal(scim.try_list(**parameters), 400, "invalidValue")


def test_paging(scim, people):
    for parameters, start, expected in [
        ({"startIndex": 2, "count": 2}, 2, "bc"),
        ({"startindex": -3, "COUNT": 1}, 1, "a"),
        ({"startIndex": 4, "count": 10**12, "filter": ""}, 4, "d"),
        ({"startIndex": 10**17}, 10**17, ""),
        ({"count": 0}, 1, ""),
        ({"count": -1}, 1, ""),
    ]:
        page = scim.list(**parameters)
        assert (page["totalResults"], page["startIndex"], page["itemsPerPage"]) == (4, start, len(expected))
        assert letters(people, page) == expected
    for parameters in ({"count": "many"}, {"startIndex": "9" * 20}):
        refusal(scim.try_list(**parameters), 400, "invalidValue")


def test_search_by_post_and_across_both_types(scim, people):
    search = {
        "filter": "title pr",
        "attributes": ["title"],
        "sortBy": "title",
        "sortOrder": "descending",
        "count": 1,
    }
    assert body(scim.post("/Users/.search", search))["Resources"] == [
        {"schemas": [f"{CORE}:User"], "id": people["b"], "title": "Clerk"}
    ]
    both = body(scim.post("/.search", {"startIndex": 4}))
    assert [each["meta"]["resourceType"] for each in both["Resources"]] == ["User", "Group"]
    assert both["totalResults"] == 5
    assert len(scim.find('userName eq "cy" or members pr', "")) == 2


def test_attribute_selection(scim, people):
    ann = url({"id": people["a"]})
    assert body(
        scim.get(f"{ann}?attributes=NAME.givenName,emails.type&attributes={ENTERPRISE}:department,nothing")
    ) == {
        "schemas": [f"{CORE}:User", ENTERPRISE],
        "id": people["a"],
        "name": {"givenName": "Élodie"},
        "emails": [{"type": "work"}, {"type": "home"}],
        ENTERPRISE: {"department": "Légal"},
    }
    rest = body(scim.get(f"{ann}?excludedAttributes=id,name.givenName,{ENTERPRISE}"))
    assert (rest["id"], rest["schemas"]) == (people["a"], [f"{CORE}:User"])
    assert rest["name"] == {"familyName": "Lee", "middleName": "Q"}
    [group] = scim.list("Groups", attributes="members.value")["Resources"]
    assert group["members"] == [{"value": people["a"]}, {"value": people["c"]}]
