"""Someone who was dismissed stays out, whatever feeds repeat and whichever batches are undone."""

from datetime import timedelta

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from tests.batches.running import deactivate, import_file, undo
from tests.feeds.scim.provider import ENTERPRISE, body, op, refusal, url
from tests.feeds.steps import DISABLE, ENABLE, account, answer, asked, dismiss, nightly, signs_in
from tests.support.cast import PASSWORD, Api, data, error
from users.attention.queries import open_items

ACTIVE, GONE = "ann@acme.example,Ann,Active", "ann@acme.example,Ann,Terminated"


@pytest.fixture
def ann(scim, acme):
    """An agent whom the provider created, with a password and a team."""
    resource = scim.user(externalId="e-1", name={"givenName": "Ann"}, roles=["agent"])
    scim.group("Support", resource)
    acme.set_password(scim.account(resource))
    return scim.read(resource)


def make_admin(acme):
    data(acme.api().put(f"/v1/users/{account(acme).public_id}/role", {"role": "org_admin"}))


def test_a_routine_sync_does_not_bring_back_someone_dismissed_here(scim, acme, ann):
    deactivate("ann@acme.example", "--apply")
    for _ in range(2):
        synced = scim.rewrite(ann, title="Lead", active=True)
    assert (synced["title"], synced["active"], signs_in(acme)) == ("Lead", False, None)
    assert asked(acme) == ["still_active"]

    answer(acme, "reactivate")
    assert (signs_in(acme), asked(acme)) == ("agent", [])


def test_keeping_them_out_is_not_asked_again(scim, acme, ann):
    dismiss(acme)
    scim.change(ann, ENABLE)
    answer(acme, "dismiss")
    scim.change(ann, ENABLE)
    assert (signs_in(acme), asked(acme)) == (None, [])


def test_the_question_goes_when_the_provider_catches_up(scim, acme, ann):
    dismiss(acme)
    scim.change(ann, ENABLE)
    scim.change(ann, DISABLE)
    assert asked(acme) == []


@pytest.mark.parametrize("created_by_the_file", [True, False])
def test_the_nightly_file_does_not_bring_them_back(acme, created_by_the_file):
    if not created_by_the_file:
        acme.add("ann@acme.example", first_name="Ann")
    nightly(ACTIVE)
    acme.set_password(account(acme))
    dismiss(acme)

    again = nightly(ACTIVE)
    assert (again.actions, signs_in(acme), asked(acme)) == ({"ann": "skip"}, None, ["still_active"])
    assert "only repeats" in again.messages["ann"]

    nightly(ACTIVE, flags=["--reactivate"])
    assert (signs_in(acme), asked(acme)) == ("user", [])


def test_each_source_has_its_own_first_word(acme):
    nightly(ACTIVE, flags=["--source", "HR"])
    dismiss(acme)
    assert nightly(ACTIVE, flags=["--source", " hr"]).actions == {"ann": "skip"}
    assert nightly(ACTIVE, flags=["--source", "Payroll"]).actions == {"ann": "update"}


def test_the_api_and_the_admin_site_take_the_source_and_reactivate(acme, site):
    text = f"Email,First Name,Status\n{ACTIVE}\n"
    nightly(ACTIVE, flags=["--source", "hr"])
    dismiss(acme)
    for query, counts in (("source=HR", {"skip": 1}), ("source=HR&reactivate=true", {"update": 1})):
        preview = data(acme.api().post(f"/v1/batches/import?{query}", text, content_type="text/csv"), 201)
        assert (preview["source"], preview["counts"]) == ("hr", counts)

    form = {"file": SimpleUploadedFile("hr.csv", text.encode()), "source": "hr", "reactivate": "on"}
    site.post(site.post("/admin/batches/import/", form).url)
    assert account(acme).status == "active"


def test_a_feed_does_not_overrule_another_by_repeating(scim, acme, ann):
    nightly(GONE)
    scim.change(ann, ENABLE)
    assert signs_in(acme) is None


def test_a_providers_first_word_is_a_question(scim, acme):
    ann = acme.add("ann@acme.example", PASSWORD)
    dismiss(acme)
    scim.change({"id": ann.public_id}, ENABLE)
    assert (signs_in(acme), asked(acme)) == (None, ["still_active"])


@pytest.mark.parametrize("how", ["leave of absence", "rehire", "rehire by POST", "file"])
def test_an_agent_who_returns_loses_nothing(scim, acme, ann, how):
    if how == "file":
        nightly(GONE)
        nightly(ACTIVE)
    else:
        scim.change(ann, DISABLE)
        if how != "leave of absence":
            dismiss(acme)
        scim.user(externalId="e-1") if how == "rehire by POST" else scim.rewrite(ann, active=True)
    assert (signs_in(acme), account(acme).memberships.count(), asked(acme)) == ("agent", 1, [])


