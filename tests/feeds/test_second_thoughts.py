"""Undoing in another order than doing, and other cases in which the product once disagreed with walk/model.py."""

import json
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from tests.feeds.scim.provider import Provider, op
from tests.support.cast import PASSWORD, data
from tests.support.commands import run

ANN = "ann@acme.example"


@pytest.fixture
def ann(acme):
    return acme.add(ANN, PASSWORD, role="agent", first_name="Ann")


def batch(*arguments, stdin=""):
    result = run(*arguments, "--organization", "acme", "--apply", "--json", stdin=stdin)
    assert result.status == 0, result
    return json.loads(result.out)["batch_id"]


def dismiss(*flags):
    return batch("deactivate_users", ANN, *flags)


def file_says(status):
    return batch("import_users", "-", stdin=f"email,status\n{ANN},{status}\n")


def undo(*batches):
    for each in batches:
        batch("undo_batch", each)


def provider_says(acme, user, active):
    Provider(acme).change({"id": user.public_id}, op("replace", "active", active))


def tomorrow():
    return int((timezone.now() + timedelta(days=1)).timestamp())


def status(acme):
    return acme.users.get(email=ANN).status


def status_next_week(acme):
    with time_machine.travel(timezone.now() + timedelta(days=7)):
        assert run("run_worker", "--once").status == 0
    return status(acme)


@pytest.mark.parametrize(
    "first, second",
    [
        (dismiss, dismiss),
        (lambda: file_says("inactive"), dismiss),
        (lambda: file_says("inactive"), lambda: file_says("active")),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_schedule_outlasts_batches_that_are_undone_in_any_order(acme, ann, first, second, order):
    dismiss("--at", tomorrow())
    undo(*[first(), second()][::order])
    assert status_next_week(acme) == "inactive"


def test_an_undo_puts_a_schedule_back_for_someone_whom_a_feed_still_keeps_out(acme, ann):
    dismiss("--at", tomorrow())
    mistake = dismiss()
    provider_says(acme, ann, False)
    undo(mistake)
    provider_says(acme, ann, True)
    assert (status(acme), status_next_week(acme)) == ("active", "inactive")


def test_an_undo_cancels_its_schedule_while_a_feed_has_paused_it(acme, ann):
    mistake = dismiss("--at", tomorrow())
    provider_says(acme, ann, False)
    undo(mistake)
    provider_says(acme, ann, True)
    assert status_next_week(acme) == "active"


def test_undoing_an_import_does_not_bring_back_a_schedule_that_was_cancelled(acme, ann):
    dismiss("--at", tomorrow())
    mistake = file_says("inactive")
    assert acme.api().delete(f"/v1/users/{ann.public_id}/offboarding").status_code == 204
    undo(mistake)
    assert status_next_week(acme) == "active"


def test_the_dismissal_that_an_import_lifted_counts_again_once_that_is_undone(acme, ann):
    acme.api().delete(f"/v1/users/{ann.public_id}")
    undo(file_says("active"), dismiss())
    assert acme.login(ann).status_code == 401


def test_someone_whose_creation_was_undone_is_not_brought_back_by_another_undo(acme):
    undo(file_says("active"), dismiss())
    assert status(acme) == "inactive"


def test_an_undo_takes_back_an_imports_inactive_though_an_admin_has_already_put_it_right(acme, ann):
    file_says("active")
    mistake = file_says("inactive")
    data(acme.api().post(f"/v1/users/{ann.public_id}/reactivate"))
    undo(mistake)
    acme.api().delete(f"/v1/users/{ann.public_id}")
    file_says("active")
    assert acme.login(ann).status_code == 401


def test_someone_made_here_whom_a_provider_deletes_and_creates_again_keeps_their_account(acme, ann):
    scim = Provider(acme)
    assert scim.delete(f"/Users/{ann.public_id}").status_code == 204
    assert scim.user(ANN, name={"givenName": "Ann"})["id"] == ann.public_id
    assert acme.login(ann).status_code == 200


def test_a_provider_can_write_to_a_newcomer_to_whom_an_import_gave_a_leavers_address(acme):
    scim = Provider(acme)
    batch("import_users", "-", stdin=f"email,first_name\n{ANN},Ann\n")
    leaver = scim.rewrite(scim.read({"id": acme.users.get(email=ANN).public_id}), active=False)
    batch("import_users", "-", stdin=f"email,first_name,status\n{ANN},Anton,active\n")
    newcomer = scim.rewrite(scim.read({"id": acme.users.get(email=ANN).public_id}), title="Clerk")
    assert scim.find(f'userName eq "{ANN}"') == [newcomer["id"]]
    assert scim.account(leaver).status == "inactive"
