import pytest

from tests.feeds.scim.provider import ENTERPRISE, body, member_ids, op, refusal, url
from tests.support.cast import data


def test_fields_are_filled_and_everything_else_comes_back_as_sent(scim, acme):
    sent = {
        "externalId": "e-1",
        "name": {"givenName": "Yaël", "familyName": "Cohen", "middleName": "R", "formatted": "Dr Yaël Cohen"},
        "displayName": "Yaël C.",
        "nickName": "<b>Y</b>",
        "locale": "fr_fr",
        "timezone": "GMT Standard Time",
        "emails": [{"value": "y@home.example", "type": "home"}, {"value": "Yael@Corp.Local", "type": "work"}],
        "photos": [{"value": "https://img.example/y.png", "type": "photo"}],
        "addresses": [{"streetAddress": "1 High St\nFlat 2", "type": "Office"}],
        "entitlements": [{"value": "vpn"}],
        "x509Certificates": [{"value": "MIIDQzCC"}],
        ENTERPRISE: {"department": "Legal", "employeeNumber": "007"},
    }
    response = scim.try_user("ycohen", sent)
    yael = body(response, 201)

    assert {name: yael[name] for name in sent} == sent
    assert response["Location"] == yael["meta"]["location"] == f"http://localhost:3000/scim/v2{url(yael)}"
    assert scim.read(yael) == yael
    changed = scim.change(yael, op("add", "title", "Counsel"))
    assert {name: changed[name] for name in sent} == sent
    expected = {
        "email": "yael@corp.local",
        "name": "Yaël C.",
        "first_name": "Yaël",
        "department": "Legal",
        "locale": "fr-FR",
        "timezone": "Europe/London",
        "avatar_url": "https://img.example/y.png",
        "role": "user",
        "status": "active",
    }
    assert expected.items() <= data(acme.api().get(f"/v1/users/{yael['id']}")).items()


def test_a_locale_or_zone_that_we_cannot_use_does_not_stop_the_sync(scim):
    ann = scim.user(locale="Klingon!", timezone="Mars/Olympus", preferredLanguage="de-CH,de;q=0.9")
    assert (ann["locale"], ann["timezone"]) == ("Klingon!", "Mars/Olympus")
    assert (scim.account(ann).locale, scim.account(ann).timezone) == ("de-CH", "UTC")


@pytest.mark.parametrize(
    ("user_name", "emails", "address"),
    [
        (
            "u@x.example",
            [{"value": "w@x.example", "type": "work"}, {"value": "p@x.example", "primary": True}],
            "p",
        ),
        (
            "u@x.example",
            [{"value": "h@x.example", "type": "home"}, {"value": "w@x.example", "type": "Work"}],
            "w",
        ),
        ("u@x.example", [{"value": "h@x.example", "type": "home"}], "u"),
        ("u@x.example", [{"value": "n/a", "primary": True}], "u"),
        ("u", ["bare@x.example"], "bare"),
    ],
)
def test_which_address_the_account_gets(scim, user_name, emails, address):
    assert scim.account(scim.user(user_name, emails=emails)).email == f"{address}@x.example"


def test_people_without_an_address_get_placeholders_until_one_arrives(scim):
    printer, scanner = scim.user("CORP\\printer"), scim.user("scanner")
    addresses = {scim.account(each).email for each in (printer, scanner)}
    assert len(addresses) == 2
    assert all(each.startswith("no-address-") and each.endswith("@scim.invalid") for each in addresses)
    assert "emails" not in printer

    scim.change(printer, op("add", 'emails[type eq "work"].value', "print@acme.example"))
    scim.change(printer, op("remove", "emails"))
    assert scim.account(printer).email == "print@acme.example"


def test_put_clears_what_it_leaves_out_but_not_role_status_or_identity(scim):
    ann = scim.user(externalId="1", title="Dr", name={"givenName": "Ann"}, roles=["agent"], active=False)
    replaced = body(scim.put(url(ann), {"userName": "ann@acme.example"}))

    assert replaced.keys() == {"schemas", "id", "userName", "externalId", "active", "meta"}
    account = scim.account(ann)
    assert (account.first_name, account.role_id, account.status) == ("", "agent", "inactive")


def test_changes_made_here_show_and_survive_a_put_of_what_was_fetched(scim, acme):
    ann = scim.user(
        "ann", emails=[{"value": "a@acme.example", "primary": True}], roles=["agent", "Sales"], locale="de"
    )
    admin = acme.api()
    data(
        admin.patch(f"/v1/users/{ann['id']}", {"email": "b@acme.example", "locale": "fr", "last_name": "Lee"})
    )
    data(admin.put(f"/v1/users/{ann['id']}/role", {"role": "viewer"}))
    fetched = scim.read(ann)

    assert fetched["emails"] == [{"value": "b@acme.example", "primary": True}]
    assert [entry["value"] for entry in fetched["roles"]] == ["viewer", "Sales"]
    assert (fetched["locale"], fetched["name"]) == ("fr", {"familyName": "Lee"})
    assert (scim.find('emails eq "a@acme.example"'), scim.find('emails eq "b@acme.example"')) == (
        [],
        [ann["id"]],
    )
    assert scim.rewrite(fetched) == fetched


