"""What particular providers send, in the shapes that their documents and bug reports show."""

import json

import pytest

from tests.feeds.scim.provider import CORE, ENTERPRISE, body, entries, member_ids, op, url
from tests.support.cast import PASSWORD

WORK_EMAIL = 'emails[type eq "work"].value'


def work(address):
    return [{"value": address, "type": "work", "primary": True}]


@pytest.mark.parametrize(
    "operation",
    [
        op("Replace", "active", "False"),
        op("Add", "active", "false"),
        op("replace", None, {"active": False}),
        op("replace", None, {"id": None, "userName": None, "Active": "FALSE"}),
        op("REPLACE", f"{CORE}:User:active", 0),
        op("replace", f"{CORE}:User.active", False),
        op("replace", None, {f"{CORE}:User": {"active": False}}),
        op("replace", "active", [{"$ref": None, "value": "False"}]),
        op("replace", "active", {"active": False}),
        {"Op": "replace", "Path": "", "Value": {"active": False}},
    ],
    ids=json.dumps,
)
def test_every_way_to_disable_someone_ends_their_access(scim, acme, operation):
    ann = scim.user()
    session = acme.api(scim.account(ann))

    assert scim.change(ann, operation)["active"] is False
    assert scim.account(ann).status == "inactive"
    assert session.get("/v1/users/me").status_code == 401
    assert scim.change(ann, op("Replace", "active", "True"))["active"] is True
    assert session.get("/v1/users/me").status_code == 401


def test_entra_each_key_of_a_pathless_replace_is_a_path(scim):
    ann = scim.user(emails=work("ann@acme.example"), name={"givenName": "Ann", "familyName": "Lee"})
    keys = {
        "name.givenName": "Anne",
        f"{ENTERPRISE}:department": "Legal",
        f"{CORE}:User:title": "Counsel",
        f"{ENTERPRISE}.costCenter": "C7",
        WORK_EMAIL: "anne@acme.example",
    }
    changed = scim.change(ann, op("replace", None, keys))

    assert changed["name"] == {"givenName": "Anne", "familyName": "Lee"}
    assert (changed["title"], changed["emails"]) == ("Counsel", work("anne@acme.example"))
    assert changed[ENTERPRISE] == {"department": "Legal", "costCenter": "C7"}
    account = scim.account(ann)
    assert (account.name, account.department, account.email) == ("Anne Lee", "Legal", "anne@acme.example")


@pytest.mark.parametrize("verb", ["Add", "Replace"])
def test_entra_a_filter_that_matches_nothing_creates_the_entry(scim, verb):
    changed = scim.change(
        scim.user(),
        op(verb, 'phoneNumbers[type eq "work"].value', "555 0100"),
        op(verb, 'addresses[type eq "work"].locality', "Leeds"),
        op(verb, 'addresses[type eq "work"].postalCode', "LS1"),
        op(verb, "title", "Counsel"),
    )
    assert changed["phoneNumbers"] == [{"type": "work", "value": "555 0100"}]
    assert changed["addresses"] == [{"type": "work", "locality": "Leeds", "postalCode": "LS1"}]
    assert changed["title"] == "Counsel"


def test_entra_removing_a_value_leaves_no_empty_entry(scim):
    ann = scim.user(phoneNumbers=[{"type": "work", "value": "1"}, {"type": "mobile", "value": "2"}])
    changed = scim.change(
        ann, op("Remove", 'phoneNumbers[type eq "work"].value'), op("Remove", 'ims[type eq "work"].value')
    )
    assert changed["phoneNumbers"] == [{"type": "mobile", "value": "2"}]


@pytest.mark.parametrize("path", [f"{ENTERPRISE}:manager", "manager"])
@pytest.mark.parametrize("wrap", [lambda id: id, lambda id: [id], lambda id: [{"$ref": None, "value": id}]])
def test_entra_manager_as_a_bare_id_or_a_list(scim, path, wrap):
    boss = scim.user("boss")["id"]
    created = scim.user("ann", {ENTERPRISE: {"manager": wrap(boss)}})
    bob = scim.user("bob", {ENTERPRISE: {"manager": {"value": "old", "$ref": "../Users/old"}}})
    changed = scim.change(bob, op("Add", path, wrap(boss)))

    assert created[ENTERPRISE] == changed[ENTERPRISE] == {"manager": {"value": boss}}
    assert scim.find(f'id eq "{bob["id"]}" and manager eq "{boss}"') == [bob["id"]]


@pytest.mark.parametrize(
    "operation",
    [op("Remove", "manager"), op("Remove", "manager", [{"value": "1"}]), op("Add", "manager", "")],
)
def test_entra_clears_a_manager(scim, operation):
    assert ENTERPRISE not in scim.change(scim.user("ann", {ENTERPRISE: {"manager": "1"}}), operation)


