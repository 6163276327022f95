from datetime import timedelta

import pytest
from django.utils import timezone

from tests.batches.running import add, batch, column, deactivate, import_file, undo
from tests.batches.test_deactivate_users import schedules
from tests.support.cast import data, error
from tests.support.commands import run
from users.models.batch import BatchRow
from users.models.offboarding import ScheduledOffboarding
from users.offboarding import services as offboarding
from users.people.services import lifecycle


def test_it_restores_the_old_status_but_not_old_tokens(acme):
    ann = add(acme, "ann")
    add(acme, "bob", status="suspended")
    add(acme, "gone", status="inactive")
    api = acme.api(ann)
    done = deactivate("ann@acme.example", "bob@acme.example", "gone@acme.example", "--apply")

    assert undo(done).actions == {"ann": "restore", "bob": "restore"}
    assert set(column(acme, "status").values()) == {"inactive"}
    assert undo(done, "--apply").body["applied"]
    assert column(acme, "status") == {"ann": "active", "bob": "suspended", "gone": "inactive"}
    error(api.get("/v1/users/me"), 401, "unauthenticated")


def test_someone_dismissed_again_since_stays_out(acme):
    ann, bob = add(acme, "ann", "bob")
    done = deactivate("--role", "user", "--apply")
    lifecycle.reactivate_user(actor=acme.operator, user_id=ann.id)
    lifecycle.deactivate_user(actor=acme.operator, user_id=ann.id)
    lifecycle.update_user(actor=acme.operator, user_id=bob.id, values={"department": "Alumni"})

    outcome = undo(done, "--apply")
    assert (outcome.status, outcome.actions) == (0, {"ann": "skip", "bob": "restore"})
    assert column(acme, "status") == {"ann": "inactive", "bob": "active"}


def test_a_second_undo_changes_nothing(acme):
    add(acme, "ann")
    done = deactivate("ann@acme.example", "--apply")
    undone = undo(done, "--apply")
    deactivate("ann@acme.example", "--apply")
    assert undo(done, "--apply").actions == {"ann": "unchanged"}
    assert undo(undone, "--apply").status == 1
    assert column(acme, "status") == {"ann": "inactive"}


def test_an_import_is_taken_back_field_by_field(acme):
    ann = add(acme, "ann", department="IT")
    text = "Email,Department,Role,Last name\n" + "".join(
        f"{name}@acme.example,HR,agent,Lee\n" for name in ("ann", "new", "kept")
    )
    done = import_file(text, "--apply")
    lifecycle.change_role(actor=acme.operator, user_id=ann.id, role="manager")
    lifecycle.change_role(
        actor=acme.operator, user_id=acme.users.get(email="kept@acme.example").id, role="manager"
    )

    outcome = undo(done, "--apply")
    assert outcome.actions == {"ann": "restore", "new": "deactivate", "kept": "skip"}
    assert "left alone: role" in outcome.messages["ann"]
    assert acme.users.values_list("department", "last_name", "role").get(pk=ann.id) == ("IT", "", "manager")
    assert column(acme, "status") == {"ann": "active", "new": "inactive", "kept": "active"}


def test_batches_can_be_undone_in_reverse_order(acme):
    add(acme, "ann", department="A")
    first, second = (import_file(f"Email,Department\nann@acme.example,{name}\n", "--apply") for name in "BC")
    assert undo(first).actions == {"ann": "skip"}
    undo(second, "--apply")
    undo(first, "--apply")
    assert column(acme, "department") == {"ann": "A"}


def test_an_undo_spares_the_last_admin(acme):
    done = import_file("Email,Role\nann@acme.example,admin\nbob@acme.example,user\n", "--apply")
    outcome = undo(done, "--apply")
    assert (outcome.status, outcome.actions) == (0, {"ann": "skip", "bob": "deactivate"})


def test_schedules_are_cancelled_or_put_back(acme):
    add(acme, "ann", "bob", "cy")
    first = deactivate("ann@acme.example", "bob@acme.example", "--at", "2099-01-31", "--apply")
    before = schedules(acme)
    moved = deactivate("ann@acme.example", "cy@acme.example", "--at", "2098-01-31", "--apply")
    brought_forward = deactivate("bob@acme.example", "--apply")

    assert undo(moved, "--apply").actions == {"ann": "restore", "cy": "restore"}
    undo(brought_forward, "--apply")
    assert schedules(acme) == before
    undo(first, "--apply")
    assert schedules(acme) == {}


def test_a_schedule_that_has_run_is_undone_too(acme):
    add(acme, "ann")
    done = deactivate("ann@acme.example", "--at", "2099-01-31", "--apply")
    ScheduledOffboarding.objects.within(acme.id).update(due_at=timezone.now() - timedelta(seconds=1))
    run("run_worker", "--once")
    assert column(acme, "status") == {"ann": "inactive"}
    undo(done, "--apply")
    assert column(acme, "status") == {"ann": "active"}


@pytest.mark.parametrize("when", [(), ("--at", "2099-01-31")], ids=["brought forward", "put off"])
def test_an_earlier_offboarding_that_has_fallen_due_still_holds(acme, when):
    ann = add(acme, "ann")
    yesterday = timezone.now() - timedelta(days=1)
    offboarding.schedule(actor=acme.operator, plans=[offboarding.Plan(ann, yesterday)])
    done = deactivate("ann@acme.example", *when, "--apply")

    assert undo(done, "--apply").actions == {"ann": "restore" if when else "skip"}
    run("run_worker", "--once")
    assert column(acme, "status") == {"ann": "inactive"}


def test_an_erased_person_is_gone_from_every_row_and_stays_out(acme):
    deactivate("ann@acme.example", "x@acme.example", "--apply")
    import_file("Email,Last name\nann@acme.example,Quill\n", "--apply")
    done = deactivate("ann@acme.example", "--apply", "--reason", "Ann Quill resigned")
    assert run("erase_user", "ann@acme.example", "--organization", "acme", "--apply").status == 0

    held = str(
        list(BatchRow.objects.within(acme.id).values_list("email", "message", "fields", "batch__reason"))
    )
    assert "x@acme.example" in held
    assert "ann@" not in held
    assert "Quill" not in held
    assert undo(done, "--apply").body["counts"] == {"skip": 1}


def test_another_organizations_batch_is_not_found(acme, globex):
    theirs = data(globex.api().post("/v1/batches/deactivate", {"role": "user"}), 201)["id"]
    for batch_id in (theirs, "nonsense"):
        assert batch("undo_batch", batch_id).body["error"]["code"] == "not_found"
