import pytest

from tests.support.cast import PASSWORD, Api, data, error
from tests.support.commands import run

INITECH = ("create_organization", "initech", "--name", "Initech", "--admin-email", "bill@initech.example")


def role_of(organization, email, password):
    tokens = data(
        Api().post("/v1/auth/login", {"organization": organization, "email": email, "password": password})
    )
    return data(Api(tokens["access_token"]).get("/v1/users/me"))["role"]


def test_create_organization_takes_or_prints_a_password(directory):
    assert run(*INITECH, "--password-stdin", stdin=f"{PASSWORD}\r\n").status == 0
    assert role_of("initech", "bill@initech.example", PASSWORD) == "org_admin"
    printed = run(
        "create_organization", "hooli", "--name", "Hooli", "--admin-email", "g@hooli.example"
    ).out.split()[-1]
    assert role_of("hooli", "g@hooli.example", printed) == "org_admin"


def test_a_refused_organization_leaves_nothing_behind(directory):
    weak = run(*INITECH, "--password-stdin", stdin="password")
    assert (weak.status, "too common" in weak.err) == (1, True)
    assert run(*INITECH).status == 0
    again = run(*INITECH)
    assert (again.status, "already exists" in again.err) == (1, True)


def test_createsuperuser(acme, monkeypatch):
    monkeypatch.setenv("DJANGO_SUPERUSER_PASSWORD", PASSWORD)
    command = ("createsuperuser", "--organization", "acme", "--email", "root@acme.example", "--noinput")
    assert run(*command).status == 0
    assert role_of("acme", "root@acme.example", PASSWORD) == "super_admin"
    assert run(*command).status == 1


def test_changepassword_ends_existing_tokens(acme):
    api = acme.api("agent")
    assert (
        run(
            "changepassword",
            "AGENT@acme.example",
            "--organization",
            "acme",
            "--password-stdin",
            stdin=PASSWORD,
        ).status
        == 0
    )
    error(api.get("/v1/users/me"), 401, "unauthenticated")
    assert role_of("acme", "agent@acme.example", PASSWORD) == "agent"


def test_issue_token_prints_only_a_token_and_is_audited(acme):
    [token] = run("issue_token", acme.agent.email, "--organization", "acme").out.splitlines()
    assert data(Api(token).get("/v1/users/me"))["id"] == acme.agent.public_id
    assert acme.events(type="auth.token_issued").get().source == "command"


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("issue_token gone@acme.example --organization acme", 1, "inactive"),
        ("issue_token agent@globex.example --organization acme", 1, "Nobody in acme"),
        ("issue_token a\udcffb --organization acme", 1, "Nobody in acme"),
        ("issue_token gone@acme.example --organization nowhere", 1, "no organization"),
        ("issue_token gone@acme.example", 2, "--organization"),
        ("issue_token gone@acme.example --organization acme --minutes 0", 2, "--minutes"),
        ("changepassword gone@acme.example --organization acme", 2, "--password-stdin"),
        ("create_organization a_b --name A --admin-email a@b.example", 1, "slug"),
    ],
    ids=ascii,
)
def test_refusals_name_their_cause(acme, globex, arguments, status, cause):
    acme.add("gone@acme.example", status="inactive")
    assert globex.agent
    result = run(*arguments.split())
    assert (result.status, result.out) == (status, "")
    assert cause in result.err
