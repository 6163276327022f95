import json
import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import ANY

import pytest
from django.db import IntegrityError, connection, transaction
from prometheus_client.parser import text_string_to_metric_families

from itsm.monitoring.logs import JsonFormatter
from tests.support.cast import PASSWORD, Api, data, error
from tests.support.server import serve

real_database = pytest.mark.django_db(transaction=True)


def samples(server):
    families = text_string_to_metric_families(server.get("/metrics", "scraper").text)
    return {
        (each.name, *sorted(each.labels.values())): each.value for one in families for each in one.samples
    }


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/readyz/"])
def test_probes_need_no_token_and_no_known_host(db, path):
    about_the_worker = {} if path == "/healthz" else {"worker": ANY}
    assert data(Api().get(path, Host="10.1.2.3:3000")) == {"status": "ok", **about_the_worker}
    error(Api().post(path), 405, "method_not_allowed")


def test_metrics_need_their_token(acme, settings):
    error(Api("").get("/metrics"), 404, "not_found")
    settings.ITSM_METRICS_TOKEN = "scraper"
    for caller in (Api(), Api("scrapeR"), Api("é"), acme.api("super_admin")):
        error(caller.get("/metrics"), 401, "unauthenticated")
    assert b"itsm_database_up 1.0" in Api("scraper").get("/metrics").content


@real_database
def test_metrics_add_up_across_processes(acme):
    token = acme.token(acme.org_admin)
    with (
        serve("--workers", 3, env={"ITSM_METRICS_TOKEN": "scraper"}) as server,
        ThreadPoolExecutor(4) as pool,
    ):
        list(pool.map(lambda _: server.get(f"/v1/users/{acme.org_admin.public_id}", token), range(60)))
        list(pool.map(lambda number: server.request(f"ODD{number}", f"/odd/{number}"), range(5)))
        server.request("POST", "/v1/users", token, json={"email": "new@acme.example", "invite": True})
        for _ in range(6):
            found = samples(server)
            assert found["itsm_http_requests_total", "/v1/users/<str:id>", "200", "GET"] == 60
            assert found["itsm_http_request_duration_seconds_count", "/v1/users/<str:id>", "GET"] == 60
            assert found["itsm_http_requests_total", "404", "other", "other"] == 5
            assert found["itsm_queue_length", "jobs"] == 1


@real_database
def test_the_log_follows_requests_and_holds_no_secret(acme):
    admin, key, secret = acme.set_password(acme.org_admin), acme.key(), "one-time-Zx81"
    with serve() as server:
        tokens = server.request("POST", "/v1/auth/login", json={"email": admin.email, "password": PASSWORD})
        token = tokens.json()["data"]["access_token"]
        server.get(f"/v1/users/{admin.public_id}", token, headers={"X-Request-Id": "follow-me"})
        server.get(f"/v1/users/{key}", key)
        server.get(f"/account/invitation/?token={secret}")
        server.get(f"/account/sso/callback/?code={secret}&state={secret}")
        server.get(f"/account/invitation/?token={secret}", headers={"Host": "other.example"})
        refused = server.request(
            "POST", f"/account/password/reset/?token={secret}", data={"password": PASSWORD}
        )
        server.stop()
        output, log = server.output, server.log

    for private in (PASSWORD, token, key, secret):
        assert private not in output
    [entry] = [entry for entry in log if entry["request_id"] == "follow-me"]
    assert entry.items() >= {"path": f"/v1/users/{admin.public_id}", "status": 200}.items()
    assert entry.items() >= {"user_id": admin.public_id, "organization_id": acme.id}.items()
    about_the_form = [
        entry["level"] for entry in log if entry["request_id"] == refused.headers["X-Request-Id"]
    ]
    assert sorted(about_the_form) == ["info", "warning"]


@pytest.mark.postgresql
def test_a_row_that_postgresql_quotes_is_kept_out_of_the_log(acme):
    acme.set_password(acme.agent)
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("UPDATE users_user SET status = 'odd', bio = E'one\\ntwo', avatar_url = password")
    except IntegrityError as refusal:
        assert "argon2" in str(refusal)
        record = logging.makeLogRecord({"msg": "Crashed", "levelname": "ERROR", "exc_info": sys.exc_info()})
    logged = json.loads(JsonFormatter().format(record))["exception"]
    assert "user_status_known" in logged
    assert "argon2" not in logged
