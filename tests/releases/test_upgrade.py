"""Release 1 itself, taken from the repository's history, fills a database that this version then serves."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.server.conftest import own_postgresql  # noqa: F401
from tests.server.running import command, demo_access
from tests.support.commands import environment
from tests.support.server import own_data, serve

RELEASE_1 = "a9d8bc3"
PASSWORD = "cafe\u0301 au lait, twice"
ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
NIGHTLY = "Email,Status\nfiled@acme.example,Active\nlisted@acme.example,Active\nback@acme.example,{}\n"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(
        ["git", "archive", RELEASE_1], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        pytest.skip("needs the repository's history: clone it in full")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return [sys.executable, str(folder / "manage.py")]


class Calls:
    def __init__(self, server, token):
        self.server, self.token = server, token

    def api(self, method, path, body=None, **options):
        response = self.server.request(method, f"/v1/{path}", self.token, json=body, **options)
        assert response.ok, response.text
        return response.json()["data"] if response.content else None

    def scim(self, key, method, path, body):
        response = self.server.request(method, f"/scim/v2/Users{path}", key, json=body)
        assert response.ok, response.text
        return response.json()

    def set_active(self, key, user_id, active):
        operation = {"op": "replace", "path": "active", "value": active}
        return self.scim(key, "PATCH", f"/{user_id}", {"Operations": [operation]})["active"]

    def apply(self, path, body=None, **options):
        return self.api("POST", f"batches/{self.api('POST', f'batches/{path}', body, **options)['id']}/apply")

    def import_file(self, text, query=""):
        return self.apply(f"import?{query}", data=text, headers={"Content-Type": "text/csv"})

    def person(self, name):
        [user] = self.api("GET", f"users?email={name}@acme.example")
        return user


def fill(old):
    service = old.api("POST", "users", {"email": "scim@acme.example", "role": "api_service"})["id"]
    key = old.api("POST", f"users/{service}/api-keys", {"name": "SCIM", "scopes": ["scim"]})["key"]
    ids = {
        name: old.scim(key, "POST", "", {"userName": f"{name}@acme.example", "roles": ["manager"]})["id"]
        for name in ("dismissed", "on_leave", "held", "demoted")
    }
    old.api("DELETE", f"users/{ids['dismissed']}")
    old.api("POST", f"users/{ids['held']}/suspend")
    for name in ("on_leave", "held"):
        old.set_active(key, ids[name], False)
    for name in ("listed", "mistaken", "invited"):
        old.api("POST", "users", {"email": f"{name}@acme.example", "invite": name == "invited"})
    for email in ("jo@bücher.example", "jo@xn--bcher-kva.example"):
        old.api("POST", "users", {"email": email})
    old.api("POST", "users", {"email": "hanako@acme.example", "first_name": "花子", "last_name": "佐藤"})
    old.import_file(NIGHTLY.format("Terminated"))
    for name in ("filed", "listed"):
        old.api("DELETE", f"users/{old.person(name)['id']}")
    return key, ids, old.apply("deactivate", {"users": ["mistaken@acme.example"]})["id"]


def provide_details(old, key):
    """Returns each person as release 1 answered."""

    def add(name, enterprise, **more):
        sent = {"userName": f"{name}@acme.example", ENTERPRISE: enterprise, **more}
        people[name] = old.scim(key, "POST", "", sent)

    people = {}
    add(
        "kai",
        {"employeeNumber": "00417", "organization": "Straße AG", "costCenter": " C7 "},
        externalId="ext-kai",
        title="Counsel",
        phoneNumbers=[
            {"value": "tel:+44-113-496-0123;ext=12"},
            {"type": "Mobile", "value": "０７７００ 900456"},
        ],
        addresses=[{"type": "home", "locality": "York"}, {"type": "work", "formatted": "Mill 2\nLeeds"}],
    )
    for name, manager in {
        "by_id": people["kai"]["id"],
        "by_own_id": "ext-kai",
        "by_address": "KAI@acme.example",
        "by_number": "00417",
        "lou": "ext-later",
        "ned": "ned@acme.example",
        "ola": "per@acme.example",
        "per": "ola@acme.example",
    }.items():
        add(name, {"manager": manager})
    add("faulty", {"costCenter": "C8"}, title="x" * 256, phoneNumbers=[{"type": "work", "value": "n/a"}])
    add("gone", {"employeeNumber": "9"}, title="Clerk", active=False)
    return people


def check_details(new, key, people):
    def held(name):
        details = new.api("GET", f"users/{people[name]['id']}?include=details")["details"]
        return {field: value for field, value in details.items() if value}

    kai = people["kai"]["id"]
    assert {name: held(name) for name in people} == {
        "kai": {
            "job_title": "Counsel",
            "employee_number": "00417",
            "phone": "+44-113-496-0123;ext=12",
            "mobile": "０７７００ 900456",
            "location": "Mill 2, Leeds",
            "company": "Straße AG",
            "cost_center": "C7",
        },
        **{name: {"manager_id": kai} for name in ("by_id", "by_own_id", "by_address", "by_number")},
        **{name: {} for name in ("lou", "ned", "ola", "gone")},
        "per": {"manager_id": people["ola"]["id"]},
        "faulty": {"cost_center": "C8"},
    }
    for resource in (each for name, each in people.items() if name != "gone"):
        shown = new.scim(key, "GET", f"/{resource['id']}", None)
        # Its location has the server's port.
        assert shown == resource | {"meta": resource["meta"] | {"location": shown["meta"]["location"]}}
        assert new.scim(key, "PUT", f"/{resource['id']}", resource) == shown

    later = new.scim(key, "POST", "", {"userName": "later@acme.example", "externalId": "ext-later"})
    assert held("lou") == {"manager_id": later["id"]}
    new.scim(key, "PUT", f"/{people['faulty']['id']}", {"userName": "faulty@acme.example"})
    assert held("faulty") == {}


@pytest.mark.parametrize("database", ["SQLite", "PostgreSQL"])
def test_a_database_of_release_1_opens_whole_and_its_leavers_stay_out(release, database, tmp_path, request):
    url = request.getfixturevalue("own_postgresql").url() if database == "PostgreSQL" else ""
    env = own_data(tmp_path, DATABASE_URL=url)
    sign_in = {"email": "admin@acme.example"}
    with serve("--demo", env=env, program=release) as server:
        password, old_token = demo_access(server)
        token = Calls(server, "").api("POST", "auth/login", sign_in | {"password": password})["access_token"]
        old = Calls(server, token)
        old.api("POST", "users/me/password", {"current_password": password, "new_password": PASSWORD})
        key, ids, mistake = fill(old)
        people = provide_details(old, key)
        erase = [*release, "erase_user", "gone@acme.example", "--organization", "acme", "--apply"]
        subprocess.run(erase, env=environment(**env), capture_output=True, check=True)
        before = [
            (user["id"], user["name"], user["role"], user["status"])
            for user in old.api("GET", "users?limit=100")
        ]

    with serve(env=env) as server:
        new = Calls(server, token)
        after = [
            (user["id"], user["name"], user["role"], user["status"])
            for user in new.api("GET", "users?limit=100")
        ]
        assert (after, server.get("/v1/users/me", old_token).status_code) == (before, 401)
        assert new.api("POST", "auth/login", sign_in | {"password": PASSWORD})["access_token"]
        check_details(new, key, people)

        active = {name: new.set_active(key, ids[name], True) for name in ("dismissed", "on_leave", "held")}
        assert (active, new.person("held")["status"]) == (
            {"dismissed": False, "on_leave": True, "held": False},
            "suspended",
        )
        new.scim(key, "PATCH", f"/{ids['demoted']}", {"Operations": [{"op": "remove", "path": "roles"}]})
        assert new.person("demoted")["role"] == "user"

        new.import_file(NIGHTLY.format("Active"))
        new.import_file(NIGHTLY.format("Active"), "source=hr")
        new.api("POST", f"batches/{mistake}/undo")
        statuses = [new.person(name)["status"] for name in ("filed", "listed", "back", "mistaken")]
        assert statuses == ["inactive", "inactive", "active", "active"]
        assert {item["kind"] for item in new.api("GET", "attention")} == {"still_active", "duplicate_address"}

        # Both accounts at the one address leave.
        assert new.import_file("Email,Status\njo@xn--bcher-kva.example,Suspended\n")["counts"] == {
            "update": 2
        }
        assert new.apply("deactivate", {"users": ["jo@bücher.example"]})["counts"] == {"deactivate": 2}

    assert "intact" in command("verify_audit", "--organization", "acme", env=env)
    assert "users repaired: 0; counts: right" in command("rebuild_derived", "--organization", "acme", env=env)
    command("run_worker", "--once", env=env)
    mails = "".join(path.read_text() for path in tmp_path.glob("mail/*"))
    assert re.search(r"^To: invited@acme.example$", mails, re.MULTILINE)