@pytest.mark.parametrize("demoted_first", [False, True])
def test_a_dismissed_admin_cannot_return_with_their_own_key(scim, acme, ann, demoted_first):
    make_admin(acme)
    dismiss(acme)
    scim.change(ann, ENABLE)
    assert signs_in(acme) is None

    if demoted_first:
        scim.change(ann, op("replace", "roles", ["manager"]))
    scim.change(ann, DISABLE)
    scim.change(ann, ENABLE)
    back = account(acme)
    assert (back.status, back.role_id, back.has_usable_password()) == ("active", "user", False)
    assert (back.memberships.count(), acme.events(type="user.started_afresh").count()) == (0, 1)


def test_a_file_that_goes_on_naming_the_role_does_not_give_it_back(acme):
    header, row = "Email,Role,Status", "ann@acme.example,org_admin,Active"
    acme.add("ann@acme.example", PASSWORD, role="org_admin")
    dismiss(acme)
    for _ in range(2):
        nightly(row, header=header)
        assert (account(acme).status, account(acme).role_id, signs_in(acme)) == ("active", "user", None)


def test_an_admin_whom_the_provider_disabled_waits_for_their_role(scim, acme, ann):
    make_admin(acme)
    scim.change(ann, DISABLE)
    assert "org_admin" not in str(scim.rewrite(scim.read(ann), active=True).get("roles"))
    assert (signs_in(acme), account(acme).memberships.count(), asked(acme)) == ("user", 1, ["admin_role"])

    answer(acme, "restore_role")
    assert signs_in(acme) == "org_admin"


def test_unless_it_names_the_role_and_may_grant_it(scim, acme, ann):
    data(acme.api().patch(f"/v1/organizations/{acme.id}", {"scim_may_grant_admin": True}))
    make_admin(acme)
    scim.rewrite(scim.change(ann, DISABLE), active=True)
    assert (signs_in(acme), asked(acme)) == ("org_admin", [])


@pytest.mark.parametrize(
    "faulty",
    [
        {ENTERPRISE: {"department": "x" * 151}},
        {"displayName": "a\0b"},
        {"nickName": "x" * 3000},
        {"name": ["a", "b"]},
        {"roles": ["super_admin"]},
        {"userName": "org_admin@acme.example"},
    ],
    ids=lambda faulty: next(iter(faulty))[-11:],
)
@pytest.mark.parametrize("method", ["PUT", "PATCH"])
def test_a_disabling_works_whatever_comes_with_it(scim, acme, ann, faulty, method):
    assert acme.org_admin
    sent = {**faulty, "title": "Former", "active": False}
    answered = scim.rewrite(ann, **sent) if method == "PUT" else scim.change(ann, op("replace", None, sent))
    assert (answered["active"], answered["title"], account(acme).status) == (False, "Former", "inactive")
    assert (account(acme).role_id, asked(acme)) == ("agent", ["dropped_values"])


def test_a_post_disables_someone_who_is_here_and_creates_nobody_with_a_bad_value(scim, acme):
    acme.add("ann@acme.example")
    faulty = {ENTERPRISE: {"department": "x" * 151}, "active": False}
    scim.user("alee", faulty, emails=["ann@acme.example"])
    assert account(acme).status == "inactive"
    assert "department" in open_items(acme.operator).get().message

    refusal(scim.try_user("bob@acme.example", faulty), 400, "invalidValue")
    assert not acme.users.filter(email="bob@acme.example").exists()


def test_the_guards_still_refuse_a_disabling(scim, acme):
    admin = {"id": acme.org_admin.public_id}
    refusal(
        scim.try_change(admin, op("add", "title", "Former"), op("add", "nickName", "x" * 3000), DISABLE), 409
    )
    assert ("title" in scim.read(admin), asked(acme)) == (False, [])


def test_a_row_that_disables_works_whatever_else_is_in_it(acme):
    acme.add("ann@acme.example")
    row = f"ann@acme.example,{'x' * 151},Mars,Lee,Terminated"
    outcome = nightly(row, header="Email,Department,Time Zone,Last Name,Status")
    assert (outcome.actions, account(acme).last_name, asked(acme)) == (
        {"ann": "deactivate"},
        "Lee",
        ["dropped_values"],
    )
    assert "Department" in outcome.messages["ann"]


def test_a_suspension_outlasts_a_deactivation(scim, acme, ann):
    data(acme.api().post(f"/v1/users/{ann['id']}/suspend"))
    dismiss(acme)
    scim.change(ann, ENABLE)
    assert account(acme).status == "inactive"
    scim.change(ann, DISABLE)
    scim.change(ann, ENABLE)
    nightly(ACTIVE, flags=["--reactivate"])
    assert (account(acme).status, signs_in(acme)) == ("suspended", None)


def test_a_feed_lifts_its_own_suspension_and_no_other(acme):
    suspended = "ann@acme.example,Ann,Suspended"
    nightly(suspended)
    nightly(ACTIVE, flags=["--source", "other"])
    assert account(acme).status == "suspended"
    nightly(ACTIVE)
    assert account(acme).status == "active"

    nightly(suspended)
    data(acme.api().post(f"/v1/users/{account(acme).public_id}/suspend"))
    assert nightly(ACTIVE).actions == {"ann": "skip"}


