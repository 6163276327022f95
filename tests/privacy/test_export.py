import re

from tests.batches.running import deactivate
from tests.support.account import enroll
from tests.support.cast import PASSWORD, Api, data
from users.teams import services as teams


def test_it_holds_what_is_known_of_them_but_no_secret_and_nobody_else(acme):
    ann = acme.add("ann@acme.example", PASSWORD, role="org_admin", bio="Cyclist")
    hers = Api(data(acme.login(ann))["access_token"])
    phone = enroll(hers)
    team = teams.create_team(actor=acme.operator, values={"name": "Desk"})
    teams.add_members(actor=acme.operator, team_id=team.id, user_ids=[ann.id])
    data(hers.post("/v1/users", {"email": "newcomer@acme.example"}), 201)
    api = acme.api()
    data(api.patch(f"/v1/users/{ann.public_id}", {"bio": "Runner"}))

    response = api.get(f"/v1/users/{ann.public_id}/export")
    held = data(response)
    assert held["user"].items() >= {"id": ann.public_id, "email": ann.email, "bio": "Runner"}.items()
    assert [(each["team_id"], each["name"]) for each in held["teams"]] == [(team.public_id, "Desk")]
    assert [each["address"] for each in held["sessions"]] == ["127.0.0.1"]
    assert held["sign_in"]["recovery_codes_left"] == len(phone.recovery_codes)
    history = {each["type"]: each for each in held["history"]}
    assert history["user.updated"]["changes"] == {"bio": {"old": "Cyclist", "new": "Runner"}}
    assert (history["user.updated"]["address"], history["auth.signed_in"]["address"]) == (None, "127.0.0.1")
    assert "team.member_added" in history
    assert [(each["type"], each["count"]) for each in held["actions"]] == [("user.created", 1)]
    assert not re.search(f"argon2|{phone.secret}|newcomer|org_admin@", response.text)
    assert acme.events(type="user.data_exported").get().actor_id == acme.org_admin.id


def test_their_own_export_does_not_give_away_a_planned_dismissal(acme):
    assert deactivate(acme.user.email, "--at", "3000-01-01", "--reason", "Redundancy", "--apply").status == 0
    own = acme.api("user").get("/v1/users/me/export")
    assert data(own)["user"]["email"] == acme.user.email
    assert not re.search("Redundancy|schedule", own.text)
    held = data(acme.api().get(f"/v1/users/{acme.user.public_id}/export"))
    assert (held["offboarding"]["reason"], held["batches"][0]["action"]) == ("Redundancy", "schedule")
