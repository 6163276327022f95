import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from tests.feeds.scim.provider import ENTERPRISE, body, op, refusal, url
from users.feeds.scim.documents import limits

PATHS = [
    *("userName", "externalId", "active", "name", "name.givenName", "displayName", "locale", "timezone"),
    *(
        "emails",
        "emails.value",
        "emails.primary",
        "roles",
        "roles.value",
        "photos",
        "addresses",
        "profileUrl",
    ),
    *("x509Certificates", "manager", "manager.value", "members", "members.value", "schemas", "meta", ""),
    *(ENTERPRISE, f"{ENTERPRISE}:department", 'emails[type eq "work"]', 'emails[type eq "work"].value'),
    *(
        'roles[primary eq "True"]',
        'roles[value eq "agent"].display',
        "emails[primary gt 5].type",
        "emails[x pr]",
    ),
    *(
        r'emails[type eq "\u0000"].value',
        r'roles[value eq "\ud800"].type',
        "roles[value eq 5].display",
        "[",
        "title pr",
    ),
    *(
        'members[value eq "x"]',
        "members[value eq 5].value",
        'name[givenName eq "a"]',
        "emails[value eq null].type",
    ),
]
LEAVES = [
    None,
    True,
    0,
    1.5,
    10**30,
    "",
    "x",
    "agent",
    "a@b.example",
    "é" * 1500,
    "{",
    '{"value":{"a":[]}}',
    "a\nb",
]
LEAVES += [r'{"value":"\u0000"}', r'{"value":"\ud800"}', "https://x.example", "bulkId:x"]
KEYS = ["value", "type", "primary", "display", "$ref", "givenName", "department", "manager", "x", "a[", ""]


def anything(chance, depth=2):
    shape = chance.randrange(4) if depth else 0
    if shape == 2:
        return [anything(chance, depth - 1) for _ in range(chance.randrange(3))]
    if shape == 3:
        return {chance.choice(KEYS): anything(chance, depth - 1) for _ in range(chance.randrange(3))}
    return chance.choice(LEAVES)


def test_no_shape_of_request_crashes_or_leaves_a_resource_unusable(scim):
    chance = random.Random(1)
    ann = scim.user(emails=[{"value": "ann@acme.example", "type": "work"}], roles=["agent"])
    group = scim.group("Support", ann)
    for number in range(300):
        path, value = chance.choice(PATHS), anything(chance)
        patch = {"Operations": [op(chance.choice(["add", "replace", "remove"]), path, value)]}
        parameter = chance.choice(["filter", "sortBy", "count", "attributes", "sortOrder", "Operations"])
        request = chance.choice(
            [
                ("PATCH", url(ann), patch),
                ("PATCH", url(ann), patch),
                ("PATCH", url(group), patch),
                ("POST", "/Users", {"userName": f"u{number}", path: value}),
                ("PUT", url(group), {"displayName": "Support", path: value}),
                ("POST", chance.choice(["/.search", "/Bulk"]), {parameter: chance.choice([path, value])}),
            ]
        )
        assert scim.request(*request).status_code in (200, 201, 400, 409), request
    for user in scim.list()["Resources"]:
        assert scim.change(user, op("replace", "active", False))["active"] is False


@pytest.mark.parametrize(
    ("sent", "status", "scim_type", "cause"),
    [
        ('{"userName": ', 400, "invalidSyntax", "not valid JSON"),
        ("[]", 400, "invalidSyntax", "object"),
        ('{"a":' * 5000, 400, "invalidSyntax", "nested"),
        ({}, 400, "invalidValue", "userName"),
        ({"userName": {"a": 1}}, 400, "invalidValue", "userName"),
        ({"userName": "a" * 256}, 400, "invalidValue", "userName"),
        ({"userName": "a\0"}, 400, "invalidValue", "NUL"),
        ({"userName": "\ud800"}, 400, "invalidValue", "surrogate"),
        ({"userName": "a", "name": {"givenName": "a\nb"}}, 400, "invalidValue", "name.givenName"),
        ({"userName": "a", "title": "é" * limits.TEXT_BYTES}, 400, "invalidValue", "title"),
        ({"userName": "a", "ims": list(range(limits.VALUES_PER_ATTRIBUTE + 1))}, 400, "invalidValue", "ims"),
        ({"userName": "a", "x509Certificates": ["AAAA" * limits.USER_BYTES]}, 400, "invalidValue", "64 KiB"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_bad_user_is_refused_with_its_cause(scim, sent, status, scim_type, cause):
    assert cause in refusal(scim.post("/Users", sent), status, scim_type)
    assert scim.list()["totalResults"] == 0


def test_a_path_or_filter_that_cannot_be_read_is_quoted(scim):
    ann = scim.user()
    for path in ("cost centre", "emails[type eq work].value"):
        assert f"'{path}'" in refusal(scim.try_change(ann, op("add", path, "x")), 400, "invalidPath")
    assert "'title eq'" in refusal(scim.try_list(filter="title eq"), 400, "invalidFilter")


def test_wrong_routes_methods_and_media_types(scim):
    for path in ("/Nothing", "/Users/nobody", "/Users/%00", "/Users/a/b/c", "/Schemas/x", "/Groups/%0A"):
        refusal(scim.delete(path) if "%" in path else scim.get(path), 404)
    assert body(scim.get("/Me"), 501)["status"] == "501"
    wrong_method = scim.delete("/Users")
    refusal(wrong_method, 405)
    assert wrong_method["Allow"] == "GET, POST"
    refusal(scim.request("POST", "/Users", "<user/>", "application/xml"), 415)
    too_many = [op("add", "title", "x")] * (limits.USER_PATCH_OPERATIONS + 1)
    refusal(scim.try_change(scim.user(), *too_many), 413)


@pytest.mark.postgresql
@pytest.mark.django_db(transaction=True)
def test_racing_requests_have_one_winner_and_lose_no_change(scim):
    def race(request):
        def run(number):
            try:
                return request(number).status_code
            finally:
                connection.close()

        with ThreadPoolExecutor(6) as pool:
            return sorted(pool.map(run, range(6)))

    assert race(lambda _: scim.try_user("ann")) == [201] + [409] * 5
    [ann] = scim.list()["Resources"]
    tag = ann["meta"]["version"]
    assert (
        race(lambda number: scim.try_change(ann, op("add", "title", number), If_Match=tag))
        == [200] + [412] * 5
    )
    assert race(lambda number: scim.try_change(ann, op("add", "ims", [f"im{number}"]))) == [200] * 6
    assert len(scim.read(ann)["ims"]) == 6
