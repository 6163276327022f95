import time

import pytest

from tests.support.admin import act, page_of, text
from tests.support.browser import signed_in_client
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.commands import run
from users.models.sso import SsoConnection


@pytest.fixture
def jane(acme):
    assert acme.org_admin
    return acme.add("jane@acme.example", role="org_admin", first_name="Jane", last_name="Roe")


def url(user):
    return f"/v1/users/{user.public_id}"


def listed(api, query="", **headers):
    return {entry["kind"]: entry for entry in data(api.get(f"/v1/attention{query}", **headers))}


def make_key(api, company, **body):
    return data(api.post(f"{url(company.api_service)}/api-keys", {"name": "Payroll", **body}), 201)


def invite(api, role, email="private@home.example", **headers):
    user_id = data(api.post("/v1/users", {"email": email, "role": role}, **headers), 201)["id"]
    assert api.post(f"/v1/users/{user_id}/invite").status_code < 300
    return user_id


def accept(mail):
    return (
        Api().post("/v1/auth/password-reset/confirm", {"token": mail.token, "password": PASSWORD}).status_code
    )


def furnish(company, maker, receiver):
    api = company.api(maker)
    key = make_key(api, company)
    webhook = data(api.post("/v1/webhooks", {"url": receiver.url}), 201)
    schedule = data(api.put(f"{url(company.agent)}/offboarding", {"at": int(time.time()) + 9999}))
    assert {each["created_by"] for each in (key, webhook, schedule)} == {maker.public_id}
    SsoConnection(organization_id=company.id, issuer=receiver.url, client_id="c", created_by=maker.id).save()
    return key, webhook, invite(api, "admin")


LEAVING = {
    "deactivated": lambda acme, jane: acme.api().delete(url(jane)),
    "suspended": lambda acme, jane: acme.api().post(f"{url(jane)}/suspend", {}),
    "demoted": lambda acme, jane: acme.api().put(f"{url(jane)}/role", {"role": "agent"}),
    "admin site": lambda acme, jane: act(signed_in_client(acme.org_admin), "deactivate", jane),
    "batch": lambda acme, jane: run(
        "deactivate_users", "-", "--organization=acme", "--apply", stdin=jane.email
    ),
    "scim": lambda acme, jane: Api(acme.key("scim")).delete(f"/scim/v2/Users/{jane.public_id}"),
}


@pytest.mark.parametrize("how", LEAVING)
def test_an_admin_invites_their_private_address_and_leaves(acme, jane, mailbox, how):
    invite(acme.api(jane), "admin")
    private = mailbox.one()
    invite(acme.api(jane), "agent", "colleague@acme.example")
    ordinary = mailbox.one()
    LEAVING[how](acme, jane)
    assert accept(private) == 400
    assert accept(ordinary) < 300
    assert listed(acme.api())["left_admin"]["user_id"] == jane.public_id

    mailbox.collect()
    Api().post("/v1/auth/password-reset", {"organization": "acme", "email": "private@home.example"})
    assert mailbox.collect() == []


@pytest.mark.parametrize("promoted_first", [True, False])
def test_the_link_ends_too_if_the_invitee_becomes_an_admin_later(acme, jane, mailbox, promoted_first):
    invitee = invite(acme.api(jane), "user")
    mail, api = mailbox.one(), acme.api()
    steps = [lambda: api.put(f"/v1/users/{invitee}/role", {"role": "admin"}), lambda: api.delete(url(jane))]
    for step in steps if promoted_first else reversed(steps):
        assert step().status_code < 300
    assert accept(mail) == 400


@pytest.mark.parametrize("sender", ["org_admin", "api_service"])
def test_a_promotion_keeps_the_link_of_a_sender_who_is_still_here(acme, mailbox, sender):
    invitee = invite(acme.api(sender), "user")
    mail = mailbox.one()
    data(acme.api().put(f"/v1/users/{invitee}/role", {"role": "admin"}))
    assert accept(mail) < 300


def test_a_reset_link_that_they_sent_to_an_admin_ends(acme, jane, mailbox):
    act(signed_in_client(jane), "send_password_reset", acme.org_admin)
    mail = mailbox.one()
    acme.api().delete(url(jane))
    refused = Api().post("/v1/auth/password-reset/confirm", {"token": mail.token, "password": PASSWORD})
    assert "token" in error(refused, 400, "validation_error")["details"]


def test_what_they_made_goes_on_is_listed_and_is_mailed_once(acme, jane, receiver, mailbox):
    key, _, _ = furnish(acme, jane, receiver)
    mailbox.collect()
    api = acme.api()
    assert listed(api) == {}
    data(api.post(f"{url(jane)}/suspend", {}))
    api.delete(url(jane))
    entries = listed(api, f"?user_id={jane.public_id}")
    assert set(entries) == {"left_key", "left_webhook", "left_sso", "left_schedules", "left_admin"}
    assert set(listed(api, "?kind=left_sso")) == {"left_sso"}
    assert listed(api, f"?user_id={acme.agent.public_id}") == {}
    data(Api(key["key"]).get("/v1/users"))
    mail = mailbox.one()
    assert mail.recipients == [acme.org_admin.email]
    assert ("Jane Roe" in mail.text, "“Payroll”" in mail.text, key["key"] in mail.text) == (True, True, False)
    assert mail.link.endswith("/admin/attention/")


