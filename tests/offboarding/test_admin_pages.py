from datetime import UTC, datetime

from tests.offboarding.test_schedules import run_when_due
from tests.support.browser import signed_in_client
from users.models.offboarding import ScheduledOffboarding
from users.people.services import lifecycle

LIST, ADD = "/admin/offboardings/", "/admin/offboardings/add/"


def test_scheduling_in_the_admins_time_zone_and_cancelling(acme):
    admin = signed_in_client(acme.add("boss@acme.example", role="org_admin", timezone="Asia/Tokyo"))
    form = {"leaver": acme.agent.email, "at": "2999-01-01T09:00", "reason": "<b>Retires</b>"}
    assert "Must be in the future" in admin.post(ADD, {**form, "at": "2001-01-01T09:00"}).text
    assert "no active org_admin" in admin.post(ADD, {**form, "leaver": "boss@acme.example"}).text
    assert "&lt;b&gt;Retires" in admin.post(ADD, form, follow=True).text
    assert ScheduledOffboarding.objects.within(acme.id).get().at == datetime(2999, 1, 1, tzinfo=UTC)
    assert "&lt;b&gt;Retires" in admin.get(f"/admin/users/user/{acme.agent.pk}/change/").text
    assert "Nobody is scheduled" in admin.post(f"{LIST}{acme.agent.public_id}/cancel/", follow=True).text


def test_the_list_shows_what_went_wrong_when_the_time_came(acme):
    admin, second = signed_in_client(acme.org_admin), acme.add("second@acme.example", role="org_admin")
    chosen = [acme.org_admin.pk, acme.agent.pk, acme.add("gone@acme.example", status="inactive").pk]
    form = {"confirmed": "1", "at": "2999-01-01T09:00", "reassign_to": second.email}
    page = admin.post(
        "/admin/users/user/",
        {"action": "schedule_offboarding", "_selected_action": chosen, **form},
        follow=True,
    )
    assert "2 offboardings are scheduled" in page.text
    lifecycle.deactivate_user(actor=acme.operator, user_id=second.id)
    run_when_due(acme)
    blocked, _, unassigned = admin.get(LIST).text.partition("Left with nobody to take over")
    assert "last active org_admin" in blocked
    assert acme.agent.email in unassigned
