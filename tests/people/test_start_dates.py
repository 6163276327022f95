from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.utils import timezone

from tests.sso.conftest import provider  # noqa: F401
from tests.support.account import use_link
from tests.support.cast import PASSWORD, data
from tests.support.commands import run
from users.models import Session


def in_days(days):
    return (timezone.now() + timedelta(days=days)).date().isoformat()


def configure(company, **values):
    data(company.api().patch(f"/v1/organizations/{company.id}", values))


def test_nobody_signs_in_before_the_day_begins_in_the_organizations_time_zone(acme):
    configure(acme, default_timezone="Asia/Tokyo")
    ann = acme.add("ann@acme.example", PASSWORD, start_date="2090-04-01")
    assert run("issue_token", ann.email, "--organization", "acme").status == 1
    for minute, status in ((59, 401), (60, 200)):
        with time_machine.travel(datetime(2090, 3, 31, 14, tzinfo=UTC) + timedelta(minutes=minute)):
            assert acme.login(ann).status_code == status


def test_single_sign_on_waits_too(acme, provider):  # noqa: F811
    provider.connect(acme)
    ann = acme.add("ann@acme.example", start_date=in_days(9))
    provider.sign_in(acme, ann.email)
    assert not Session.objects.within(acme.id).filter(user=ann).exists()
    configure(acme, hold_until_start=False)
    provider.sign_in(acme, ann.email)
    assert Session.objects.within(acme.id).filter(user=ann).exists()


def test_someone_who_has_signed_in_is_held_only_after_a_reactivation(acme):
    api, ann = acme.api(), acme.add("ann@acme.example", PASSWORD)
    path = f"/v1/users/{ann.public_id}"
    data(acme.login(ann))
    data(api.patch(path, {"start_date": in_days(9)}))
    assert acme.login(ann).status_code == 200
    api.delete(path)
    data(api.post(f"{path}/reactivate"))
    assert acme.login(ann).status_code == 401


@pytest.fixture
def invited(acme, mailbox):
    new = {"email": "ann@acme.example", "start_date": in_days(60), "invite": True}
    path = f"/v1/users/{data(acme.api().post('/v1/users', new), 201)['id']}"
    assert mailbox.collect() == []
    return path


def mail_after_two_passes(mailbox):
    return mailbox.collect() + mailbox.collect()


def test_an_invitation_waits_for_the_day(invited, mailbox):
    with time_machine.travel(timezone.now() + timedelta(days=59)):
        assert mail_after_two_passes(mailbox) == []
    with time_machine.travel(timezone.now() + timedelta(days=60)):
        [mail] = mail_after_two_passes(mailbox)
        assert use_link(mail.token, PASSWORD).status_code == 204


def test_it_follows_a_change_of_date(acme, invited, mailbox):
    data(acme.api().patch(invited, {"start_date": in_days(0)}))
    assert len(mail_after_two_passes(mailbox)) == 1


def test_it_never_comes_to_someone_who_was_dismissed_meanwhile(acme, invited, mailbox):
    acme.api().delete(invited)
    data(acme.api().post(f"{invited}/reactivate"))
    with time_machine.travel(timezone.now() + timedelta(days=60)):
        assert mail_after_two_passes(mailbox) == []


def test_it_follows_a_corrected_address(acme, invited, mailbox):
    data(acme.api().patch(invited, {"email": "anne@acme.example", "start_date": in_days(0)}))
    assert [mail.recipients for mail in mail_after_two_passes(mailbox) if "token=" in mail.text] == [
        ["anne@acme.example"]
    ]


def test_the_last_admin_is_not_held(acme):
    api, ann = acme.api(), acme.add("ann@acme.example", PASSWORD, role="org_admin", start_date=in_days(200))
    assert acme.login(ann).status_code == 401
    assert api.delete(f"/v1/users/{acme.org_admin.public_id}").status_code == 204
    assert acme.login(ann).status_code == 200


@pytest.mark.parametrize(("days", "is_dormant"), [(280, False), (300, True)])
def test_dormancy_counts_from_the_start_date(acme, days, is_dormant):
    ann = acme.add("ann@acme.example", start_date=in_days(200))
    with time_machine.travel(timezone.now() + timedelta(days=days)):
        assert data(acme.api().get("/v1/reports/users"))["dormant"]["count"] == is_dormant
        assert (
            ann.email in run("deactivate_users", "--dormant-days", 90, "--organization", "acme").out
        ) == is_dormant
