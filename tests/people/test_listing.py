import time
from datetime import timedelta
from urllib.parse import quote

import pytest
from django.utils import timezone

from tenants.db.paging import DEEP_OFFSET
from tests.support.cast import data, error
from users.people.listing import SMALL_ORGANIZATION
from users.people.services.creation import create_users
from users.text import pair_code


def add_many(company, count):
    people = [{"email": f"p{n:05}@{company.slug}.example", "last_name": f"Name{n % 7}"} for n in range(count)]
    return create_users(actor=company.operator, people=people)


def emails(api, query):
    return [user["email"].partition("@")[0] for user in data(api.get(f"/v1/users?{query}"))]


def by_cursor(api, query):
    cursor, found = "", []
    while cursor is not None:
        body = api.get(f"/v1/users?{query}&cursor={quote(cursor)}").json()
        found += [user["id"] for user in body["data"]]
        cursor = body["meta"]["pagination"]["nextCursor"]
        assert body["meta"]["pagination"]["hasMore"] == (cursor is not None)
    return found


@pytest.mark.parametrize(
    "sort", ["", "name", "-name", "email", "-created_at", "last_login_at", "-last_login_at"]
)
def test_paging_through_equal_timestamps_yields_each_once(acme, sort):
    api = acme.api()
    people = add_many(acme, 249)
    acme.users.update(created_at=timezone.now())
    acme.users.filter(pk__in=[person.pk for person in people[::3]]).update(last_login_at=timezone.now())
    numbered = [
        user["id"]
        for page in range(1, 8)
        for user in data(api.get(f"/v1/users?sort={sort}&limit=40&page={page}"))
    ]
    assert len(numbered) == len(set(numbered)) == 250
    assert by_cursor(api, f"sort={sort}&limit=40") == numbered


@pytest.mark.parametrize("sort", ["", "-name", "email", "-last_login_at"])
def test_search_hits_are_sorted_and_paged_like_everyone(acme, sort):
    api = acme.api()
    add_many(acme, 30)
    for page in (1, 2, 3, 9):
        everyone, hits = (
            api.get(f"/v1/users?sort={sort}&page={page}&{query}").json() for query in ("", "search=@")
        )
        assert hits == everyone


