"""Neither a feed's key nor a stolen session is enough to take over an admin's account."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, transaction

from tests.feeds.scim.provider import Provider, op
from tests.support.account import NEW_PASSWORD, ask_for_reset, enroll, use_link
from tests.support.browser import signed_in_client
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.commands import run
from users.people.services.changes import Change, change_users
from users.people.services.dismissals import Cause

NEW = "elsewhere@acme.example"
MFA = "/v1/users/me/mfa"


@pytest.fixture
def jane(acme):
    return acme.add("jane@acme.example", PASSWORD, role="org_admin")


def move_by_feed(company, user, email=NEW):
    change_users(actor=company.operator, changes=[Change(user, {"email": email}, cause=Cause("scim"))])


def move_by_scim(company, user):
    Provider(company).change(
        {"id": user.public_id, "meta": {"resourceType": "User"}},
        op("replace", "emails", [{"value": NEW, "primary": True}]),
    )
    user.email = company.users.get(pk=user.pk).email


def move_by_themselves(company, user):
    user.email = data(company.api(user).patch("/v1/users/me", {"email": NEW}))["email"]


def reset_mails(mailbox, email=NEW):
    mailbox.collect()
    assert data(ask_for_reset(email), 202) == data(ask_for_reset("nobody@acme.example"), 202)
    return mailbox.collect()


def is_shown_unconfirmed(company, user):
    page = signed_in_client(company.org_admin).get(f"/admin/users/user/{user.id}/change/")
    return "This address is not confirmed" in page.text


@pytest.mark.parametrize("move", [move_by_scim, move_by_themselves])
def test_a_new_address_gets_no_link_until_its_admin_signs_in(acme, jane, mailbox, move):
    move(acme, jane)
    assert reset_mails(mailbox) == []
    assert is_shown_unconfirmed(acme, jane)
    for route in ("invite", "password-reset"):
        error(acme.api(jane).post(f"/v1/users/{jane.public_id}/{route}"), 409, "conflict")
    error(acme.login(jane, "not her password"), 401, "invalid_credentials")
    assert mailbox.collect() == reset_mails(mailbox) == []

    data(acme.login(jane))
    assert not is_shown_unconfirmed(acme, jane)
    assert [mail.recipients for mail in reset_mails(mailbox)] == [[NEW]]


def test_the_password_without_the_second_factor_confirms_nothing(acme, jane, mailbox):
    enroll(acme.api(jane))
    move_by_feed(acme, acme.users.get(pk=jane.pk))
    error(acme.login(acme.users.get(pk=jane.pk)), 401, "mfa_required")
    assert reset_mails(mailbox) == []


@pytest.mark.parametrize("route", ["invite", "password-reset"])
def test_a_link_from_another_admin_confirms_the_address(acme, mailbox, route):
    kim = acme.add("kim@acme.example", role="org_admin")
    move_by_feed(acme, kim)
    mailbox.collect()
    data(acme.api().post(f"/v1/users/{kim.public_id}/{route}"), 202)
    assert not is_shown_unconfirmed(acme, kim)
    assert use_link(mailbox.one().token).status_code == 204
    data(acme.login(kim, NEW_PASSWORD))


def test_a_demotion_does_not_let_a_key_send_the_link(acme, jane, mailbox):
    move_by_feed(acme, jane)
    data(acme.api().put(f"/v1/users/{jane.public_id}/role", {"role": "user"}))
    error(acme.api("api_service").post(f"/v1/users/{jane.public_id}/invite"), 409, "conflict")
    assert reset_mails(mailbox) == []


def test_other_changes_of_address_need_no_confirmation(acme, jane, dana, mailbox):
    data(acme.api().patch(f"/v1/users/{jane.public_id}", {"email": NEW}))
    move_by_feed(acme, dana, "dana.lee@acme.example")
    assert len(reset_mails(mailbox)) == len(reset_mails(mailbox, dana.email)) == 1


def test_a_link_that_raced_with_the_change_sets_no_password(acme, jane, mailbox):
    [mail] = reset_mails(mailbox, jane.email)
    acme.users.filter(pk=jane.pk).update(email_is_unconfirmed=True)
    error(use_link(mail.token), 409, "conflict")


@pytest.mark.postgresql
@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("moves_again", [False, True])
def test_a_sign_in_during_a_batch_confirms_only_the_address_it_used(acme, jane, mailbox, moves_again):
    def sign_in():
        try:
            return acme.login(jane)
        finally:
            connection.close()

    move_by_feed(acme, jane)
    with ThreadPoolExecutor(1) as other, transaction.atomic():
        held = acme.users.select_for_update(no_key=True).get(pk=jane.pk)
        data(other.submit(sign_in).result(timeout=20))
        if moves_again:
            move_by_feed(acme, held, "third@acme.example")
    assert len(reset_mails(mailbox, held.email)) == (0 if moves_again else 1)


def signed_in_with_a_factor(company, user):
    api = Api(data(company.login(user))["access_token"])
    return api, enroll(api)


@pytest.mark.parametrize("name", ["me", "{0.public_id}", "{0.id}"])
def test_removing_your_own_factor_takes_both_factors(acme, jane, name):
    api, phone = signed_in_with_a_factor(acme, jane)
    path, code = f"/v1/users/{name.format(jane)}/mfa", phone.recovery_codes[0]
    for body, field in [
        (None, "password"),
        ({"otp": code}, "password"),
        ({"password": PASSWORD}, "otp"),
        ({"password": "wrong", "otp": code}, "password"),
        ({"password": PASSWORD, "otp": "wrong"}, "otp"),
    ]:
        assert field in error(api.delete(path, body), 400, "validation_error")["details"]
    both = {"password": PASSWORD, "otp": code}
    error(api.delete(path, both, If_Match='"1"'), 412, "precondition_failed")
    assert data(api.get(MFA))["enabled"] is True

    assert api.delete(path, both).status_code == 204
    assert data(api.get(MFA))["enabled"] is False
    assert acme.events(type="auth.reauthentication_failed").count() == 2


def test_the_admin_site_asks_for_both_factors_too(acme, jane, dana):
    phone = enroll(acme.api(jane))
    enroll(acme.api(dana))
    site = signed_in_client(acme.users.get(pk=jane.pk))

    def reset(*people, **values):
        form = {"action": "reset_mfa", "_selected_action": [each.id for each in people], "confirmed": 1}
        return site.post("/admin/users/user/", form | values)

    assert "Current password" in reset(jane).text
    assert "takes your password and a code" in reset(jane, dana).text
    assert "not your current password" in reset(jane, password="wrong", otp=phone.recovery_codes[0]).text
    assert acme.users.filter(mfa_enabled=True).count() == 2
    assert acme.events(type="auth.reauthentication_failed").count() == 1

    assert reset(jane, password=PASSWORD, otp=phone.recovery_codes[0]).status_code == 302
    assert acme.users.get(mfa_enabled=True) == dana


def test_an_operators_token_removes_a_lost_factor(acme, jane):
    enroll(acme.api(jane))
    token = run("issue_token", jane.email, "--organization", "acme").out.strip()
    assert Api(token).delete(MFA).status_code == 204
    data(acme.login(jane))


def test_the_command_removes_a_lost_factor(acme, globex, jane, mailbox):
    api, _ = signed_in_with_a_factor(acme, jane)
    mailbox.collect()
    assert run("reset_mfa", jane.email, "--organization", "globex").status == 1
    assert "Removed" in run("reset_mfa", jane.email, "--organization", "acme").out
    assert "has no second factor" in run("reset_mfa", jane.email, "--organization", "acme").out
    error(api.get(MFA), 401, "unauthenticated")
    data(acme.login(jane))
    assert "was removed" in mailbox.one().subject
    assert acme.events(type="user.mfa_reset").get().source == "command"
