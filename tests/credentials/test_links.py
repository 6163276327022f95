from datetime import timedelta

import pytest
from django.utils import timezone

from tenants.models import OutboxItem
from tests.support.account import NEW_PASSWORD, ask_for_reset, enroll, require_sso, use_link, whole_database
from tests.support.cast import PASSWORD, Api, data, error
from users.models import AccountLink
from users.organizations import services as organizations
from users.people.listing import pending_invitations
from users.people.services import invitations


def invite(company, user):
    return company.api().post(f"/v1/users/{user.public_id}/invite")


def test_an_invitation_lets_its_person_in_once(acme, mailbox):
    data(acme.api().post("/v1/users", {"email": "quiet@acme.example"}), 201)
    data(acme.api().post("/v1/users", {"email": "new@acme.example", "invite": True}), 201)
    [user] = pending_invitations(acme.operator)
    mail = mailbox.one()
    assert mail.recipients == [user.email] == ["new@acme.example"]

    assert "password" in error(use_link(mail.token, "password"), 400, "validation_error")["details"]
    assert use_link(mail.token).status_code == 204
    assert "token" in error(use_link(mail.token, PASSWORD), 400, "validation_error")["details"]

    assert not pending_invitations(acme.operator)
    data(acme.login(user, NEW_PASSWORD))
    assert acme.events(type="user.invitation_accepted").get().actor_id == user.id


def test_a_token_is_in_no_table_before_or_after_it_is_sent(acme, mailbox):
    data(invite(acme, acme.agent), 202)
    queued = whole_database()
    signature = mailbox.one().token.partition(".")[2]
    assert len(signature) > 40
    assert signature not in queued + whole_database()


def test_a_new_invitation_replaces_the_last(acme, mailbox):
    invite(acme, acme.agent)
    first = mailbox.one()
    invite(acme, acme.agent)
    error(use_link(first.token), 400, "validation_error")
    assert use_link(mailbox.one().token).status_code == 204


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"role": "api_service"}, "service account"),
        ({"status": "inactive"}, "inactive"),
        ({"status": "suspended"}, "suspended"),
        ({"email": "x@scim.invalid"}, "no email address yet"),
        ({"email": "x@old.invalid"}, "cannot be delivered"),
        ({"email": "zoë@acme.example"}, "cannot be delivered"),
        ({"email": "=?utf-8?q?other?=@acme.example"}, "cannot be delivered"),
    ],
)
def test_no_link_goes_to_someone_who_could_not_use_it(acme, values, reason):
    user = acme.add(**{"email": "x@acme.example", **values})
    for route in ("invite", "password-reset"):
        assert (
            reason
            in error(acme.api().post(f"/v1/users/{user.public_id}/{route}"), 409, "conflict")["message"]
        )
    data(ask_for_reset(user.email), 202)
    assert invitations.invite_users(actor=acme.operator, users=[user]) == []
    assert not OutboxItem.objects.within(acme.id).exists()


def test_inviting_many_takes_no_query_for_each(acme, django_assert_max_num_queries):
    for number in range(40):
        acme.add(f"p{number}@acme.example")
    people, operator = list(acme.users), acme.operator
    with django_assert_max_num_queries(15):
        invitations.invite_users(actor=operator, users=people)
    assert pending_invitations(operator).count() == 40


def test_inviting_someone_with_a_password_grants_nothing(acme, dana, mailbox):
    invite(acme, dana)
    assert mailbox.one().link.endswith("/account/sign-in/?organization=acme")
    data(acme.login(dana))
    assert not pending_invitations(acme.operator)


def test_a_reset_ends_sessions_and_other_links_and_lifts_the_lock_out(acme, dana, mailbox):
    api = acme.api(dana)
    for _ in range(5):
        acme.login(dana, "wrong")
    ask_for_reset(" Dana@ACME.example")
    ask_for_reset(dana.email)
    first, second = mailbox.collect()

    assert use_link(first.token).status_code == 204

    error(use_link(second.token), 400, "validation_error")
    error(api.get("/v1/users/me"), 401, "unauthenticated")
    error(acme.login(dana), 401, "invalid_credentials")
    data(acme.login(dana, NEW_PASSWORD))
    assert "was changed" in mailbox.one().subject


def test_a_reset_leaves_the_second_factor(acme, dana, mailbox):
    enroll(acme.api(dana))
    ask_for_reset(dana.email)
    assert use_link(mailbox.collect()[-1].token).status_code == 204
    error(acme.login(dana, NEW_PASSWORD), 401, "mfa_required")


