import pytest

from tests.support.cast import data, error


def make_team(company, name="Service desk"):
    return "/v1/teams/" + data(company.api().post("/v1/teams", {"name": name}), 201)["id"]


@pytest.fixture
def desk(acme):
    """A team that the manager leads."""
    path = make_team(acme)
    data(acme.api().post(f"{path}/members", {"user_id": acme.manager.public_id, "is_lead": True}), 201)
    return path


def test_a_team_from_creation_to_deletion(acme, desk):
    api, member = acme.api(), f"{desk}/members/{acme.agent.public_id}"
    data(api.post(f"{desk}/members", {"user_id": acme.agent.public_id}), 201)
    data(api.post(f"{desk}/members", {"user_id": str(acme.agent.id)}), 200)
    assert [each["email"] for each in data(api.get(f"{desk}/members?is_lead=false"))] == [acme.agent.email]
    assert data(api.patch(member, {"is_lead": True}))["is_lead"]
    team = data(api.patch(desk, {"description": "First line"}))
    assert (team["name"], team["description"], team["member_count"]) == ("Service desk", "First line", 2)

    assert api.delete(member).status_code == 204
    for gone in (api.get(member), api.delete(member), api.patch(member, {"is_lead": True})):
        error(gone, 404, "not_found")
    assert api.delete(desk).status_code == 204
    error(api.get(desk), 404, "not_found")
    assert [event.type.removeprefix("team.") for event in acme.events(type__startswith="team.")] == [
        "created",
        "member_added",
        "member_added",
        "member_updated",
        "updated",
        "member_removed",
        "deleted",
    ]


def test_names_are_unique_in_an_organization_in_any_case(acme, globex, desk):
    assert (
        "name" in error(acme.api().post("/v1/teams", {"name": " SERVICE DESK"}), 409, "conflict")["details"]
    )
    error(acme.api().patch(make_team(acme, "Network"), {"name": "service desk"}), 409, "conflict")
    make_team(globex)


@pytest.mark.parametrize("body", [{}, {"name": " "}, {"name": 7}, {"name": "a\nb"}, {"name": "x" * 256}])
def test_a_bad_name_is_refused(acme, body):
    assert "name" in error(acme.api().post("/v1/teams", body), 400, "validation_error")["details"]


def test_finding_and_paging(acme, desk, django_assert_num_queries):
    for name in ("Équipe a_b", "axb"):
        make_team(acme, name)
    api = acme.api()

    def names(query):
        return [team["name"] for team in data(api.get(f"/v1/teams?{query}"))]

    assert names("search=%C3%A9QUIPE") == names("search=a_b") == ["Équipe a_b"]
    assert names(f"member={acme.manager.public_id}") == ["Service desk"]
    error(api.get("/v1/teams?member=x"), 400, "validation_error")
    with django_assert_num_queries(4):
        assert len(names("")) == 3

    api.post(f"{desk}/members", {"user_id": acme.agent.public_id})
    cursor = api.get(f"{desk}/members?limit=1&cursor=").json()["meta"]["pagination"]["nextCursor"]
    assert [each["role"] for each in data(api.get(f"{desk}/members?cursor={cursor}"))] == ["agent"]


def test_nobody_joins_from_another_organization(acme, globex, desk):
    for who in ("org_admin", "super_admin"):
        refused = acme.api(who).post(f"{desk}/members", {"user_id": globex.agent.public_id})
        assert "user_id" in error(refused, 400, "validation_error")["details"]


def test_a_manager_has_rights_only_where_they_lead(acme, desk):
    api, agent = acme.api("manager"), acme.agent.public_id
    other = make_team(acme, "Network")
    acme.api().post(f"{other}/members", {"user_id": acme.manager.public_id})
    error(api.post(f"{other}/members", {"user_id": agent}), 403, "forbidden")
    error(api.post(f"{desk}/members", {"user_id": agent, "is_lead": True}), 403, "forbidden")
    error(api.patch(f"/v1/users/{agent}", {"department": "IT"}), 403, "forbidden")

    data(api.post(f"{desk}/members", {"user_id": agent}), 201)
    data(api.patch(f"/v1/users/{agent}", {"department": "IT"}))
    error(api.patch(f"/v1/users/{agent}", {"email": "mine@acme.example"}), 403, "forbidden")


@pytest.mark.parametrize("role", ["org_admin", "super_admin", "api_service"])
def test_a_manager_gains_nothing_over_an_admin_by_adding_them(acme, desk, role):
    api, target = acme.api("manager"), getattr(acme, role).public_id
    data(api.post(f"{desk}/members", {"user_id": target}), 201)
    path = f"/v1/users/{target}"
    for refused in (
        api.patch(path, {"first_name": "Mine"}),
        api.put(f"{path}/role", {"role": "user"}),
        api.post(f"{path}/invite"),
        api.post(f"{path}/password-reset"),
        api.post(f"{path}/api-keys", {"name": "mine"}),
        api.post(f"{path}/suspend"),
        api.get(f"{path}/sessions"),
        api.delete(f"{path}/mfa"),
        api.delete(path),
    ):
        error(refused, 403, "forbidden")