def test_someone_created_outside_scim_is_known_by_address_until_the_provider_names_them(scim, acme):
    user = acme.add("ann@acme.example", first_name="Ann", last_name="Lee", role="agent")
    [ann] = scim.list(filter='userName eq "ANN@acme.example"')["Resources"]
    assert (ann["id"], ann["displayName"], ann["roles"][0]["value"]) == (user.public_id, "Ann Lee", "agent")
    refusal(scim.try_user("ann@acme.example"), 409, "uniqueness")

    scim.change(ann, op("add", "externalId", "e-1"))
    data(acme.api().patch(f"/v1/users/{ann['id']}", {"email": "lee@acme.example"}))
    assert scim.read(ann)["userName"] == "lee@acme.example"

    scim.change(ann, op("replace", "userName", "alee"))
    assert (scim.find('userName eq "alee"'), scim.find('userName eq "lee@acme.example"')) == ([ann["id"]], [])
    account = scim.account(ann)
    assert (account.email, account.role_id, account.display_name) == ("lee@acme.example", "agent", "")


def test_a_post_under_another_user_name_adopts_the_holder_of_the_address(scim, acme):
    user = acme.add("ann@acme.example", department="Legal", role="agent")
    ann = scim.user("alee", externalId="1", emails=["ann@acme.example"])

    assert ann["id"] == user.public_id
    assert (scim.account(ann).department, scim.account(ann).role_id) == ("Legal", "agent")
    assert "ann@acme.example" in refusal(
        scim.try_user("other", emails=["ann@acme.example"]), 409, "uniqueness"
    )


def test_user_names_are_unique_in_any_letter_case(scim):
    scim.user("Ørjan")
    bob = scim.user("bob")
    assert "userName" in refusal(scim.try_user("øRJAN"), 409, "uniqueness")
    refusal(scim.try_change(bob, op("replace", "userName", "ØRJAN")), 409, "uniqueness")
    assert scim.change(bob, op("replace", "userName", "Bob"))["userName"] == "Bob"


def test_inactive_people_are_listed_and_keep_their_groups(scim):
    ann = scim.user()
    group = scim.group("Support", ann)
    changed = scim.change(ann, op("replace", "active", False))

    assert scim.list()["Resources"] == [changed]
    assert [(each["value"], each["display"]) for each in changed["groups"]] == [(group["id"], "Support")]
    assert member_ids(scim.read(group)) == {ann["id"]}


def test_each_request_that_changes_something_is_audited_once(scim, acme):
    ann = scim.user(title="Dr")
    scim.change(ann, op("replace", "title", "Prof"))
    scim.change(ann, op("replace", "title", "Prof"))
    scim.rewrite(scim.read(ann))
    scim.change(ann, op("replace", "title", "Dean"), op("replace", "name.givenName", "Ann"))
    scim.change(ann, op("replace", "active", False))

    events = list(acme.events(target_id=ann["id"]))
    assert [event.type for event in events] == [
        "user.created",
        "user.updated",
        "user.updated",
        "user.deactivated",
    ]
    assert {(event.source, event.actor_id) for event in events} == {("scim", acme.api_service.id)}
    assert events[1].changes == {"job_title": {"old": "Dr", "new": "Prof"}}
    assert events[2].details["scim"] == {"title": {"old": "Prof", "new": "Dean"}}


@pytest.mark.parametrize(
    ("faulty", "status", "scim_type"),
    [
        (op("move", "title", "x"), 400, "invalidValue"),
        (op("replace", "title"), 400, "invalidValue"),
        (op("replace", "active", "perhaps"), 400, "invalidValue"),
        (op("replace", "name.givenName", "x" * 151), 400, "invalidValue"),
        (op("replace", "emails[type eq]", "x"), 400, "invalidPath"),
        (op("replace", "not a path", "x"), 400, "invalidPath"),
        (op("replace", 'emails[value co "z"].type', "home"), 400, "noTarget"),
        (op("remove"), 400, "noTarget"),
        (op("remove", "userName"), 400, "mutability"),
        (op("replace", "id", "x"), 400, "mutability"),
        (op("replace", "userName", "bob"), 409, "uniqueness"),
        (op("add", "emails", [{"value": "bob@acme.example", "primary": True}]), 409, "uniqueness"),
        (op("add", "roles", ["org_admin"]), 403, None),
    ],
)
def test_a_failed_patch_applies_none_of_its_operations(scim, acme, faulty, status, scim_type):
    ann = scim.user()
    scim.user("bob", emails=["bob@acme.example"])
    events = acme.events().count()

    response = scim.try_change(ann, op("add", "title", "Dr"), op("add", "name.familyName", "Lee"), faulty)
    refusal(response, status, scim_type)
    assert (scim.read(ann), acme.events().exclude(type="access.refused").count()) == (ann, events)