def test_the_reset_request_answers_alike_for_anyone(acme, globex, dana, mailbox):
    asked = [
        (dana.email, "acme"),
        ("who@acme.example", "acme"),
        (dana.email, "globex"),
        (dana.email, "nowhere"),
    ]
    answers = {(reply.status_code, reply.content) for reply in (ask_for_reset(*each) for each in asked)}
    assert [status for status, _ in answers] == [202]
    assert mailbox.one().recipients == [dana.email]
    assert "who@acme.example" not in whole_database()


def test_a_person_gets_three_reset_mails_an_hour_used_or_not(acme, dana, mailbox):
    for _ in range(5):
        data(ask_for_reset(dana.email), 202)
    first, _, _ = mailbox.collect()
    assert use_link(first.token).status_code == 204
    ask_for_reset(dana.email)
    assert "was changed" in mailbox.one().subject

    AccountLink.objects.within(acme.id).update(created_at=timezone.now() - timedelta(minutes=61))
    ask_for_reset(dana.email)
    assert mailbox.one().token


def leave_and_return(company, user):
    company.api().delete(f"/v1/users/{user.public_id}")
    data(company.api().post(f"/v1/users/{user.public_id}/reactivate"))


def suspend_and_restore(company, user):
    organizations.suspend_organization(actor=company.operator, organization_id=company.id)
    organizations.reactivate_organization(actor=company.operator, organization_id=company.id)


def change_address(company, user):
    data(company.api().patch(f"/v1/users/{user.public_id}", {"email": "other@acme.example"}))


def expire(company, user):
    AccountLink.objects.within(company.id).update(expires_at=timezone.now())


@pytest.mark.parametrize("event", [leave_and_return, suspend_and_restore, change_address, expire])
def test_what_ends_a_link(acme, mailbox, event):
    invite(acme, acme.agent)
    token = mailbox.one().token
    event(acme, acme.agent)
    error(use_link(token), 400, "validation_error")
    assert not pending_invitations(acme.operator)


@pytest.mark.parametrize("event", [leave_and_return, change_address])
def test_a_link_that_ended_while_queued_is_not_sent(acme, mailbox, event):
    invite(acme, acme.agent)
    event(acme, acme.agent)
    assert not any("token=" in mail.text for mail in mailbox.collect())


def test_only_the_whole_token_works(acme, mailbox):
    invite(acme, acme.agent)
    token = mailbox.one().token
    for wrong in (token[:-1], token.partition(".")[0], token[:33], "é.é", "\0", ""):
        error(use_link(wrong), 400, "validation_error")


def test_under_required_single_sign_on_only_admins_get_a_password(acme, dana, mailbox):
    ask_for_reset(dana.email)
    earlier = mailbox.one()
    require_sso(acme)
    error(use_link(earlier.token), 403, "sso_required")
    error(acme.api().post(f"/v1/users/{dana.public_id}/password-reset"), 409, "conflict")
    change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    error(acme.api(dana).post("/v1/users/me/password", change), 403, "sso_required")

    ask_for_reset(dana.email)
    invite(acme, acme.viewer)
    assert [("single sign-on" in " ".join(mail.text.split()), mail.token) for mail in mailbox.collect()] == [
        (True, "")
    ] * 2

    ask_for_reset(acme.org_admin.email)
    assert use_link(mailbox.one().token).status_code == 204


def test_changing_a_password_keeps_only_this_session(acme, dana, mailbox):
    here, there = (data(acme.login(dana)) for _ in range(2))
    api = Api(here["access_token"])
    for weak in ("12345678901", "dana@acme.example", "short", PASSWORD):
        refused = api.post("/v1/users/me/password", {"current_password": PASSWORD, "new_password": weak})
        assert "new_password" in error(refused, 400, "validation_error")["details"]

    changed = api.post("/v1/users/me/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})

    assert changed.status_code == 204
    data(Api().post("/v1/auth/refresh", {"refresh_token": here["refresh_token"]}))
    error(Api(there["access_token"]).get("/v1/users/me"), 401, "unauthenticated")
    data(acme.login(dana, NEW_PASSWORD))
    assert mailbox.one().recipients == [dana.email]


def test_passwords_may_be_sent_under_their_other_usual_names(acme, mailbox):
    data(invite(acme, acme.agent), 202)
    path, body = "/v1/auth/password-reset/confirm", {"token": mailbox.one().token, "new_password": PASSWORD}
    refusal = error(Api().post(path, {**body, "password": NEW_PASSWORD}), 400, "validation_error")
    assert "two spellings" in refusal["details"]["password"]
    assert Api().post(path, body).status_code == 204

    change = {"old_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert acme.api("agent").post("/v1/users/me/password", change).status_code == 204
    data(acme.login(acme.agent, NEW_PASSWORD))
