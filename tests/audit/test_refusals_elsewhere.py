from tests.feeds.scim.provider import Provider, refusal
from tests.support.cast import Api


def refused(company):
    return [event.source for event in company.events(type="access.refused")]


def test_scim_refusals_are_audited_and_grouped(acme):
    scim = Provider(acme)
    for name in ("ann", "bob"):
        refusal(scim.try_user(name, roles=["admin"]), 403)
    refusal(Api(acme.key("read")).get("/scim/v2/Users"), 403)
    assert refused(acme) == ["scim", "scim"]


def test_a_refused_action_or_form_in_the_admin_site_is_audited(acme, site):
    root = acme.super_admin
    site.post("/admin/users/user/", {"action": "suspend", "_selected_action": root.id, "confirmed": 1})
    profile = {"email": root.email, "first_name": "Mine", "locale": "en-US", "timezone": "UTC"}
    site.post(f"/admin/users/user/{root.id}/change/", profile)
    assert refused(acme) == ["admin", "admin"]
