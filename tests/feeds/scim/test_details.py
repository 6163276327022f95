"""A person's details through SCIM."""

import pytest
from scim2_models import ScimFilter

from tests.feeds.scim.provider import ENTERPRISE, body, op, url
from tests.feeds.scim.test_shortcuts import statements
from tests.feeds.steps import DISABLE, ENABLE, answer, asked
from tests.support.cast import data
from users.feeds.scim.documents.schemas import USER

WORK, MOBILE = {"type": "work", "value": "0113 496 0123"}, {"type": "mobile", "value": "07700 900456"}
SENT = {
    "title": " Counsel",
    "phoneNumbers": [{"type": "fax", "value": "1"}, WORK | {"primary": True}, MOBILE],
    "addresses": [
        {"type": "home", "locality": "York"},
        {"type": "work", "locality": "Leeds", "country": "GB"},
    ],
    ENTERPRISE: {
        "employeeNumber": "E417",
        "organization": "Acme Ltd",
        "costCenter": "C7",
        "division": "North",
    },
}
HELD = {
    "job_title": "Counsel",
    "employee_number": "E417",
    "phone": "0113 496 0123",
    "mobile": "07700 900456",
    "location": "Leeds",
    "company": "Acme Ltd",
    "cost_center": "C7",
}
BARE = {"userName": "ann@acme.example"}


def held(scim, resource):
    return {name: value for name, value in scim.account(resource).details().items() if value}


def edit(acme, resource, **values):
    data(acme.api().patch(f"/v1/users/{resource['id']}", values))


def writes(call):
    return [sql for sql in statements(call) if not sql.lstrip("(").startswith("SELECT")]


def test_they_fill_the_fields_and_come_back_as_sent(scim, acme):
    ann = scim.user(more=SENT)
    assert (held(scim, ann), {name: ann[name] for name in SENT}, scim.read(ann)) == (HELD, SENT, ann)
    assert [each["id"] for each in data(acme.api().get("/v1/users?phone=07700900456"))] == [ann["id"]]
    assert (writes(lambda: scim.put(url(ann), ann)), asked(acme)) == ([], [])


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ({"phoneNumbers": ["1", {"value": "2", "primary": True}]}, {"phone": "2"}),
        ({"phoneNumbers": ["1", {"value": "tel:+2", "type": "Work"}]}, {"phone": "+2"}),
        ({"phoneNumbers": [{"value": "1", "type": "home"}, {"value": "2", "type": "cell"}]}, {"mobile": "2"}),
        ({"addresses": [{"type": "work", "formatted": "Mill 2\r\nLeeds"}]}, {"location": "Mill 2, Leeds"}),
        ({"addresses": [{"locality": "Leeds"}]}, {"location": "Leeds"}),
        ({"addresses": [{"formatted": "12 Elm Street"}, {"type": "home", "locality": "York"}]}, {}),
    ],
)
def test_which_entry_counts(scim, sent, expected):
    assert held(scim, scim.user(more=sent)) == expected


def test_a_bad_value_is_dropped_with_one_notice_and_still_returned(scim, acme):
    bad = {"title": "x" * 256, "phoneNumbers": [{"type": "work", "value": "n/a"}]}
    bob = scim.user("bob", bad | {ENTERPRISE: {"costCenter": "C7"}})
    ann = scim.rewrite(scim.user(more=SENT), **bad)

    assert all({name: each[name] for name in bad} == bad for each in (ann, bob))
    assert held(scim, bob) == {"cost_center": "C7"}
    assert held(scim, ann) == {name: value for name, value in HELD.items() if name != "mobile"}
    assert asked(acme) == ["dropped_values"] * 4
    assert (scim.find('phoneNumbers eq "n/a"'), scim.find('title eq "counsel"')) == (
        [bob["id"], ann["id"]],
        [],
    )
    assert writes(lambda: scim.put(url(ann), ann)) == []


def test_what_it_never_sent_stays_and_what_it_takes_back_is_emptied(scim, acme):
    ann = scim.user(title="Clerk", phoneNumbers=[WORK])
    own = {"employee_number": "00417", "mobile": "555", "manager_id": acme.manager.public_id}
    edit(acme, ann, **own)
    same = BARE | {"title": "Clerk", "phoneNumbers": [WORK]}
    assert writes(lambda: scim.put(url(ann), same)) == []
    assert writes(lambda: scim.try_change(ann, op("replace", "title", "Clerk"))) == []

    scim.change(ann, op("replace", "title", "Counsel"), op("add", "department", "Legal"))
    bare = body(scim.put(url(ann), BARE))
    assert held(scim, ann) == own
    assert (bare["phoneNumbers"], bare[ENTERPRISE], bare.get("title")) == (
        [{"type": "mobile", "value": "555"}],
        {"employeeNumber": "00417", "manager": {"value": own["manager_id"]}},
        None,
    )
    scim.change(ann, op("remove", "phoneNumbers"), op("remove", "manager"))
    assert held(scim, ann) == {"employee_number": "00417"}


def test_sending_the_value_that_is_here_counts_as_sending_it(scim, acme):
    user = acme.add("ann@acme.example", **HELD)
    ann = scim.user("alee", emails=[user.email], title="Counsel")
    scim.change(ann, op("add", "costCenter", "C7"))
    scim.put(url(ann), {"userName": "alee"})
    assert HELD.keys() - held(scim, ann).keys() == {"job_title", "cost_center"}


