import re

import pytest
from django.db import connection

from tests.batches.running import deactivate, import_file, undo
from tests.batches.test_api import upload
from tests.feeds.scim.provider import ENTERPRISE, Provider, op
from tests.sso.provider import running_provider
from tests.support.account import NEW_PASSWORD, ask_for_reset, enroll, use_link
from tests.support.browser import signed_in_client
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.commands import run
from users.credentials.services import api_keys
from users.models import SignInFailures
from users.people.services import lifecycle
from users.teams import services as teams

FIRST, LAST = "zq.first@acme.example", "zq.last@acme.example"
# Parts of her names, addresses and other details that survive escaping and folding.
HERS = re.compile(
    r"zq\.|phyrine|quillon|rnbrandt|beekeeper|5550123|198\.51\.100\.7|herbrowser", re.IGNORECASE
)


def tables_that_match(pattern):
    with connection.cursor() as cursor:
        found = {}
        for table in connection.introspection.table_names():
            cursor.execute(f'SELECT * FROM "{table}"')
            if rows := [row for row in cursor.fetchall() if pattern.search(repr(row))]:
                found[table] = rows
        return found


def erase(company, user):
    lifecycle.deactivate_user(actor=company.operator, user_id=user.id)
    result = run("erase_user", user.public_id, "--organization", company.slug, "--apply")
    assert result.status == 0, result.err


def reason_after_erasing(company, person, reason):
    other = company.add("other@acme.example")
    lifecycle.deactivate_user(actor=company.operator, user_id=other.id, reason=reason)
    erase(company, person)
    return company.events(type="user.deactivated", target_id=other.public_id).get().details["reason"]


def through_api_and_mail(acme, api, mailbox):
    new = {
        "email": FIRST,
        "first_name": "Zéphyrine",
        "last_name": "Quillon",
        "bio": "Beekeeper",
        "invite": True,
    }
    her_id = data(api.post("/v1/users", new, Idempotency_Key="her"), 201)["id"]
    her = acme.users.get(email=FIRST)
    assert use_link(mailbox.one().token, PASSWORD).status_code == 204
    login = {"organization": "acme", "email": FIRST, "password": PASSWORD}
    session = signed_in_client(acme.org_admin).post(
        "/v1/auth/login", login, "application/json", REMOTE_ADDR="198.51.100.7", HTTP_USER_AGENT="HerBrowser"
    )
    enroll(Api(data(session)["access_token"]))
    error(acme.login(her, NEW_PASSWORD), 401, "invalid_credentials")
    data(api.patch(f"/v1/users/{her_id}", {"email": LAST, "last_name": "Örnbrandt"}))
    team = data(
        api.post(
            "/v1/teams", {"name": "Hives", "description": "Zéphyrine Quillon's team"}, Idempotency_Key="team"
        ),
        201,
    )
    data(api.post(f"/v1/teams/{team['id']}/members", {"user_id": her_id}, Idempotency_Key="member"), 201)
    data(api.put(f"/v1/users/{her_id}/offboarding", {"at": 32503680000, "reason": "To be a beekeeper"}))
    return acme.users.get(email=LAST), new


def through_providers(acme, her):
    scim = Provider(acme)
    scim.change(
        {"id": her.public_id},
        op("replace", "userName", "zq.login"),
        op("add", "phoneNumbers", [{"type": "work", "value": "5550123"}]),
    )
    assert scim.try_user("ZQ.LOGIN").status_code == 409
    manager = {"value": her.public_id, "displayName": "Örnbrandt, Zéphyrine"}
    scim.user("report@acme.example", {ENTERPRISE: {"manager": manager}}, title="Aide to Zéphyrine Örnbrandt")
    with running_provider() as provider:
        provider.connect(acme)
        provider.sign_in(acme, LAST, sub="zq.subject")
        provider.sign_in(acme, FIRST)


def in_other_peoples_words(acme, api):
    about_her = {"bio": "I cover for ZÉPHYRINE, in the office of Zéphyrine Quillon."}
    data(api.patch(f"/v1/users/{acme.agent.public_id}", about_her))
    data(
        api.put(
            f"/v1/users/{acme.agent.public_id}/offboarding", {"at": 32503680000, "reason": f"Ask {LAST}."}
        )
    )
    api.delete(f"/v1/users/{acme.viewer.public_id}?reason=Replaced+by+Zephyrine+Ornbrandt+({FIRST.upper()})")
    deactivate(acme.manager.email, FIRST, "--reason", "Reported to quillon", "--apply")


