from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart
from django.utils import timezone

from tests.batches.running import add, column, crowd
from tests.support.cast import data, error
from tests.support.commands import run
from users.batches.services.previews import LARGEST_IN_REQUEST
from users.models.batch import Batch
from users.people.services import lifecycle


def upload(api, kind, text, **form):
    body = encode_multipart(BOUNDARY, {"file": SimpleUploadedFile("staff.csv", text.encode()), **form})
    return api.post(f"/v1/batches/{kind}", body, content_type=MULTIPART_CONTENT)


def preview(api, **selectors):
    return data(api.post("/v1/batches/deactivate", selectors), 201)


def apply(api, batch, **options):
    return api.post(f"/v1/batches/{batch['id']}/apply", options)


def actions(batch):
    return {row["email"].partition("@")[0]: row["action"] for row in batch["rows"]}


def test_preview_apply_and_undo(acme):
    api, ann = acme.api(), add(acme, "ann", department="Sales")
    batch = preview(api, department="sales", reason="Closed")
    assert (batch["status"], batch["applied"], batch["counts"]) == ("previewed", False, {"deactivate": 1})
    assert column(acme, "status")["ann"] == "active"
    error(api.post(f"/v1/batches/{batch['id']}/undo"), 409, "conflict")

    for _ in range(2):
        assert data(apply(api, batch))["status"] == "applied"
    event = acme.events(type="user.deactivated").get()
    assert (event.source, event.actor_id, event.target_id) == ("api", acme.org_admin.id, ann.public_id)

    planned = data(api.post(f"/v1/batches/{batch['id']}/undo", {"apply": False}), 201)
    assert (actions(planned), column(acme, "status")["ann"]) == ({"ann": "restore"}, "inactive")
    assert data(api.post(f"/v1/batches/{batch['id']}/undo"))["undoes"] == batch["id"]
    assert column(acme, "status")["ann"] == "active"
    error(apply(api, planned), 409, "conflict")
    assert [each["status"] for each in data(api.get("/v1/batches"))] == ["applied", "previewed", "undone"]


def test_applying_checks_again_and_touches_nobody_new(acme):
    api = acme.api()
    _, moved, gone = add(acme, "ann", "moved", "gone", department="Sales")
    batch = preview(api, department="Sales")
    add(acme, "joined", department="Sales")
    lifecycle.update_user(actor=acme.operator, user_id=moved.id, values={"department": "IT"})
    lifecycle.deactivate_user(actor=acme.operator, user_id=gone.id)

    applied = data(apply(api, batch))
    assert actions(applied) == {"ann": "deactivate", "moved": "skip", "gone": "unchanged"}
    assert applied["counts"] == {"deactivate": 1, "skip": 1, "unchanged": 1}
    assert {name for name, status in column(acme, "status").items() if status == "inactive"} == {
        "ann",
        "gone",
    }


def test_an_import_does_not_overwrite_what_changed_since_its_preview(acme):
    api, edited = acme.api(), add(acme, "p0", department="IT")
    batch = data(upload(api, "import", crowd(3)), 201)
    lifecycle.update_user(actor=acme.operator, user_id=edited.id, values={"department": "HR"})
    add(acme, "p1", department="Legal")
    assert actions(data(apply(api, batch))) == {"p0": "skip", "p1": "skip", "p2": "create"}
    assert column(acme, "department") == {"org_admin": "", "p0": "HR", "p1": "Legal", "p2": "Sales"}


def test_someone_erased_since_the_preview_is_not_brought_back(acme):
    api, gone = acme.api(), add(acme, "p0", status="inactive")
    batch = data(upload(api, "import", "Email,Status\np0@acme.example,active\np1@acme.example,active\n"), 201)
    assert run("erase_user", gone.email, "--organization", "acme", "--apply").status == 0
    assert actions(data(apply(api, batch))) == {"": "skip", "p1": "create"}


def test_someone_who_has_become_the_last_admin_stops_the_batch(acme):
    api, other = acme.api(), add(acme, "other", role="org_admin")
    batch = preview(api, users=[acme.org_admin.email, acme.agent.email])
    lifecycle.deactivate_user(actor=acme.operator, user_id=other.id)

    error(apply(api, batch), 409, "conflict")
    assert actions(data(api.get(f"/v1/batches/{batch['id']}"))) == {
        "org_admin": "refused",
        "agent": "deactivate",
    }
    assert column(acme, "status")["agent"] == "active"
    data(apply(api, batch, skip_errors=True))
    assert column(acme, "status") == {"org_admin": "active", "other": "inactive", "agent": "inactive"}


def test_an_org_admin_cannot_reach_a_super_admin(acme, globex):
    assert globex.super_admin
    api, email = acme.api(), acme.super_admin.email
    assert actions(preview(api, users=[email])) == {"super_admin": "refused"}
    assert actions(data(upload(api, "import", f"Email,Dept\n{email},IT\n"), 201)) == {
        "super_admin": "refused"
    }