@pytest.mark.parametrize(
    "removal",
    [
        lambda id: op("Remove", "members", [{"$ref": None, "value": id}]),
        lambda id: op("remove", "members", {"value": id, "display": "someone else"}),
        lambda id: op("remove", "members", [id]),
        lambda id: op("remove", "members", json.dumps({"value": id})),
        lambda id: op("remove", f'members[value eq "{id}"]'),
        lambda id: op("remove", f'Members[Value EQ "{id}" or value eq "gone"]', None),
        lambda id: op("add", "members", [{"value": id, "operation": "delete"}]),
    ],
)
def test_only_the_named_member_leaves(scim, removal):
    ann, bob = scim.user("ann"), scim.user("bob")
    assert member_ids(scim.change(scim.group("Support", ann, bob), removal(ann["id"]))) == {bob["id"]}


def test_entra_lookups(scim):
    ann = scim.user("Ann.Lee@Acme.example", externalId="e-1", emails=work("ann@acme.example"))
    bob = scim.user("bob")
    group = scim.group("Support", ann)

    for lookup in (
        'userName eq "ann.lee@ACME.EXAMPLE"',
        'externalId eq "e-1"',
        f'{WORK_EMAIL} eq "Ann@acme.example"',
    ):
        assert scim.find(lookup) == [ann["id"]]
    assert scim.find(f'id eq "{group["id"]}" and members eq "{ann["id"]}"', "Groups") == [group["id"]]
    assert scim.find(f'id eq "{group["id"]}" and members eq "{bob["id"]}"', "Groups") == []
    [listed] = scim.list("Groups", filter='displayName eq "support"', excludedAttributes="members")[
        "Resources"
    ]
    assert listed == body(scim.get(f"{url(group)}?excludedAttributes=members"))
    assert group.keys() - listed.keys() == {"members"}


@pytest.mark.parametrize(
    "operation",
    [
        op("Add", 'roles[primary eq "True"].value', "manager"),
        op("Replace", 'roles[primary eq "True"].value', "Manager"),
        op("Replace", None, {'roles[primary eq "True"].value': "manager"}),
        op("Add", "roles", [{"value": '{"id":"06b0","value":"manager","displayName":"Team lead"}'}]),
        op("Add", "roles", ['{"id":"06b0","value":null,"displayName":"Manager"}']),
        op("Replace", 'roles[primary eq "True"].value', '{"id":"06b0","value":"manager"}'),
        op(
            "Add",
            "roles",
            [{"primary": False, "type": "WindowsAzureActiveDirectoryRole", "value": "manager"}],
        ),
        op("replace", "roles", "manager"),
    ],
    ids=json.dumps,
)
@pytest.mark.parametrize("before", [None, [{"value": "agent", "primary": "True"}]])
def test_entra_roles(scim, operation, before):
    ann = scim.user(roles=before)
    assert "manager" in [entry["value"].lower() for entry in scim.change(ann, operation)["roles"]]
    assert scim.account(ann).role_id == "manager"


def test_okta_deactivates_with_a_put_of_what_it_fetched(scim):
    ann = scim.user(emails=work("ann@acme.example"), title="Counsel")
    scim.group("Support", ann)
    fetched = scim.read(ann)
    replaced = scim.rewrite(fetched, active=False)

    assert scim.account(ann).status == "inactive"
    assert {name for name in fetched | replaced if fetched[name] != replaced[name]} == {"active", "meta"}


def test_okta_a_password_is_never_stored(scim, acme):
    ann = scim.user(password=PASSWORD)
    changed = scim.change(
        ann, op("replace", "password", PASSWORD), op("replace", None, {"password": PASSWORD})
    )

    assert "password" not in ann | changed
    assert acme.login(scim.account(ann)).status_code == 401
    assert PASSWORD not in str([scim.account(ann).scim.document, *acme.events().values()])


def test_okta_and_authentik_rename_a_group_with_its_id_in_the_value(scim):
    ann = scim.user()
    group = scim.group("Support", ann)
    value = {
        "schemas": [f"{CORE}:Group"],
        "id": group["id"],
        "displayName": "Desk",
        "externalId": "g",
        "members": None,
    }
    renamed = scim.change(group, op("replace", None, value))
    assert (renamed["displayName"], renamed["externalId"], member_ids(renamed)) == ("Desk", "g", {ann["id"]})


def test_okta_posts_again_for_someone_it_deactivated(scim):
    ann = scim.user(externalId="00u1", roles=["agent"], title="Counsel")
    scim.change(ann, op("replace", None, {"active": False}))
    again = scim.user("ann.lee@acme.example", externalId="00u1", active=True)

    assert (again["id"], again["active"], again.get("title")) == (ann["id"], True, None)
    account = scim.account(ann)
    assert (account.status, account.role_id, account.email) == ("active", "agent", "ann.lee@acme.example")


