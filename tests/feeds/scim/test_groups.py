import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.feeds.scim.provider import body, entries, member_ids, op, refusal, url
from tests.support.cast import data
from users.attention.queries import open_items
from users.feeds.scim.documents import limits
from users.people.services import creation
from users.teams import services as teams


def test_a_group_is_a_team(scim, acme):
    ann = scim.user(displayName="Ann Lee")
    group = scim.group("Support", ann, externalId="g-1")
    admin = acme.api()

    assert group["members"] == [
        {"value": ann["id"], "$ref": ann["meta"]["location"], "type": "User", "display": "Ann Lee"}
    ]
    assert data(admin.get(f"/v1/teams/{group['id']}"))["name"] == "Support"
    assert [each["id"] for each in data(admin.get(f"/v1/users?team={group['id']}"))] == [ann["id"]]
    assert scim.delete(url(group)).status_code == 204
    refusal(scim.get(url(group)), 404)
    assert admin.get(f"/v1/teams/{group['id']}").status_code == 404
    assert [(event.type, event.source) for event in acme.events(target_id=group["id"])] == [
        ("team.created", "scim"),
        ("team.member_added", "scim"),
        ("team.deleted", "scim"),
    ]


def test_a_team_made_here_is_adopted_and_keeps_its_lead(scim, acme):
    team = teams.create_team(actor=acme.operator, values={"name": "Support"})
    teams.add_members(actor=acme.operator, team_id=team.id, user_ids=[acme.manager.id], is_lead=True)
    refusal(scim.post("/Groups", {"displayName": "SUPPORT"}), 409, "uniqueness")

    [group] = scim.list("Groups", filter='displayName eq "SUPPORT"')["Resources"]
    scim.rewrite(group, externalId="g-1", members=group["members"] + entries(scim.user()))
    assert scim.find('externalId eq "g-1"', "Groups") == [team.public_id]
    assert sorted(team.memberships.values_list("is_lead", flat=True)) == [False, True]


def test_put_replaces_members_only_when_it_lists_them(scim):
    ann, bob = scim.user("ann"), scim.user("bob")
    group = scim.group("Support", ann)
    assert member_ids(body(scim.put(url(group), {"displayName": "Desk"}))) == {ann["id"]}
    assert member_ids(scim.rewrite(group, members=entries(bob))) == {bob["id"]}
    assert scim.rewrite(group, members=[])["members"] == []


def test_operations_apply_in_order(scim):
    ann, bob, cy = (scim.user(name) for name in ("ann", "bob", "cy"))
    group = scim.group("Support", ann)
    for operations, members in [
        ([op("add", "members", entries(bob, cy)), op("remove", "members", entries(bob))], [ann, cy]),
        ([op("remove", "members", entries(ann)), op("add", None, {"members": entries(ann)})], [ann, cy]),
        ([op("remove", "members", [])], [ann, cy]),
        ([op("replace", f'members[value eq "{cy["id"]}"].display', "C")], [ann, cy]),
        ([op("replace", f'members[value eq "{cy["id"]}"]', {"value": bob["id"]})], [ann, bob]),
        (
            [op("add", "members", entries(cy)), op("remove", "members"), op("add", "members", entries(bob))],
            [bob],
        ),
        ([op("replace", None, {"members": []})], []),
    ]:
        assert member_ids(scim.change(group, *operations)) == {each["id"] for each in members}


@pytest.mark.parametrize(
    ("faulty", "status", "scim_type"),
    [
        (op("add", "members", [{"display": "Ann"}]), 400, "invalidValue"),
        (op("remove", 'members[display co "a"]'), 400, "invalidFilter"),
        (op("remove", "displayName"), 400, "mutability"),
        (op("replace", "displayName", " "), 400, "invalidValue"),
        (op("replace", "displayName", "Taken"), 409, "uniqueness"),
    ],
)
def test_a_failed_patch_applies_none_of_its_operations(scim, faulty, status, scim_type):
    ann, bob = scim.user("ann"), scim.user("bob")
    group = scim.group("Support", ann)
    scim.group("Taken")
    harmless = [op("add", "externalId", "g"), op("add", "members", entries(bob))]
    refusal(scim.try_change(group, *harmless, faulty), status, scim_type)
    assert scim.read(group) == group


def test_members_that_are_not_people_are_skipped_and_listed(scim, acme):
    ann, bob, gone, inner = scim.user("ann"), scim.user("bob"), scim.user("gone"), scim.group("Inner")
    scim.delete(url(gone))
    group = scim.group("Support", ann, inner)
    others = [*entries(bob, inner, gone), {"value": "nobody"}]

    for _ in range(2):
        assert member_ids(scim.change(group, op("add", "members", others))) == {ann["id"], bob["id"]}

    first, second = [item.message for item in open_items(acme.operator).order_by("created_at")]
    assert inner["id"] in first
    assert all(each in second for each in ("Support", inner["id"], gone["id"], "nobody"))


def test_a_large_group_is_changed_without_reading_it_and_streamed_when_read(scim, acme):
    people = [{"email": f"{number}@acme.example", "display_name": "n" * 250} for number in range(2600)]
    crowd = [{"id": user.public_id} for user in creation.create_users(actor=acme.operator, people=people)]
    ann = scim.user()
    largest, large = scim.group("All", *crowd), scim.group("Many", *crowd[: limits.LARGE_GROUP + 1])

    def cost(group):
        with CaptureQueriesContext(connection) as queries:
            for verb in ("add", "remove"):
                response = scim.try_change(group, op(verb, "members", entries(ann)))
                assert (response.status_code, response.content) == (204, b"")
        assert not re.search(r"COUNT\(|LIMIT \d{3}", str(list(queries)))
        return len(queries)

    assert cost(largest) == cost(large)
    response = scim.get(url(largest))
    assert response.streaming
    assert [member["value"] for member in body(response)["members"]] == [each["id"] for each in crowd]
    assert [len(each["members"]) for each in scim.list("Groups")["Resources"]] == [
        2600,
        limits.LARGE_GROUP + 1,
    ]