def through_batches(api):
    header = "Email,First name,Last name,Status\n"
    undo(import_file(f"{header}{LAST},Zéphyrine,Quillon-Örnbrandt,\n", "--apply"), "--apply")
    import_file(
        f"{header}{FIRST},Zéphyrine,Quillon,\n{LAST},Zéphyrine,Quillon,Beekeeper\nZéphyrine Quillon,,,\n"
    )
    assert deactivate(LAST, "--reason", "Now a beekeeper", "--apply").status == 0
    data(api.post("/v1/batches/deactivate", {"users": [LAST, FIRST]}, Idempotency_Key="batch"), 201)
    data(upload(api, "import", f"{header}{LAST},Zéphyrine,Örnbrandt,\n"), 201)


def test_afterwards_she_is_in_no_table(acme, globex, receiver, mailbox, settings):
    settings.ITSM_BASE_URL = "http://testserver"
    api = acme.api()
    receiver.subscribe(acme)
    her, first_request = through_api_and_mail(acme, api, mailbox)
    through_providers(acme, her)
    in_other_peoples_words(acme, api)
    ask_for_reset(LAST)
    error(acme.login(her, "wrong"), 401, "invalid_credentials")
    through_batches(api)
    head = run("verify_audit", "--organization", "acme").out.split()[-1]
    assert {table.partition("_")[2] for table in tables_that_match(HERS)} >= {
        *("user", "session", "team", "scheduledoffboarding", "batch", "batchrow", "scimuser", "scimvalue"),
        *("scimrefusal", "ssoidentity", "ssorefusal", "auditevent", "webhookdelivery", "outboxitem"),
        "idempotencyrecord",
    }
    assert SignInFailures.objects.count() == 3

    data(globex.api("super_admin").post(f"/v1/users/{her.public_id}/erase"))

    assert tables_that_match(HERS) == {}
    assert not SignInFailures.objects.exists()
    assert run("verify_audit", "--organization", "acme", "--expect-head", head).status == 0
    record = data(api.get(f"/v1/users/{her.public_id}"))
    assert (record["name"], record["status"], record["mfa_enabled"]) == ("Erased user", "inactive", False)
    replayed = data(api.post("/v1/users", first_request, Idempotency_Key="her"), 201)
    assert (replayed["id"], replayed["email"]) == (her.public_id, "[erased]")

    assert mailbox.collect() == []
    assert [event["data"]["id"] for event in receiver.events("user.erased")] == [her.public_id]
    assert her.public_id in [event["data"]["id"] for event in receiver.events("user.deactivated")]
    data(api.post("/v1/users", {"email": LAST}), 201)


def test_the_command_previews_refuses_an_active_person_and_can_be_repeated(acme):
    ann = acme.add("old@acme.example", first_name="Ann")
    lifecycle.update_user(actor=acme.operator, user_id=ann.id, values={"email": "ann@acme.example"})
    command = ["erase_user", "Ann@acme.example", "--organization", "acme"]
    for flags in ([], ["--apply"]):
        refused = run(*command, *flags)
        assert (refused.status, "deactivate them first" in refused.err) == (1, True)
    lifecycle.deactivate_user(actor=acme.operator, user_id=ann.id)
    assert "old@acme.example" in run(*command).out
    assert acme.users.get(pk=ann.pk).first_name == "Ann"
    assert [run(*command, "--apply").status for _ in range(2)] == [0, 1]

    api = acme.api("super_admin")
    data(api.post(f"/v1/users/{ann.public_id}/erase"))
    assert acme.events(type="user.erased").get().source == "command"
    error(api.post(f"/v1/users/{ann.public_id}/reactivate"), 409, "conflict")
    error(api.patch(f"/v1/users/{ann.public_id}", {"first_name": "Ann"}), 409, "conflict")