def test_a_large_organization_pages_and_searches_like_a_small_one(acme):
    api = acme.api()
    names = ["org_admin"] + [
        person.email.partition("@")[0] for person in add_many(acme, SMALL_ORGANIZATION + 30)
    ]
    for page in (DEEP_OFFSET // 100 + 1, 30, 50, 51):
        assert emails(api, f"limit=100&page={page}") == names[(page - 1) * 100 : page * 100]
    assert emails(api, "limit=100&page=51&sort=-email") == names[30::-1]
    assert emails(api, "search=P0400+name3") == ["p04000", "p04007"]
    assert emails(api, "search=p0_0") == []
    for search, hits in (("name3", names[4::7]), ("p0", names[1:])):
        body = api.get(f"/v1/users?search={search}&page=3").json()
        assert [user["email"].partition("@")[0] for user in body["data"]] == hits[40:60]
        assert body["meta"]["pagination"]["total"] == len(hits)


def test_a_large_organization_finds_short_words_and_counts_a_domain_exactly(acme, globex):
    api = acme.api()
    add_many(acme, SMALL_ORGANIZATION)
    globex.add("xu@globex.example", first_name="秀英")
    names = {
        "xu@other.test": {},
        "a@a.test": {"display_name": "Lixu Acme"},
        "b@b.xu": {"role": "agent"},
        "c@acme.example": {"display_name": "xuж", "role": "agent"},
        "d@acme.example": {"first_name": "秀英", "last_name": "王"},
        "e@acme.example.test": {"display_name": "Иванов"},
        "f@zz.test": {"display_name": "英秀 ux"},
    }
    for email, values in names.items():
        acme.add(email, **values)
    found = {
        "xu": ["xu", "a", "b", "c"],
        "uж": ["c"],
        "秀英": ["d"],
        "王秀": ["d"],
        "王秀英": ["d"],
        "秀": ["d", "f"],
        "АН": ["e"],
        "иванов": ["e"],
        "ux zz": ["f"],
        "xq": [],
    }
    assert {text: emails(api, f"search={quote(text)}") for text in found} == found
    assert emails(api, f"search={pair_code('秀英')}") == []

    at_home = SMALL_ORGANIZATION + 4
    totals = {
        "acme": at_home + 1,
        "@acme.example": at_home,
        "ACME exa": at_home,
        "e": at_home + 3,
        "acme&role=user": at_home - 1,
        "acme&role=agent": 1,
        "acme&department=none": 0,
        "acme name3": len(range(3, SMALL_ORGANIZATION, 7)),
    }
    pages = {query: api.get(f"/v1/users?search={query}").json() for query in totals}
    assert {query: page["meta"]["pagination"]["total"] for query, page in pages.items()} == totals
    assert emails(api, "search=acme&limit=100&page=51") == ["p04999", "a", "c", "d", "e"]


def test_limits_and_pages_past_the_end(acme):
    api = acme.api()
    add_many(acme, 120)
    assert len(emails(api, "")) == 20
    capped = api.get("/v1/users?limit=99999999999999999999").json()["meta"]["pagination"]
    assert capped == {"page": 1, "limit": 100, "total": 121, "totalPages": 2, "hasMore": True}
    assert emails(api, "page=8") == emails(api, "page=9999999999999") == []


def test_a_cursor_belongs_to_its_sort(acme):
    add_many(acme, 3)
    cursor = acme.api().get("/v1/users?cursor=&limit=1&sort=name").json()["meta"]["pagination"]["nextCursor"]
    error(acme.api().get(f"/v1/users?cursor={cursor}"), 400, "validation_error")


SEARCHES = {
    "a_b": ["a_b"],
    "%": [],
    "\\": [],
    "yael": ["y"],
    "YAËL": ["y"],
    "jessica ch": ["jc"],
    "chen JESSICA": ["jc"],
    "jessica z": [],
    "jc@ACME": ["jc"],
    "lucja zak": ["l"],
    "weiss": ["w"],
    "ΟΔΥΣΣΕΑΣ": ["o"],
    "петр": ["p"],
    "ismail isik": ["i"],
    "太郎": ["t"],
}


def test_search_ignores_case_and_accents_and_takes_wildcards_literally(acme, globex):
    names = {
        "y": "Yaël",
        "l": "Łucja Żak",
        "w": "Weiß",
        "o": "Οδυσσέας",
        "p": "Пётр",
        "i": "İsmail Işık",
        "t": "山田太郎",
    }
    for prefix, name in {**names, "a_b": "", "axb": ""}.items():
        acme.add(f"{prefix}@acme.example", display_name=name)
    acme.add("jc@acme.example", first_name="Jessica", last_name="Chen", display_name="JC")
    globex.add("yael@globex.example")
    api = acme.api()
    assert {text: emails(api, f"search={quote(text)}") for text in SEARCHES} == SEARCHES


def test_search_follows_a_change_of_name(acme):
    api = acme.api()
    api.patch(f"/v1/users/{acme.add('a@acme.example', last_name='Old').public_id}", {"last_name": "Núñez"})
    assert (emails(api, "search=old"), emails(api, "search=nunez")) == ([], ["a"])


def test_filters_combine_and_their_totals_are_exact(acme):
    api = acme.api()
    acme.add("a@acme.example", role="agent", department="Büro")
    acme.add("b@acme.example", role="agent", department="BÜRO", status="suspended")
    acme.add("c@acme.example", department="Büro Nord", status="inactive")
    acme.users.exclude(email="c@acme.example").update(updated_at=timezone.now() - timedelta(days=2))
    expected = {
        "role=&status=": ["org_admin", "a", "b", "c"],
        "department=b%C3%BCro": ["a", "b"],
        "department=b%C3%BCro&status=active&role=agent": ["a"],
        "status=inactive": ["c"],
        "email=B@acme.example": ["b"],
        "mfa_enabled=true": [],
        "mfa_enabled=false&role=admin": ["org_admin"],
        f"updated_since={int(time.time()) - 3600}": ["c"],
        f"updated_since={(timezone.now() - timedelta(hours=1)).isoformat()}": ["c"],
        "sort=-name": ["org_admin", "c", "b", "a"],
    }
    for query, found in expected.items():
        assert emails(api, query) == found, query
        assert api.get(f"/v1/users?{query}").json()["meta"]["pagination"]["total"] == len(found), query