@pytest.mark.parametrize("again", ["DELETE", "batch", "SCIM", "file"])
def test_an_undo_does_not_bring_back_someone_dismissed_since(scim, acme, ann, again):
    mistake = deactivate("ann@acme.example", "--apply")
    {
        "DELETE": lambda: dismiss(acme),
        "batch": lambda: deactivate("ann@acme.example", "--apply"),
        "SCIM": lambda: scim.change(ann, DISABLE),
        "file": lambda: nightly(GONE),
    }[again]()
    assert (undo(mistake, "--apply").actions, signs_in(acme)) == ({"ann": "skip"}, None)


@pytest.mark.parametrize("order", [1, -1])
def test_undoing_every_dismissal_brings_them_back(acme, ann, order):
    first, second = [deactivate("ann@acme.example", "--apply") for _ in range(2)][::order]
    undo(first, "--apply")
    assert signs_in(acme) is None
    undo(second, "--apply")
    assert signs_in(acme) == "agent"


def test_an_undone_inactive_is_not_the_start_of_a_decision(acme):
    nightly(ACTIVE)
    dismiss(acme)
    undo(nightly(GONE), "--apply")
    assert nightly(ACTIVE).actions == {"ann": "skip"}


@pytest.mark.parametrize("kind", ["import", "undo"])
def test_an_earlier_preview_does_not_bring_them_back(acme, ann, kind):
    api, mistake = acme.api(), deactivate("ann@acme.example", "--apply")
    if kind == "undo":
        preview = data(api.post(f"/v1/batches/{mistake.body['batch_id']}/undo", {"apply": False}), 201)
    else:
        text = f"Email,First Name,Status\n{ACTIVE}\n"
        preview = data(api.post("/v1/batches/import?reactivate=true", text, content_type="text/csv"), 201)
    assert preview["counts"].keys() <= {"restore", "update"}
    dismiss(acme)
    assert data(api.post(f"/v1/batches/{preview['id']}/apply"))["counts"] == {"skip": 1}
    assert signs_in(acme) is None


def test_a_feed_that_repeats_inactive_writes_nothing_but_holds(scim, acme, ann):
    scim.change(ann, DISABLE)
    before = (account(acme).version, acme.events().count())
    scim.change(ann, DISABLE)
    assert (account(acme).version, acme.events().count()) == before

    data(acme.api().post(f"/v1/users/{ann['id']}/reactivate"))
    scim.change(ann, DISABLE)
    assert signs_in(acme) is None


@pytest.mark.parametrize(
    "change",
    [
        op("remove", "roles"),
        op("replace", "roles", []),
        op("remove", 'roles[primary eq "True"].value'),
        op("replace", 'roles[primary eq "True"].value', "Default Access"),
        {"roles": []},
        {"roles": [{"value": "Default Access"}]},
    ],
    ids=str,
)
@pytest.mark.parametrize("given_by", ["the provider", "an admin"])
def test_a_role_falls_back_when_the_feed_that_gave_it_takes_it_away(scim, acme, change, given_by):
    ann = scim.user(roles=[{"value": "manager", "display": "Manager", "primary": True}])
    if given_by == "an admin":
        data(acme.api().put(f"/v1/users/{ann['id']}/role", {"role": "agent"}))
    scim.change(ann, change) if "op" in change else body(scim.put(url(ann), ann | change))
    assert account(acme).role_id == ("user" if given_by == "the provider" else "agent")


def test_a_person_made_into_a_service_account_loses_their_password_and_sessions(acme):
    ann = acme.add("ann@acme.example", PASSWORD)
    session = Api(data(acme.login(ann))["access_token"])
    for role in ("api_service", "user"):
        data(acme.api().put(f"/v1/users/{ann.public_id}/role", {"role": role}))
        error(session.delete(f"/v1/users/{acme.agent.public_id}"), 401, "unauthenticated")
    assert signs_in(acme) is None


def test_dormancy_counts_from_a_reactivation(acme):
    ann, sweep = acme.add("ann@acme.example"), ("--dormant-days", 90, "--role", "user", "--apply")
    with time_machine.travel(timezone.now() + timedelta(days=100)) as clock:
        assert deactivate(*sweep).actions == {"ann": "deactivate"}
        data(acme.api().post(f"/v1/users/{ann.public_id}/reactivate"))
        assert deactivate(*sweep).actions == {}
        clock.shift(timedelta(days=91))
        assert deactivate(*sweep).actions == {"ann": "deactivate"}


def test_a_preview_remembers_nothing(acme):
    acme.add("ann@acme.example", status="inactive")
    assert import_file(f"Email,First Name,Status\n{ACTIVE}\n").actions == {"ann": "update"}
    assert (nightly(ACTIVE).actions, asked(acme)) == ({"ann": "update"}, [])


@pytest.mark.parametrize("active", [True, False])
def test_a_sync_that_changes_nothing_writes_nothing(scim, ann, active):
    synced = scim.rewrite(ann, active=active, title="Dr")
    with CaptureQueriesContext(connection) as queries:
        scim.rewrite(synced)
        scim.change(synced, op("replace", None, {"active": active, "title": "Dr"}))
    assert len(queries) > 0
    assert [each["sql"] for each in queries if each["sql"].startswith(("INSERT", "UPDATE", "DELETE"))] == []
