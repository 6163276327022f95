import re
from pathlib import Path

import pytest
from django.db import connection

from tenants.webhooks import event_types
from tenants.webhooks import services as webhooks
from tests.support.cast import data, error

ROOT = Path(__file__).parents[2]
URL = "http://127.0.0.1/hook/token-in-the-path"


def test_the_secret_is_shown_once_and_stored_encrypted(acme):
    api = acme.api()
    created = data(api.post("/v1/webhooks", {"url": URL}, Idempotency_Key="k"), 201)
    secret = created.pop("secret")
    assert secret.startswith("whsec_")
    assert created["events"] == ["*"]
    assert data(api.post("/v1/webhooks", {"url": URL}, Idempotency_Key="k"), 201)["secret"] is None
    assert data(api.get("/v1/webhooks")) == [created]
    assert data(api.get(f"/v1/webhooks/{created['id']}")) == created
    with connection.cursor() as cursor:
        cursor.execute("SELECT * FROM tenants_webhook")
        assert secret not in str(cursor.fetchall())


def test_changes_are_audited_without_the_path_or_the_secret(acme):
    api = acme.api()
    path = "/v1/webhooks/" + data(api.post("/v1/webhooks", {"url": URL}), 201)["id"]
    changed = data(
        api.patch(path, {"url": f"{URL}-2", "events": ["team.*", "team.*"], "description": "Desk"})
    )
    assert (changed["events"], changed["description"]) == (["team.*"], "Desk")
    data(api.post(f"{path}/rotate-secret"))
    assert api.delete(path).status_code == 204
    error(api.get(path), 404, "not_found")
    events = acme.events(type__startswith="webhook.")
    assert [event.type[8:] for event in events] == ["created", "updated", "secret_rotated", "deleted"]
    assert not re.search("token-in|whsec", str(list(events.values())))


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("url", [None, 7, "", "example.com", "ftp://a.example", "http://", "http://[", "http://a.example:x"]),
        (
            "url",
            ["http://a.example:0", "http://u:p@a.example", "http://a b", "http://a..b", "http://*.example"],
        ),
        ("events", [None, [], "*", [7], [[]], ["user.deleted"], ["auth.signed_in"], {"*": 1}]),
        ("enabled", ["yes"]),
        ("secret", ["whsec_mine"]),
    ],
)
def test_bad_values_are_refused_by_name(acme, field, values):
    api = acme.api()
    for value in values:
        refusal = error(api.post("/v1/webhooks", {"url": URL, field: value}), 400, "validation_error")
        assert [name.partition(".")[0] for name in refusal["details"]] == [field], value
    assert data(api.get("/v1/webhooks")) == []


def test_the_number_of_webhooks_is_limited(acme):
    for _ in range(webhooks.MAX_WEBHOOKS):
        webhooks.create_webhook(actor=acme.operator, values={"url": URL})
    error(acme.api().post("/v1/webhooks", {"url": URL}), 409, "conflict")


def test_a_delivery_is_found_only_under_its_own_webhook(acme, globex):
    ours, theirs = (
        webhooks.create_webhook(actor=each.operator, values={"url": URL}) for each in (acme, globex)
    )
    delivery = webhooks.send_test(actor=globex.operator, webhook_id=theirs.id)
    path = f"/v1/webhooks/{ours.public_id}/deliveries/{delivery.public_id}"
    error(acme.api().get(path), 404, "not_found")
    error(acme.api().post(f"{path}/resend"), 404, "not_found")


def test_every_event_that_services_write_can_be_subscribed_to_and_is_documented():
    def types_in(text, quote):
        return set(re.findall(rf"{quote}((?:user|team)\.[a-z_]+[a-z]){quote}", text))

    sources = [
        path
        for path in ROOT.glob("users/**/*.py")
        if {"services", "jobs", "hooks"} & {path.stem, path.parent.name}
    ]
    source = "".join(path.read_text() for path in sources)
    assert types_in(source, '"') == set(event_types.TYPES)
    assert types_in((ROOT / "docs/webhooks.md").read_text(), "`") == set(event_types.TYPES)