@pytest.mark.parametrize(
    ("first_name", "last_name", "reason", "expected"),
    [
        ("Ann", "Lee", "Lee, Ann and ann.lee; not Joanna Leeds", "[erased] and [erased]; not Joanna Leeds"),
        (
            "Ann",
            "Lee",
            "al@acme.example. hal@acme.example h.al@acme.example",
            "[erased]. hal@acme.example h.al@acme.example",
        ),
        ("Will", "Power", "Will said he will go", "[erased] said he will go"),
        ("Jörg", "Größe", "JÖRG GRÖSSE, or Jorg Grosse", "[erased], or [erased]"),
        ("Иван", "Петров", "Вместо него ИВАН ПЕТРОВ", "Вместо него [erased]"),
        ("太郎", "山田", "後任は山田太郎です", "後任は[erased]です"),
        ("J.", 'O"Neil (%)', 'See J. O"Neil (%)', "See [erased]"),
    ],
)
def test_what_counts_as_a_mention(acme, first_name, last_name, reason, expected):
    person = acme.add("al@acme.example", first_name=first_name, last_name=last_name)
    assert reason_after_erasing(acme, person, reason) == expected


def test_a_namesake_and_the_new_holder_of_an_address_keep_their_data(acme, globex, receiver):
    receiver.subscribe(acme)
    names = {"first_name": "Ann", "last_name": "Lee", "display_name": "Ann Lee"}
    ann = acme.add("ann@acme.example", **names)
    lifecycle.update_user(actor=acme.operator, user_id=ann.id, values={"email": "ann1@acme.example"})
    namesake, stranger = acme.add("ann@acme.example", **names), globex.add("ann1@acme.example", **names)
    assert reason_after_erasing(acme, ann, "Ann knows, says Ann Lee") == "Ann knows, says [erased]"
    for company, kept in ((acme, namesake), (globex, stranger)):
        assert str(company.users.get(pk=kept.pk)) == str(kept)
        created = company.events(target_id=kept.public_id).get().changes
        assert (created["email"]["new"], created["display_name"]["new"]) == (kept.email, "Ann Lee")
    run("run_worker", "--once")
    assert [event["data"]["name"] for event in receiver.events("user.created")][:2] == ["[erased]", "Ann Lee"]


def test_a_name_that_is_also_a_role_or_a_team_damages_nothing(acme):
    team = teams.create_team(actor=acme.operator, values={"name": "Help Desk"})
    mailbox = acme.add("desk@acme.example", display_name="Help Desk", first_name="Active", last_name="Agent")
    other = acme.add("sam@acme.example", role="agent", department="Help Desk")
    before = acme.events(target_id=other.public_id).get().changes
    erase(acme, mailbox)
    assert acme.events(target_id=other.public_id).get().changes == before
    assert data(acme.api().get(f"/v1/teams/{team.public_id}"))["name"] == "Help Desk"


def test_teams_keep_their_names_and_lose_the_mentions_in_their_descriptions(acme):
    for name in ("Ann Lee", "Bob Ray"):
        values = {"name": f"Team {name}", "description": f"Led by {name}"}
        team = teams.create_team(actor=acme.operator, values=values)
        erase(acme, acme.add("someone@acme.example", display_name=name))
        shown = data(acme.api().get(f"/v1/teams/{team.public_id}"))
        assert (shown["name"], shown["description"]) == (f"Team {name}", "Led by [erased]")
        assert acme.events(target_id=team.public_id).get().changes["name"]["new"] == f"Team {name}"
    assert tables_that_match(re.compile("by ann lee|by bob ray", re.IGNORECASE)) == {}
    assert run("verify_audit", "--organization", "acme").status == 0


def test_no_record_about_a_colleague_with_a_longer_name_changes(acme, receiver):
    receiver.subscribe(acme)
    api, scim = acme.api(), Provider(acme)
    ann = acme.add("ann@acme.example", first_name="Ann", last_name="Lee")
    names = {"first_name": "Mary Ann", "last_name": "Lee", "display_name": "Mary Ann Lee"}
    new = {"email": "mary.ann.lee@acme.example", "department": "Ann Lee Institute", **names}
    mary = data(api.post("/v1/users", new, Idempotency_Key="mary"), 201)
    scim.change(mary, op("add", "name.formatted", "Ms Mary Ann Lee"), op("add", "nickName", "Ann Lee II"))
    scim.user(
        "report@acme.example", {ENTERPRISE: {"manager": {"value": mary["id"], "displayName": "Mary Ann Lee"}}}
    )
    import_file("Email,Display name,Department\njo@acme.example,Jo Ann Lee,Ann Lee Hall\n", "--apply")
    import_file("Email,Display name,Department\njo@acme.example,Jo Ray,Sales\n", "--apply")
    data(api.post("/v1/teams", {"name": "Ann Lee Fans"}, Idempotency_Key="team"), 201)
    theirs = re.compile(r"mary.ann.lee|jo ann lee|ann lee (institute|hall|fans|ii)", re.IGNORECASE)
    before = {table: sorted(map(repr, rows)) for table, rows in tables_that_match(theirs).items()}

    erase(acme, ann)

    assert {table: sorted(map(repr, rows)) for table, rows in tables_that_match(theirs).items()} == before
    assert len(before) >= 8


