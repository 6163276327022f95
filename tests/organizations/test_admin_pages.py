"""Teams, service accounts, settings, and a super_admin's work across organizations."""

import re

from tests.support.account import whole_database
from tests.support.admin import ORGANIZATIONS, USERS, act, fresh, listed, page_of, text
from tests.support.browser import signed_in_client
from tests.support.cast import Api, data, error
from users.models import ApiKey, Team

SETTINGS = {
    "name": "Renamed",
    "default_locale": "de_de",
    "default_timezone": "Europe/Berlin",
    "mfa_required": "nobody",
}


def test_a_teams_life(acme, site, dana):
    page = site.post("/admin/users/team/add/", {"name": "Desk"}).url
    team = Team.objects.within(acme.id).get()
    members = f"/admin/users/team/{team.pk}/members/"
    assert "already exists" in text(site.post("/admin/users/team/add/", {"name": "DESK"}))
    assert "Nobody here has that address" in text(site.post(members, {"user": "nobody@acme.example"}))

    site.post(members, {"user": dana.email, "is_lead": "on"})
    act(site, "add_to_team", acme.agent, acme.viewer, team=team.public_id)
    site.post(page, {"name": "Service Desk"})
    assert "Service Desk Dana Scully 3" in text(site.get("/admin/users/team/?q=service"))

    site.post(f"{members}{dana.pk}/", {"step_down": ""})
    site.post(f"{members}{acme.agent.pk}/", {"lead": ""})
    site.post(f"{members}{acme.viewer.pk}/", {"remove": ""})
    assert dict(team.memberships.values_list("user", "is_lead")) == {dana.pk: False, acme.agent.pk: True}
    assert "Name: Desk → Service Desk" in text(site.get(f"/admin/users/team/{team.pk}/history/"))

    assert "was deleted" in text(site.post(f"/admin/users/team/{team.pk}/delete/", follow=True))
    assert not Team.objects.within(acme.id).exists()


def test_the_picker_suggests_active_people_unless_asked_for_everyone(acme, site, dana):
    acme.add("dan@acme.example", status="inactive")

    def suggested(query):
        return [each["email"] for each in site.get(f"/admin/autocomplete/?{query}").json()["results"]]

    assert suggested("term=dan") == [dana.email]
    assert suggested("term=dan&suggest=everyone") == ["dan@acme.example", dana.email]


def test_a_key_is_shown_once_works_and_is_revoked(acme, site):
    add_key = site.post(
        "/admin/service-accounts/add/", {"display_name": "Payroll", "email": "pay@acme.example"}
    ).url
    fields = {"name": "Live", "scopes": ["read"], "expires_at": "2001-01-01T00:00"}
    assert "Must be in the future" in text(site.post(add_key, fields))
    secret = re.search(r"itsm_\w+", text(site.post(add_key, {**fields, "expires_at": "2999-01-01T00:00"})))[0]
    data(Api(secret).get("/v1/users"))
    error(Api(secret).post("/v1/users", {"email": "x@acme.example"}), 403, "forbidden")

    key = ApiKey.objects.within(acme.id).get()
    assert "Live read Last used: Just now · Expires: 1 Jan 2999" in text(site.get(page_of(key.user)))
    assert "Active 1 Just now" in text(site.get("/admin/service-accounts/"))
    assert secret not in whole_database()
    site.post(f"/admin/service-accounts/{key.user_id}/keys/{key.pk}/revoke/")
    error(Api(secret).get("/v1/users"), 401, "unauthenticated")


def test_settings(acme, site):
    assert "BCP 47" in text(site.post("/admin/settings/", {**SETTINGS, "default_locale": "?"}))
    site.post("/admin/settings/", {**SETTINGS, "slug": "other", "status": "suspended"})
    saved = acme.organization
    assert (saved.name, saved.default_locale, saved.slug, saved.status) == (
        "Renamed",
        "de-DE",
        "acme",
        "active",
    )


def test_an_org_admin_does_not_run_the_platform(acme, site):
    assert "Organizations" not in site.get("/admin/").content.decode()
    for path in ("add/", f"{acme.id}/suspend/"):
        assert site.get(ORGANIZATIONS + path).status_code == 403
        site.post(ORGANIZATIONS + path, {**SETTINGS, "slug": "mine", "admin_email": "a@mine.example"})
    assert acme.organization.is_active
    assert not acme.events(type="organization.created", source="admin").exists()


def test_founding_an_organization_invites_its_admin(root, mailbox):
    fields = {**SETTINGS, "slug": "initech", "admin_email": "nonsense"}
    assert "Must be an email address" in text(root.post(f"{ORGANIZATIONS}add/", fields))
    fields["admin_email"] = "bill@initech.example"
    assert "Renamed initech Active 1" in text(root.post(f"{ORGANIZATIONS}add/", fields, follow=True))
    assert "Organizations 1 " in text(root.get(f"{ORGANIZATIONS}?q=RÉNAMED"))
    assert mailbox.one().recipients == ["bill@initech.example"]
    assert "already exists" in text(root.post(f"{ORGANIZATIONS}add/", fields))


def test_suspending_an_organization(acme, globex, root):
    theirs = signed_in_client(globex.org_admin)
    root.post(f"{ORGANIZATIONS}{globex.id}/suspend/")
    assert theirs.get("/admin/").status_code == 302
    root.post(f"{ORGANIZATIONS}{globex.id}/reactivate/")
    assert globex.organization.is_active
    assert "no active super_admin" in text(root.post(f"{ORGANIZATIONS}{acme.id}/suspend/"))


def test_a_super_admin_works_in_any_organization(acme, globex, root):
    theirs = signed_in_client(globex.org_admin)
    assert "You are working in Globex" in text(root.post(f"{ORGANIZATIONS}{globex.id}/enter/", follow=True))
    root.post(f"{USERS}add/", {"email": "hank@globex.example", "role": "user"})
    act(root, "change_role", hank := globex.users.get(email="hank@globex.example"), role="super_admin")
    assert fresh(hank).is_superuser
    assert listed(root) == ["hank", "org_admin"]
    assert "By Platform administrator" in text(theirs.get("/admin/"))
    root.post(f"{ORGANIZATIONS}{acme.id}/enter/")
    assert listed(root) == ["super_admin"]


def test_a_form_opened_in_one_organization_does_not_land_in_another(acme, globex, root):
    assert "You are working in Globex" in text(root.get(page_of(globex.agent)))
    fields = {"email": "fox@acme.example", "role": "user", "_opened_in": acme.id}
    assert "opened in another organization" in text(root.post(f"{USERS}add/", fields, follow=True))
    assert listed(root) == ["agent"]


def test_a_demoted_super_admin_is_back_in_their_own_organization(acme, globex, root):
    root.post(f"{ORGANIZATIONS}{globex.id}/enter/")
    other = signed_in_client(globex.super_admin)
    other.get(page_of(acme.super_admin))
    act(other, "change_role", acme.super_admin, role="org_admin")
    assert "Globex" not in text(root.get("/admin/"))