def test_a_file_with_options_in_the_form_or_as_the_body(acme):
    api, text = acme.api(), "Wer,Last day,Password\nagent@acme.example,03/04/2099,hunter2\n"
    assert acme.agent
    in_form = data(upload(api, "deactivate", text, column="email=Wer", date_order="mdy"), 201)
    path = "/v1/batches/deactivate?column=email=Wer&date_order=mdy"
    as_body = data(api.post(path, text, content_type="text/csv"), 201)
    assert in_form["rows"] == as_body["rows"]
    assert "2099-03-04" in in_form["rows"][0]["message"]
    assert (in_form["file_name"], in_form["columns"][2]) == (
        "staff.csv",
        {"header": "Password", "field": None},
    )


def test_rows_are_paged_and_filtered(acme):
    api = acme.api()
    batch = data(upload(api, "import", crowd(30) + "oops,IT\n"), 201)
    assert [row["line"] for row in data(api.get(f"/v1/batches/{batch['id']}/rows?page=4&limit=9"))] == [
        29,
        30,
        31,
        32,
    ]
    assert [row["email"] for row in data(api.get(f"/v1/batches/{batch['id']}/rows?action=error"))] == ["oops"]
    error(api.get(f"/v1/batches/{batch['id']}/rows?action=x"), 400, "validation_error")


def test_selectors_without_their_content_type_are_not_read_as_a_file(acme):
    body = {"users": [acme.agent.email], "role": "viewer"}
    sent = acme.api().post("/v1/batches/deactivate", body, content_type="application/x-www-form-urlencoded")
    error(sent, 415, "unsupported_media_type")


def test_an_idempotency_key_covers_the_file(acme):
    api = acme.api()

    def send(text):
        return api.post("/v1/batches/import", text, content_type="text/csv", Idempotency_Key="k")

    assert data(send(crowd(1)), 201)["id"] == data(send(crowd(1)), 201)["id"]
    error(send(crowd(2)), 409, "conflict")


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"users": []},
        {"users": "a@acme.example"},
        {"department": ""},
        {"role": None},
        {"dormant_days": 10**30},
        {"role": "user", "at": [1]},
        {"role": "user", "at": "9999-12-31"},
        {"role": "user", "apply": True},
    ],
)
def test_bad_selectors(acme, body):
    error(acme.api().post("/v1/batches/deactivate", body), 400, "validation_error")


@pytest.mark.parametrize(
    "form", [{"encoding": "nope"}, {"column": "x"}, {"sheet": "\0"}, {"invite": "maybe"}]
)
def test_bad_file_options(acme, form):
    error(upload(acme.api(), "import", crowd(1), **form), 400, "validation_error")


def test_a_large_batch_runs_in_the_worker_as_the_admin_who_applied_it(acme):
    api, size = acme.api(), LARGEST_IN_REQUEST + 1
    batch = data(upload(api, "import", crowd(size)), 201)
    for _ in range(2):
        queued = data(apply(api, batch), 202)
    assert (queued["status"], queued["rows_done"], acme.users.count()) == ("queued", 0, 1)

    run("run_worker", "--once")
    done = data(api.get(f"/v1/batches/{batch['id']}"))
    assert (done["status"], done["rows_done"]) == ("applied", size)
    assert acme.events(type="user.created", source="api", actor_id=acme.org_admin.id).count() == size


def test_a_queued_batch_does_not_run_for_an_admin_who_was_demoted(acme):
    api, other = acme.api(), acme.api(add(acme, "other", role="org_admin"))
    batch = data(upload(api, "import", crowd(LARGEST_IN_REQUEST + 1)), 201)
    data(apply(api, batch), 202)
    lifecycle.change_role(actor=acme.operator, user_id=acme.org_admin.id, role="agent")
    run("run_worker", "--once")
    stopped = data(other.get(f"/v1/batches/{batch['id']}"))
    assert (stopped["status"], acme.users.count()) == ("previewed", 2)
    assert "lost that right" in stopped["error"]


def test_an_old_preview_cannot_be_applied_and_is_forgotten(acme):
    api = acme.api()
    old, applied = preview(api, users=[acme.agent.email]), preview(api, users=[acme.viewer.email])
    data(apply(api, applied))
    Batch.objects.within(acme.id).update(created_at=timezone.now() - timedelta(days=2))
    error(apply(api, old), 409, "conflict")
    run("run_worker", "--once")
    assert [each["id"] for each in data(api.get("/v1/batches"))] == [applied["id"]]


def test_people_may_be_named_as_emails_and_ids(acme):
    _, bob = add(acme, "ann", "bob")
    batch = preview(acme.api(), emails=["ann@acme.example"], user_ids=[bob.public_id])
    assert actions(batch) == {"ann": "deactivate", "bob": "deactivate"}
    assert batch["batch_id"] == batch["id"]
    error(acme.api().post("/v1/batches/deactivate", {"ids": [], "role": "user"}), 400, "validation_error")


def test_null_is_no_option_but_never_widens_a_selection(acme):
    add(acme, "ann")
    api = acme.api()
    assert preview(api, role="user", at=None, reason=None, reassign_to=None)["counts"] == {"deactivate": 1}
    error(api.post("/v1/batches/deactivate", {"role": "user", "department": None}), 400, "validation_error")