def test_in_a_sentence_the_longer_names_of_others_stay(acme):
    acme.add("mary.ann.lee@acme.example", first_name="Mary Ann", last_name="Lee", department="Ann Lee Hall")
    ann = acme.add("ann@acme.example", first_name="Ann", last_name="Lee")
    theirs = "Mary Ann Lee (mary.ann.lee@acme.example) of Ann Lee Hall took over from"
    assert reason_after_erasing(acme, ann, f"{theirs} Ann Lee") == f"{theirs} [erased]"


def test_what_providers_sent_about_her_goes_from_what_others_wrote(acme, settings):
    settings.ITSM_BASE_URL, settings.ITSM_OUTBOUND_ALLOW = "http://testserver", ["127.0.0.1"]
    scim = Provider(acme)
    office, desk = (
        {"type": "work", "streetAddress": "1 Factory Road"},
        {"type": "work", "value": "020 7000 1111"},
    )
    home = {"type": "home", "streetAddress": "12 Elm Street", "locality": "Leeds", "postalCode": "LS1 4AB"}
    her = scim.user(
        "alee",
        {ENTERPRISE: {"employeeNumber": "701984"}},
        externalId="00u1abcd",
        name={"givenName": "Ann", "familyName": "Lee"},
        emails=[
            {"type": "work", "value": "ann@acme.example"},
            {"type": "home", "value": "bee@bücher.example"},
        ],
        phoneNumbers=[{"type": "mobile", "value": "+44 7700 900123"}, desk],
        addresses=[home, office],
    )
    scim.change(
        her,
        op("replace", "externalId", "42"),
        op("replace", 'phoneNumbers[type eq "mobile"].value', "555-0199"),
    )
    manager = {ENTERPRISE: {"manager": {"value": "42", "displayName": "The boss"}}}
    report = scim.user("report@acme.example", manager, phoneNumbers=[desk], addresses=[office])
    with running_provider() as provider:
        provider.connect(acme)
        provider.sign_in(acme, "ann@acme.example", sub="auth0|77xy")
    hers = [
        *(
            "ALEE",
            "701984",
            "00u1abcd",
            "auth0|77xy",
            "bee@xn--bcher-kva.example",
            "12 Elm Street, Leeds LS1 4AB",
        ),
        *("+447700900123", "07700 900 123", "+44 (0)7700-900123", "555 0199"),
    ]
    alike = "42; 7019845; 3.701984; Kalee; Leeds; 112 Elm Street; 1 Factory Road; 020 7000 1111; 555-01990"
    assert scim.find(f'{ENTERPRISE}:manager.value eq "42"') == [report["id"]]

    reason = reason_after_erasing(acme, scim.account(her), "; ".join([*hers, alike]))

    assert reason == "[erased]; " * len(hers) + alike
    after = scim.read(report)
    assert (after["phoneNumbers"], after["addresses"]) == (report["phoneNumbers"], report["addresses"])
    assert after[ENTERPRISE]["manager"]["value"] == "[erased]"
    assert scim.find(f'{ENTERPRISE}:manager.value eq "42"') == []


def test_the_name_of_a_key_is_free_text(acme):
    ann = acme.add("ann@acme.example", first_name="Ann", last_name="Lee")
    key = {"name": "For Ann Lee", "user_id": acme.api_service.public_id}
    api_keys.create_api_key(actor=acme.operator, scopes=["read"], **key)
    erase(acme, ann)
    assert tables_that_match(re.compile("Ann Lee")) == {}
