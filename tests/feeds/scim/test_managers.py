"""A provider names managers in many ways and in any order."""

import pytest

from tests.batches.running import deactivate
from tests.feeds.scim.provider import ENTERPRISE, op, url
from tests.feeds.scim.test_details import writes
from tests.feeds.steps import DISABLE, asked
from tests.support.cast import data
from tests.support.commands import run

KAI = {"externalId": "8F1C2A34-0F2A-4E48-BF98-7368F4AED8EF", "emails": ["kai@acme.example"]}
NAMES = [KAI["externalId"], "kmoss", "Kai@Acme.example", "00417"]


def add_kai(scim):
    return scim.user("KMoss", KAI | {ENTERPRISE: {"employeeNumber": "00417"}})


def add(scim, name, manager):
    return scim.user(f"{name}@acme.example", {ENTERPRISE: {"manager": manager}}, externalId=name)


def manager_of(scim, resource):
    return scim.account(resource).manager_id


@pytest.mark.parametrize("name", NAMES)
def test_before_or_after_the_manager_arrives(scim, acme, name):
    jo = add(scim, "jo", name)
    assert (manager_of(scim, jo), asked(acme)) == ("", ["manager_not_set"])
    assert writes(lambda: scim.put(url(jo), jo)) == []
    kai = add_kai(scim)
    lou, max_ = add(scim, "lou", name), scim.change(scim.user("max"), op("Add", "manager", name))

    for each in map(scim.read, (jo, lou, max_)):
        assert (manager_of(scim, each), each[ENTERPRISE]) == (kai["id"], {"manager": {"value": name}})
        assert writes(lambda each=each: scim.put(url(each), each)) == []
    assert (len(scim.find(f'manager eq "{name}"')), asked(acme)) == (3, [])
    assert manager_of(scim, scim.rewrite(jo, **{ENTERPRISE: None})) == ""


def test_each_shape(scim):
    kai = add_kai(scim)
    key, location = kai["id"], kai["meta"]["location"]
    shapes = [
        key,
        [{"$ref": location, "value": key}],
        {"value": key, "displayName": "Kai"},
        {"$ref": location},
    ]
    jo = scim.user("jo")
    for operation in (
        *(op("Add", f"{ENTERPRISE}:manager", shape) for shape in shapes),
        op("replace", f"{ENTERPRISE}:manager.value", key),
        op("replace", None, {ENTERPRISE: {"manager": {"managerId": key}}}),
    ):
        assert manager_of(scim, scim.change(jo, operation)) == key
        assert manager_of(scim, scim.change(jo, op("Remove", "manager"))) == ""


def test_a_manager_arrives_from_elsewhere_or_gets_their_id_later(scim, acme):
    jo, lou = add(scim, "jo", "kai@acme.example"), add(scim, "lou", "k-1")
    kai = data(acme.api().post("/v1/users", {"email": "kai@acme.example"}), 201)
    scim.change(kai, op("add", "externalId", "k-1"))
    assert (manager_of(scim, jo), manager_of(scim, lou), asked(acme)) == (kai["id"], kai["id"], [])
    assert scim.read(jo)[ENTERPRISE] == jo[ENTERPRISE]


def test_an_unknown_manager_stops_neither_the_person_nor_a_leaver(scim, acme, globex):
    lou, leaver = add(scim, "lou", globex.manager.public_id), scim.user("leaver")
    scim.change(leaver, op("add", "manager", "nobody"), op("add", "title", "x" * 300), DISABLE)
    assert (manager_of(scim, lou), scim.account(leaver).status) == ("", "inactive")
    assert sorted(asked(acme)) == ["dropped_values", "manager_not_set", "manager_not_set"]


def test_a_manager_who_is_taken_back_or_replaced_here_is_no_longer_awaited(scim, acme):
    jo, lou = add(scim, "jo", "kmoss"), add(scim, "lou", "kmoss")
    scim.change(jo, op("remove", "manager"))
    data(acme.api().patch(f"/v1/users/{lou['id']}", {"manager_id": jo["id"]}))
    add_kai(scim)
    assert (manager_of(scim, jo), scim.read(lou)[ENTERPRISE]) == ("", {"manager": {"value": jo["id"]}})


def test_circles_are_reported_and_the_rest_applies(scim, acme):
    ned, ola, per = add(scim, "ned", "ned"), add(scim, "ola", "per"), add(scim, "per", "ola")
    assert [manager_of(scim, each) for each in (ned, ola, per)] == ["", "", ola["id"]]
    assert ["circle" in item["message"] for item in data(acme.api().get("/v1/attention"))] == [True, True]
    assert writes(lambda: scim.put(url(ola), ola)) == []

    scim.change(per, op("replace", "manager", "ned"))
    assert (manager_of(scim, scim.rewrite(ola)), asked(acme)) == (per["id"], ["manager_not_set"])


def test_an_id_that_several_share_means_the_one_who_has_not_left(scim, acme):
    first, second = (scim.user(name, externalId="boss") for name in ("first", "second"))
    jo = add(scim, "jo", "boss")
    assert (manager_of(scim, jo), asked(acme)) == ("", ["manager_not_set"])
    scim.change(first, DISABLE)
    assert manager_of(scim, scim.rewrite(jo)) == second["id"]


def test_the_event_for_a_leaver_names_their_manager(scim, acme, receiver):
    kai, jo, lou = add_kai(scim), add(scim, "jo", "kmoss"), scim.user("lou")
    receiver.subscribe(acme)
    scim.delete(url(jo))
    scim.change(lou, DISABLE, op("add", "manager", "00417"))
    run("run_worker", "--once")
    assert [event["data"]["manager_id"] for event in receiver.events("user.deactivated")] == [kai["id"]] * 2


def test_a_leaver_file_needs_the_number_exactly_as_the_provider_sent_it(scim):
    kai = add_kai(scim)
    outcome = deactivate("417", "--apply")
    assert (scim.account(kai).is_active, "417" in repr(outcome)) == (True, True)