def test_okta_adds_a_member_again_with_another_display(scim):
    ann = scim.user()
    group = scim.group("Support", ann)
    assert scim.change(group, op("add", "members", [{"value": ann["id"], "display": "other"}])) == group


def test_authentik_posts_first_and_filters_on_a_conflict(scim):
    ann = scim.user(
        "alee", externalId="a1", emails=[{"value": "ann@corp.local", "type": "other", "primary": True}]
    )
    assert (ann["userName"], scim.account(ann).email) == ("alee", "ann@corp.local")
    assert scim.try_user("alee", externalId="a1").status_code == 409
    assert scim.find('userName eq "alee"') == [ann["id"]]

    group = body(scim.post("/Groups", {"displayName": "Support"}), 201)
    assert group["members"] == scim.read(group)["members"] == []
    assert member_ids(scim.change(group, op("add", "members", entries(ann)))) == {ann["id"]}


def test_onelogin_template_with_old_names_and_blanks(scim):
    sent = {
        "schemas": ["urn:scim:schemas:core:1.0", "urn:scim:schemas:extension:enterprise:1.0"],
        "id": None,
        "userName": "alee",
        "externalId": 4711,
        "title": "",
        "active": "true",
        "emails": {"value": "ann@acme.example", "type": "work", "primary": "true"},
        "roles": [{"value": "", "primary": True}],
        "urn:scim:schemas:extension:enterprise:1.0": {
            "department": "Legal",
            "manager": {"managerId": "9", "displayName": " "},
        },
    }
    ann = body(scim.post("/Users", sent), 201)
    assert {name: ann[name] for name in ann.keys() - {"id", "meta"}} == {
        "schemas": [f"{CORE}:User", ENTERPRISE],
        "userName": "alee",
        "externalId": "4711",
        "active": True,
        "emails": work("ann@acme.example"),
        ENTERPRISE: {"department": "Legal", "manager": {"value": "9"}},
    }


@pytest.mark.parametrize("content_type", ["application/json", "application/scim+json; charset=utf-8", ""])
def test_plain_json_unknown_names_and_nulls_are_accepted(scim, content_type):
    custom = "urn:ietf:params:scim:schemas:extension:custom:2.0:User"
    sent = {
        "schemas": [f"{CORE}:User", custom],
        "USERNAME": "ann",
        "name": {"givenName": "Ann", "familyName": None, "pronouns": "she"},
        "emails": None,
        "phoneNumbers": [None, {"type": "work", "value": None}],
        "groups": [{"value": "x"}],
        "meta": {"resourceType": "User", "created": "yesterday"},
        custom: {"badge": 7},
        ENTERPRISE: None,
    }
    ann = body(scim.request("POST", "/Users/?aadOptscim062020", sent, content_type), 201)
    assert ann.keys() == {"schemas", "id", "userName", "name", "active", "meta"}

    changed = scim.change(
        ann, op("Add", f"{custom}:badge", 8), op("Add", "shoeSize", 5), op("Add", "title", "Dr")
    )
    assert changed.keys() - ann.keys() == {"title"}
    assert "title" not in scim.change(ann, op("replace", "title", None))


def test_core_attributes_nested_under_their_schema(scim):
    ann = body(scim.post("/Users", {f"{CORE}:User": {"userName": "ann", "title": "Dr"}}), 201)
    assert (ann["userName"], ann["title"]) == ("ann", "Dr")
    nested = {f"{CORE}:Group": {"displayName": "Desk", "members": entries(ann)}}
    assert member_ids(body(scim.post("/Groups", nested), 201)) == {ann["id"]}


def test_two_primary_addresses_and_a_repeated_one(scim):
    ann = scim.user("ann", emails=work("a@acme.example") + work("b@acme.example"))
    changed = scim.change(ann, op("add", "emails", [work("a@acme.example")[0] | {"display": "A"}]))
    assert [(each["value"], each["primary"]) for each in changed["emails"]] == [
        ("a@acme.example", True),
        ("b@acme.example", False),
    ]


@pytest.mark.parametrize("path", ["emails.value", "emails[primary eq true].value", "emails"])
@pytest.mark.parametrize("before", [None, work("old@acme.example")])
def test_other_ways_to_set_the_address(scim, path, before):
    ann = scim.user("ann", emails=before)
    assert [
        each["value"] for each in scim.change(ann, op("replace", path, "new@acme.example"))["emails"]
    ] == ["new@acme.example"]
    assert scim.account(ann).email == "new@acme.example"


def test_a_key_pasted_without_the_word_bearer(scim):
    assert scim.get("/Users", Authorization=scim.token).status_code == 200