def test_taking_back_a_bad_value_leaves_what_was_typed(scim, acme):
    ann = scim.user(phoneNumbers=["n/a"])
    edit(acme, ann, phone="555")
    scim.put(url(ann), BARE | {"phoneNumbers": ["none"]})
    assert body(scim.put(url(ann), BARE))["phoneNumbers"] == [{"type": "work", "value": "555"}]


def test_an_added_number_takes_the_place_of_a_typed_one(scim, acme):
    ann = scim.user()
    edit(acme, ann, phone="555")
    assert scim.change(ann, op("add", "phoneNumbers", [WORK]))["phoneNumbers"] == [WORK]
    assert (held(scim, ann), scim.find('phoneNumbers eq "555"')) == ({"phone": WORK["value"]}, [])


def test_a_new_provider_has_sent_nothing(scim, acme):
    ann = scim.user(more=SENT)
    acme.api().delete("/v1/scim/links")
    scim.put(url(ann), BARE)
    assert held(scim, ann) == HELD


def test_filters_and_sorting_see_what_is_shown(scim, acme):
    boss = acme.manager.public_id
    ann, bob, cy = (scim.user(name, SENT) for name in ("ann", "bob", "cy"))
    dee = acme.add("dee@acme.example", **HELD, manager_id=boss).public_id
    changed = {
        "job_title": "Aide",
        "phone": "555",
        "location": "Hull",
        "employee_number": "x9",
        "company": "Z",
    }
    edit(acme, bob, **changed, manager_id=boss)
    edit(acme, cy, **dict.fromkeys(HELD))
    shown = scim.read(bob)
    assert shown["phoneNumbers"][1] == {"type": "work", "value": "555", "primary": True}
    assert shown["addresses"][1] == {"type": "work", "locality": "Hull", "country": "GB"}
    filters = [
        *('title co "counsel"', 'title eq "AIDE"', "title pr", 'title ne "aide"'),
        *(
            'phoneNumbers.value eq "555"',
            'phoneNumbers.value eq "0113 496 0123"',
            'phoneNumbers.value eq "1"',
        ),
        *(
            "phoneNumbers pr",
            'phoneNumbers[type eq "mobile"]',
            'phoneNumbers[primary eq true and value sw "5"]',
        ),
        *(
            'addresses[type eq "work" and locality eq "leeds"]',
            'addresses.locality eq "HULL"',
            "addresses pr",
        ),
        *('addresses.locality eq "york"', 'addresses.country eq "GB"'),
        *(f'{ENTERPRISE}:employeeNumber eq "{number}"' for number in ("X9", "e417")),
        *(f'{ENTERPRISE}:organization sw "acme"', f"{ENTERPRISE}:costCenter pr"),
        f'{ENTERPRISE}:manager.value eq "{boss}"',
    ]

    def check():
        everyone = [USER.model.model_validate(each) for each in scim.list()["Resources"]]
        for text in filters:
            matches = ScimFilter[USER.model](text).match
            assert scim.find(text) == [each.id for each in everyone if matches(each)], text
        by_title = [each["id"] for each in scim.list(sortBy="title")["Resources"]]
        assert by_title[:3] == [bob["id"], ann["id"], dee]

    check()
    for each in (bob, cy, {"id": dee}):
        scim.change(each, op("add", "nickName", "N"))
    check()
    assert (changed.items() <= held(scim, bob).items(), held(scim, cy)) == (True, {})
    assert held(scim, scim.rewrite(bob)) == HELD | {"manager_id": boss}


@pytest.mark.parametrize("method", ["PATCH", "PUT"])
def test_the_next_holder_of_an_account_gets_only_what_is_sent_for_them(scim, acme, method):
    earlier = SENT | {"phoneNumbers": [WORK], ENTERPRISE: SENT[ENTERPRISE] | {"manager": "later"}}
    ann = scim.user(more=earlier, externalId="old")
    edit(acme, ann, mobile=MOBILE["value"])
    scim.change(ann, DISABLE)
    new = {"externalId": "new", "active": True, ENTERPRISE: {"organization": "Acme Ltd"}}
    if method == "PUT":
        scim.put(url(ann), BARE | new | {"phoneNumbers": [MOBILE]})
    else:
        scim.change(ann, op("replace", None, new))
    scim.user("later")

    shown = scim.change(ann, op("add", "nickName", "N"))
    assert (held(scim, ann), shown.keys() & SENT.keys(), asked(acme)) == (
        {"company": "Acme Ltd"},
        {ENTERPRISE},
        [],
    )
    assert scim.find("title pr or phoneNumbers pr or addresses pr or employeeNumber pr or manager pr") == []


@pytest.mark.parametrize("choice", ["newcomer", "same_person"])
def test_details_wait_while_an_admin_is_asked_whose_they_are(scim, acme, choice):
    user = acme.add("ann@acme.example", first_name="Ann", **HELD)
    ann = scim.change({"id": user.public_id}, DISABLE)
    scim.change(ann, op("replace", "name.givenName", "Bea"))
    boss = scim.user("boss")["id"]
    values = {"title": "Clerk", "organization": "Acme Ltd", "manager": "boss"}
    scim.change(ann, ENABLE, op("replace", None, values))
    assert held(scim, ann) == HELD

    answer(acme, choice)
    sent = {"job_title": "Clerk", "company": "Acme Ltd", "manager_id": boss}
    assert held(scim, ann) == (sent if choice == "newcomer" else HELD | sent)
    shown = scim.change(ann, op("add", "nickName", "N"))
    assert (shown["title"], "phoneNumbers" in shown) == ("Clerk", choice == "same_person")
