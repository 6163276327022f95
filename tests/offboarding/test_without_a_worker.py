"""A scheduled offboarding ends access at its time even if no worker runs."""

from contextlib import contextmanager
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from tests.offboarding.test_schedules import schedule
from tests.sso.conftest import provider  # noqa: F401
from tests.support.browser import signed_in_client
from tests.support.cast import PASSWORD, Api, data
from tests.support.commands import run
from users.models import Session


def soon():
    return int(timezone.now().timestamp()) + 60


@contextmanager
def afterwards():
    with time_machine.travel(timezone.now() + timedelta(minutes=2)):
        yield


def test_tokens_keys_pages_and_sign_in_all_stop(acme):
    ann = acme.add("ann@acme.example", PASSWORD, role="org_admin")
    tokens, key, browser = data(acme.login(ann)), acme.api("api_service"), signed_in_client(ann)
    for leaver in (ann, acme.api_service):
        schedule(acme.api(), leaver, at=soon())

    def answers():
        return [
            Api(tokens["access_token"]).get("/v1/users/me").status_code,
            key.get("/v1/users").status_code,
            acme.login(ann).status_code,
            browser.get("/admin/").status_code,
        ]

    assert answers() == [200] * 4
    with afterwards():
        assert answers() == [401, 401, 401, 302]
        assert Api().post("/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]}).status_code == 401
        assert run("issue_token", ann.email, "--organization", "acme").status == 1
    assert acme.users.get(pk=ann.pk).status == "active"


def test_single_sign_on_stops(acme, provider):  # noqa: F811
    provider.connect(acme)
    schedule(acme.api(), acme.agent, at=soon())
    with afterwards():
        provider.sign_in(acme, acme.agent.email)
    assert not Session.objects.within(acme.id).filter(user=acme.agent).exists()
    provider.sign_in(acme, acme.agent.email)
    assert Session.objects.within(acme.id).filter(user=acme.agent).exists()


def test_of_two_admins_who_are_due_the_one_stays_whom_the_worker_would_keep(acme):
    admins = [acme.add(f"{name}@acme.example", role="org_admin") for name in ("ann", "bob")]
    clients, third, at = [acme.api(admin) for admin in admins], acme.org_admin, soon()
    for admin in admins:
        schedule(acme.api(), admin, at=at)
    assert run("deactivate_users", third.email, "--organization", "acme", "--apply").status == 0
    with afterwards():
        assert [client.get("/v1/users/me").status_code for client in clients] == [401, 200]
        run("run_worker", "--once")
        assert [client.get("/v1/users/me").status_code for client in clients] == [401, 200]


def test_someone_who_now_outranks_their_scheduler_stays(acme):
    schedule(acme.api("api_service"), acme.agent, at=soon())
    data(acme.api().put(f"/v1/users/{acme.agent.public_id}/role", {"role": "manager"}))
    own = acme.api(acme.agent)
    with afterwards():
        assert own.get("/v1/users/me").status_code == 200


def test_links_stop_too_and_so_do_the_invitations_to_be_an_admin_that_they_sent(acme, mailbox):
    ann = acme.add("ann@acme.example", role="org_admin")
    for email, role in (("ann@private.example", "org_admin"), ("new@acme.example", "agent")):
        data(acme.api(ann).post("/v1/users", {"email": email, "role": role, "invite": True}), 201)
    data(acme.api().post(f"/v1/users/{ann.public_id}/invite"), 202)
    tokens = {mail.recipients[0]: mail.token for mail in mailbox.collect() if "token=" in mail.text}
    schedule(acme.api(), ann, at=soon())
    with afterwards():
        answers = {
            email: Api().post("/v1/auth/password-reset/confirm", {"token": token, "password": PASSWORD})
            for email, token in tokens.items()
        }
    assert {email: answer.status_code for email, answer in answers.items()} == {
        "ann@acme.example": 400,
        "ann@private.example": 400,
        "new@acme.example": 204,
    }


def test_an_overdue_admin_is_not_the_one_who_stays(acme):
    ann = acme.add("ann@acme.example", role="org_admin")
    own = acme.api(ann)
    schedule(acme.api(), ann, at=soon())
    with afterwards():
        assert run("deactivate_users", acme.org_admin.email, "--organization", "acme", "--apply").status == 1
        assert own.get("/v1/users/me").status_code == 401


def test_a_promotion_after_the_time_brings_nobody_back(acme):
    own, boss = acme.api(acme.agent), acme.api()
    schedule(acme.api("api_service"), acme.agent, at=soon())
    with afterwards():
        data(boss.put(f"/v1/users/{acme.agent.public_id}/role", {"role": "manager"}))
        assert own.get("/v1/users/me").status_code == 401
        run("run_worker", "--once")
    assert acme.users.get(pk=acme.agent.pk).status == "inactive"


@pytest.mark.parametrize("is_cancelled", [True, False])
def test_calling_it_off_too_late_brings_no_token_back(acme, is_cancelled):
    ann = acme.add("ann@acme.example", PASSWORD)
    own, boss = acme.api(ann), acme.api()
    schedule(boss, ann, at=soon())
    with afterwards():
        if is_cancelled:
            assert boss.delete(f"/v1/users/{ann.public_id}/offboarding").status_code == 204
        else:
            schedule(boss, ann, at=soon())
        assert (own.get("/v1/users/me").status_code, acme.login(ann).status_code) == (401, 200)


def test_an_admin_whose_schedule_is_blocked_counts_as_staying(acme):
    own = acme.api()
    schedule(acme.api("api_service"), acme.agent, at=soon() - 20)
    data(own.put(f"/v1/users/{acme.agent.public_id}/role", {"role": "org_admin"}))
    schedule(own, acme.org_admin, at=soon())
    with afterwards():
        assert own.get("/v1/users/me").status_code == 401