def test_an_admin_who_made_nothing_causes_no_mail(acme, jane, mailbox):
    acme.api().delete(url(jane))
    assert (listed(acme.api()), mailbox.collect()) == ({}, [])


def test_one_call_settles_each(acme, jane, receiver):
    key, webhook, invitee = furnish(acme, jane, receiver)
    api = acme.api()
    api.delete(url(jane))
    for entry in listed(api).values():
        path = f"/v1/attention/{entry['id']}"
        assert (
            "dismiss" in error(api.post(path, {"choice": "x"}), 400, "validation_error")["details"]["choice"]
        )
        data(api.post(path, {"choice": entry["choices"][0]["choice"]}))
        error(api.post(path, {"choice": "dismiss"}), 404, "not_found")
    assert listed(api) == {}
    error(Api(key["key"]).get("/v1/users"), 401, "unauthenticated")
    assert data(api.get(f"/v1/webhooks/{webhook['id']}"))["enabled"] is False
    assert data(api.get(f"/v1/users/{invitee}"))["status"] == "inactive"
    assert data(api.get(f"{url(acme.agent)}/offboarding"))["status"] == "scheduled"


def test_an_entry_goes_when_its_thing_is_replaced(acme, jane, receiver):
    key, webhook, invitee = furnish(acme, jane, receiver)
    api = acme.api()
    api.delete(url(jane))
    for kind, method, path in [
        ("left_key", "DELETE", f"{url(acme.api_service)}/api-keys/{key['id']}"),
        ("left_webhook", "POST", f"/v1/webhooks/{webhook['id']}/rotate-secret"),
        ("left_schedules", "DELETE", f"{url(acme.agent)}/offboarding"),
        ("left_sso", "DELETE", "/v1/sso"),
        ("left_admin", "DELETE", f"/v1/users/{invitee}"),
    ]:
        entry = listed(api)[kind]
        assert api.request(method, path).status_code < 300
        assert kind not in listed(api)
        error(api.post(f"/v1/attention/{entry['id']}", {}), 404, "not_found")


def test_whoever_rotated_a_secret_knows_it(acme, jane, receiver):
    webhook = data(acme.api().post("/v1/webhooks", {"url": receiver.url}), 201)
    data(acme.api(jane).post(f"/v1/webhooks/{webhook['id']}/rotate-secret"))
    acme.api().delete(url(jane))
    assert set(listed(acme.api())) == {"left_webhook"}


def test_signing_in_afterwards_does_not_hide_the_account(acme, jane):
    invitee = acme.users.get(pk=invite(acme.api(jane), "admin").removeprefix("usr_"))
    acme.api().delete(url(jane))
    data(acme.login(acme.set_password(invitee)))
    assert set(listed(acme.api())) == {"left_admin"}


def test_entries_go_when_the_admin_is_back_and_outlast_their_erasure(acme, jane):
    make_key(acme.api(jane), acme)
    api = acme.api()
    api.delete(url(jane))
    data(api.post(f"{url(jane)}/reactivate"))
    assert listed(api) == {}
    api.delete(url(jane))
    assert acme.api("super_admin").post(f"{url(jane)}/erase").status_code < 300
    assert listed(api)["left_key"]["user_id"] == jane.public_id


@pytest.mark.parametrize("demoted", [True, False])
def test_a_super_admin_leaves_every_organization_and_is_not_named_there(acme, globex, site, mailbox, demoted):
    visitor, successor = globex.super_admin, acme.api("super_admin")
    make_key(globex.api(visitor), acme)
    make_key(globex.api(visitor), globex)
    invite(globex.api(visitor), "admin", X_Organization="acme")
    invitation = mailbox.one()
    gone = (
        successor.put(f"{url(visitor)}/role", {"role": "admin"})
        if demoted
        else successor.delete(url(visitor))
    )
    assert gone.status_code < 300
    assert accept(invitation) == 400
    assert set(listed(globex.api())) == (set() if demoted else {"left_key"})
    entry = listed(acme.api())["left_key"]
    assert entry["user_id"] == visitor.public_id
    for shown in (
        text(site.get("/admin/")),
        text(site.get(page_of(acme.api_service))),
        mailbox.collect()[0].text,
    ):
        assert "Platform administrator" in shown
        assert "globex" not in shown
    data(acme.api().post(f"/v1/attention/{entry['id']}", {"choice": "revoke"}))
    assert (
        acme.events(type="attention.settled").count(),
        globex.events(type="attention.settled").count(),
    ) == (1, 0)


def test_the_pages_show_entries_and_makers_and_one_click_settles(acme, jane, site, receiver):
    key, webhook, _ = furnish(acme, jane, receiver)
    assert "Needs attention" not in text(site.get("/admin/"))
    acme.api().delete(url(jane))
    for page in (page_of(acme.api_service), f"/admin/webhooks/{webhook['id']}/"):
        assert "Created by Jane Roe" in text(site.get(page))
    for page in ("/admin/", page_of(jane)):
        assert "Needs attention 5" in text(site.get(page))
    assert "Needs attention" not in text(site.get(page_of(acme.agent)))
    assert "private@home.example" in text(site.get("/admin/attention/"))
    path = f"/admin/attention/{listed(acme.api())['left_key']['id']}/"
    home = text(site.post(path, {"choice": "revoke"}, follow=True, headers={"Referer": "/admin/"}))
    assert "Settled: Revoke the key." in home
    assert "Needs attention 4" in home
    error(Api(key["key"]).get("/v1/users"), 401, "unauthenticated")
