from django.utils import timezone

from tenants.models import OutboxItem
from tests.support.admin import LOG, ORGANIZATIONS, act, text
from tests.support.browser import signed_in_client
from tests.support.cast import Api, error
from tests.support.commands import run


def refusals(company):
    return [(each.details["action"], each.details["count"]) for each in company.events(type="access.refused")]


def test_an_export_says_who_took_what(acme, site, dana):
    assert run("export_users", "--organization=acme", "--format=json").status == 0
    act(site, "export_csv", dana, query="?q=scul&department=Forensics", confirmed=False, select_across="1")
    act(site, "export_xlsx", dana, confirmed=False)
    exports = acme.events(type="directory.exported")
    assert [(each.source, each.actor_id) for each in exports] == [
        ("command", None),
        *[("admin", acme.org_admin.id)] * 2,
    ]
    assert [each.details for each in exports] == [
        {"format": "json", "count": 2, "narrowed_by": {}},
        {"format": "csv", "count": 1, "narrowed_by": {"department": "Forensics", "search": True}},
        {"format": "xlsx", "count": 1, "narrowed_by": {"ticked": True}},
    ]


def test_repeated_refusals_are_counted_and_keep_none_of_the_callers_text(acme, site):
    api, action = acme.api("agent"), "PUT /v1/users/<id>/role"
    for user in [acme.agent, acme.viewer, acme.user] * 4:
        error(api.put(f"/v1/users/{user.public_id}/role?x=hunter2", {"role": "hunter2"}), 403, "forbidden")
    assert refusals(acme) == [(action, 1)]
    OutboxItem.objects.within(acme.id).update(due_at=timezone.now())
    assert run("run_worker", "--once").status == 0
    api.put(f"/v1/users/{acme.agent.public_id}/role", {"role": "admin"})
    assert refusals(acme) == [(action, 1), (action, 11), (action, 1)]
    assert {(each.actor_id, each.source) for each in acme.events(type="access.refused")} == {
        (acme.agent.id, "api")
    }
    assert "hunter2" not in str(list(acme.events().values()))
    assert f"{action}, 11 times" in text(site.get(LOG))
    assert run("verify_audit", "--organization=acme").status == 0


def test_a_refusal_inside_a_service_outlasts_its_rollback(acme):
    error(acme.api().delete(f"/v1/users/{acme.super_admin.public_id}"), 403, "forbidden")
    assert refusals(acme) == [("DELETE /v1/users/<id>", 1)]


def test_a_refusal_goes_to_the_callers_own_organization(acme, globex):
    error(globex.api().get("/v1/users", X_Organization="acme"), 403, "forbidden")
    promotion = {"email": "new@acme.example", "role": "super_admin"}
    error(globex.api("super_admin").post("/v1/users", promotion, X_Organization="acme"), 403, "forbidden")
    assert (refusals(acme), refusals(globex)) == ([], [("GET /v1/users", 1), ("POST /v1/users", 1)])


def test_the_admin_site_audits_refusals(acme, site):
    agent = signed_in_client(acme.agent)
    for path in ("/admin/", LOG, "/admin/anything/"):
        assert agent.get(path).status_code == 302
    assert site.get(ORGANIZATIONS).status_code == 403
    assert refusals(acme) == [("Open the admin site", 1), (f"GET {ORGANIZATIONS}", 1)]


def test_other_failures_are_not_refusals(acme, client):
    error(Api("wrong").get("/v1/users"), 401, "unauthenticated")
    error(acme.api().get("/v1/users/nobody"), 404, "not_found")
    assert client.get("/admin/").status_code == 302
    assert refusals(acme) == []
