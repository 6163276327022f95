from functools import partial

import pytest

from tests.people.test_details import details_of
from tests.privacy.test_erasure import erase
from tests.support.cast import data, error
from tests.support.commands import run
from tests.support.racing import race
from users.teams import services as teams


@pytest.fixture
def line(acme):
    """Each reports to the one before."""
    people = []
    for name in ("ceo", "vp", "lead", "dev"):
        people.append(acme.add(f"{name}@acme.example", manager_id=people[-1].public_id if people else None))
    return people


def chain(api, user):
    return [each["email"].partition("@")[0] for each in data(api.get(f"/v1/users/{user.public_id}/managers"))]


def set_manager(api, user, manager_id):
    return api.patch(f"/v1/users/{user.public_id}", {"manager_id": manager_id})


def leads(api, team):
    return [each["email"] for each in data(api.get(f"/v1/teams/{team.public_id}/members?is_lead=true"))]


def led_by(company, name, *users):
    team = teams.create_team(actor=company.operator, values={"name": name})
    return teams.add_members(
        actor=company.operator, team_id=team.id, user_ids=[each.id for each in users], is_lead=True
    )


def test_the_chain_comes_nearest_first(acme, line):
    api, own = acme.api(), acme.api(line[3])
    assert (chain(api, line[3]), chain(api, line[0])) == (["lead", "vp", "ceo"], [])
    assert "details" in data(api.get(f"/v1/users/{line[3].public_id}/managers?include=details"))[0]
    error(own.get("/v1/users/me/managers"), 403, "forbidden")


def test_an_unknown_or_foreign_manager_or_a_circle_is_refused(acme, globex, line):
    api, gone = acme.api(), acme.add("gone@acme.example")
    erase(acme, gone)
    unknown = ["usr_01a29742-7c00-7d3e-8f21-5b1c9a6e4d70", globex.user.public_id, gone.public_id]
    refusals = [
        error(set_manager(api, line[0], each), 400, "validation_error")["details"] for each in unknown
    ]
    assert refusals[0] == refusals[1] == refusals[2]
    for each in unknown:
        error(
            api.post("/v1/users", {"email": "new@acme.example", "manager_id": each}), 400, "validation_error"
        )
    for each in line:
        assert (
            "circle" in error(set_manager(api, line[0], each.public_id), 400, "validation_error")["message"]
        )
    error(set_manager(acme.api("super_admin"), globex.user, line[0].public_id), 400, "validation_error")
    assert chain(api, line[3]) == ["lead", "vp", "ceo"]


@pytest.mark.django_db(transaction=True)
def test_two_changes_at_once_close_no_circle(acme):
    api = acme.api()
    for number in range(4):
        ann, bob = (acme.add(f"{name}{number}@acme.example") for name in ("ann", "bob"))
        answers = race(
            partial(set_manager, api, ann, bob.public_id), partial(set_manager, api, bob, ann.public_id)
        )
        assert sorted(answer.status_code for answer in answers) == [200, 400]


def test_deactivating_hands_over_reports_and_the_teams_that_only_they_lead(acme, line):
    api, (_, vp, lead, dev) = acme.api(), line
    alone, shared = led_by(acme, "Alone", vp), led_by(acme, "Shared", vp, acme.manager)
    path = f"/v1/users/{vp.public_id}?hand_over_to="
    for unfit in (vp, acme.api_service):
        assert "hand_over_to" in error(api.delete(path + unfit.public_id), 400, "validation_error")["details"]
    assert api.delete(path + dev.public_id).status_code == 204
    assert chain(api, lead) == ["dev", "ceo"]
    assert (leads(api, alone), leads(api, shared)) == ([vp.email, dev.email], [vp.email, acme.manager.email])
    assert data(api.get("/v1/attention")) == []


def test_without_a_handover_the_admins_are_told_and_can_make_one(acme, line):
    api, (ceo, vp, lead, _) = acme.api(), line
    team = led_by(acme, "Desk", vp)
    api.delete(f"/v1/users/{vp.public_id}")
    [item] = data(api.get("/v1/attention"))
    assert "manages 1 person, and is the only lead of Desk" in item["message"]
    assert api.post(f"/v1/attention/{item['id']}", {"choice": "hand_over"}).status_code < 300
    assert (chain(api, lead), leads(api, team)) == (["ceo"], [vp.email, ceo.email])


def test_the_warning_goes_when_their_people_have_another_manager(acme, line):
    api = acme.api()
    api.delete(f"/v1/users/{line[1].public_id}")
    assert len(data(api.get("/v1/attention"))) == 1
    data(set_manager(api, line[2], line[0].public_id))
    assert data(api.get("/v1/attention")) == []


def test_the_admin_site_warns_and_offers_the_handover(acme, site, line):
    asked = {"action": "deactivate", "_selected_action": line[2].pk}
    assert "lead manages 1 person." in site.post("/admin/users/user/", asked).text
    plain = site.post("/admin/users/user/", asked | {"_selected_action": line[3].pk})
    assert "hand_over_to" not in plain.text
    site.post("/admin/users/user/", asked | {"confirmed": "1", "hand_over_to": line[0].email})
    assert chain(acme.api(), line[3]) == ["ceo"]


def test_an_erased_person_manages_nobody(acme, line):
    erase(acme, line[2])
    assert details_of(acme.api(), line[3])["manager_id"] is None


def test_an_awaited_number_means_neither_a_leaver_nor_one_of_several(acme):
    def load(*rows):
        text = "\n".join(["Email,Employee number,Manager ID,Status", *rows])
        assert run("import_users", "-", "--organization", "acme", "--apply", stdin=text).status == 0

    load("jo@acme.example,1,E1,Active", "lou@acme.example,2,E2,Active")
    api, (jo, lou) = acme.api(), acme.users.filter(employee_number__in=["1", "2"]).order_by("email")
    load("old@acme.example,E1,,Inactive", "a@acme.example,E2,,Active", "b@acme.example,E2,,Active")
    assert (chain(api, jo), chain(api, lou)) == ([], [])
    acme.add("kai@acme.example", employee_number="E1")
    assert chain(api, jo) == ["kai"]
