import json
import time

import pytest
from django.db import connection

from tests.support.cast import PASSWORD, data
from tests.support.commands import run


def verify(*more):
    return run("verify_audit", "--organization", "acme", *more)


def sql(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)


@pytest.fixture
def log(acme):
    for n in range(5):
        acme.add(f"p{n}@acme.example", first_name="Zoë 山田")
    return list(acme.events())


def test_an_entry_says_who_changed_what_and_from_where(acme):
    path = f"/v1/users/{acme.user.public_id}/role"
    response = acme.api().put(path, {"role": "agent"})
    event = data(acme.api().get("/v1/audit-events?type=user.role_changed"))[0]
    assert event.pop("id").startswith("evt_")
    assert event.pop("created_at") == pytest.approx(time.time(), abs=600)
    assert event == {
        "type": "user.role_changed",
        "actor": {"id": acme.org_admin.public_id, "email": "org_admin@acme.example", "name": "org_admin"},
        "target_id": acme.user.public_id,
        "changes": {"role": {"old": "user", "new": "agent"}},
        "details": {},
        "source": "api",
        "address": "127.0.0.1",
        "request_id": response["X-Request-Id"],
    }


def test_sign_ins_are_recorded_without_secrets(acme):
    ann = acme.add("ann@acme.example", PASSWORD)
    acme.login(ann, "a wrong guess")
    acme.login(ann, email="typed my password here")
    tokens, key = data(acme.login(ann)), acme.key()
    events = data(acme.api().get(f"/v1/audit-events?target_id={ann.id}"))
    assert [event["type"] for event in events] == [
        "auth.signed_in",
        "auth.sign_in_failed",
        "user.password_changed",
        "user.created",
    ]
    everything = json.dumps(list(acme.events().values()), default=str)
    for secret in (
        PASSWORD,
        "wrong guess",
        "typed my",
        "argon2",
        key,
        tokens["access_token"],
        tokens["refresh_token"],
    ):
        assert secret not in everything


def test_filters(acme):
    api = acme.api()
    api.delete(f"/v1/users/{acme.user.public_id}")
    assert [
        event["type"] for event in data(api.get(f"/v1/audit-events?actor_id={acme.org_admin.public_id}"))
    ] == ["user.deactivated"]
    assert len(data(api.get("/v1/audit-events?since=2020-01-01"))) == acme.events().count()
    assert data(api.get(f"/v1/audit-events?since={int(time.time()) + 3600}")) == []


def test_the_total_is_exact_with_and_without_a_filter(acme, globex, log):
    api = acme.api()
    totals = [
        api.get(f"/v1/audit-events?limit=2&{query}").json()["meta"]["pagination"]["total"]
        for query in ("", "type=", f"target_id={log[-1].target_id}", "type=user.erased")
    ]
    assert totals == [acme.events().count()] * 2 + [1, 0]


@pytest.mark.parametrize(
    "edit",
    [
        "type = 'user.updated'",
        "changes = '{}'",
        """details = '{"a": 1}'""",
        "address = '192.0.2.1'",
        "source = 'api'",
        "target_id = 'usr_x'",
        "created_at = '2020-01-01 00:00:00'",
        "changes = '{}', salt = 'redacted:'",
    ],
)
def test_an_edited_entry_is_named(log, edit):
    assert verify().status == 0
    sql(f"UPDATE tenants_auditevent SET {edit} WHERE position = 3")
    result = verify()
    assert result.status == 1
    assert [event for event in log if event.public_id in result.err] == [log[2]]


@pytest.mark.parametrize("renumber", [False, True])
def test_the_entry_after_a_removed_one_is_named(log, renumber):
    sql("DELETE FROM tenants_auditevent WHERE position = 3")
    for position in (4, 5, 6) if renumber else ():
        sql(f"UPDATE tenants_auditevent SET position = position - 1 WHERE position = {position}")
    result = verify()
    assert result.status == 1
    assert log[3].public_id in result.err.splitlines()[1]


def test_a_tail_that_was_cut_off_shows_against_a_kept_head(acme, log):
    head = verify().out.split()[-1]
    acme.add("later@acme.example")
    assert verify("--expect-head", head).status == 0
    sql("DELETE FROM tenants_auditevent WHERE position > 4")
    assert verify().status == 1
    sql(f"UPDATE tenants_auditchain SET length = 4, head = '{log[3].link}'")
    assert (verify().status, verify("--expect-head", head).status) == (0, 1)
