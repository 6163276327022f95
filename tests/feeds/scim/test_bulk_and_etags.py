import pytest

from tests.feeds.scim.provider import ENTERPRISE, MESSAGES, body, entries, member_ids, op, refusal, url
from tests.support.cast import data


def bulk(scim, *operations, **options):
    sent = {"schemas": [f"{MESSAGES}:BulkRequest"], "Operations": operations, **options}
    return body(scim.post("/Bulk", sent))["Operations"]


def create(name, endpoint="/Users", **attributes):
    return {"method": "POST", "path": endpoint, "bulkId": name, "data": {"userName": name, **attributes}}


def statuses(outcomes):
    return [int(outcome["status"]) for outcome in outcomes]


def test_bulk_resolves_references_in_any_order(scim):
    outcomes = bulk(
        scim,
        create("team", "/Groups", displayName="Support", members=[{"value": "bulkId:ann"}]),
        create("ann", **{ENTERPRISE: {"manager": "bulkId:boss"}}),
        create("boss"),
        {
            "method": "patch",
            "path": "/Users/bulkId:boss",
            "data": {"Operations": [op("Replace", "active", "False")]},
        },
    )
    assert statuses(outcomes) == [201, 201, 201, 200]
    assert [outcome.get("bulkId") for outcome in outcomes] == ["team", "ann", "boss", None]
    group, ann, boss = (body(scim.get(each["location"].partition("/scim/v2")[2])) for each in outcomes[:3])
    assert (member_ids(group), ann[ENTERPRISE]["manager"]) == ({ann["id"]}, {"value": boss["id"]})
    assert (boss["active"], boss["meta"]["version"]) == (False, outcomes[3]["version"])


def test_in_bulk_a_fault_fails_only_its_own_operation(scim, acme):
    bob = scim.user("bob")
    outcomes = bulk(
        scim,
        create("bob"),
        create("team", "/Groups", displayName="Support", members=["bulkId:bob"]),
        create("loop", **{ENTERPRISE: {"manager": "bulkId:loop"}}),
        {"method": "DELETE", "path": f"/Users/{acme.org_admin.public_id}"},
        {"method": "PUT", "path": url(bob), "version": 'W/"stale"', "data": bob},
        {"method": "PUT", "path": url(bob)},
        {"method": "POST", "path": "/Bulk", "data": {}},
        {"method": "GET", "path": url(bob)},
        {"path": 5},
        {"method": "DELETE", "path": url(bob), "version": bob["meta"]["version"]},
        create("ann"),
        create("ann"),
    )
    assert statuses(outcomes) == [409, 409, 409, 409, 412, 400, 400, 400, 400, 204, 201, 400]
    assert outcomes[0]["response"]["scimType"] == "uniqueness"
    assert "location" not in outcomes[0]
    assert outcomes[4]["location"] == bob["meta"]["location"]
    assert {each["userName"] for each in scim.list()["Resources"]} == {acme.org_admin.email, "ann"}


def test_bulk_stops_at_fail_on_errors(scim):
    faulty = create("faulty", active="perhaps")
    assert statuses(bulk(scim, create("ann"), faulty, create("bob"), failOnErrors=1)) == [201, 400]
    assert scim.list()["totalResults"] == 1


def test_bulk_refuses_more_than_it_announces(scim):
    announced = body(scim.get("/ServiceProviderConfig"))["bulk"]
    too_many = [create(f"u{number}") for number in range(announced["maxOperations"] + 1)]
    assert "maxOperations" in refusal(scim.post("/Bulk", {"Operations": too_many}), 413)
    refusal(scim.post("/Bulk", {"Operations": [create("ann", title="x" * announced["maxPayloadSize"])]}), 413)
    assert scim.list()["totalResults"] == 0


@pytest.mark.parametrize("kind", ["user", "group"])
def test_etags_guard_reads_and_writes(scim, kind):
    resource = getattr(scim, kind)()
    tag = resource["meta"]["version"]
    unchanged = scim.get(url(resource), If_None_Match=tag)
    assert (unchanged.status_code, unchanged["ETag"], unchanged.content) == (304, tag, b"")
    assert scim.put(url(resource), resource, If_Match=tag)["ETag"] == tag

    edit = op("replace", "externalId", "e-1")
    changed = scim.try_change(resource, edit, If_Match=f'"other", {tag}')
    assert tag != changed["ETag"] == body(changed)["meta"]["version"] == scim.get(url(resource))["ETag"]
    refusal(scim.try_change(resource, edit, If_Match=tag), 412)
    refusal(scim.put(url(resource), resource, If_Match=tag), 412)
    refusal(scim.delete(url(resource), If_Match=tag), 412)
    assert body(scim.get(url(resource), If_None_Match=tag))["externalId"] == "e-1"
    assert scim.delete(url(resource), If_Match="*").status_code == 204


def test_etags_follow_membership_and_changes_outside_scim(scim, acme):
    ann, group = scim.user(), scim.group()
    scim.change(group, op("add", "members", entries(ann)))
    for resource in (ann, group):
        assert scim.get(url(resource), If_None_Match=resource["meta"]["version"]).status_code == 200

    tag = scim.read(ann)["meta"]["version"]
    data(acme.api().patch(f"/v1/users/{ann['id']}", {"department": "Legal"}))
    refusal(scim.delete(url(ann), If_Match=tag), 412)
