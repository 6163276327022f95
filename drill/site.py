"""Two servers on one PostgreSQL, with one organization and a receiver for its webhooks."""

import os
import secrets
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import requests

from drill.outside import Receiver, SlowServer
from drill.postgresql import PostgreSQL, throwaway_postgresql
from drill.server import MANAGE, Server

ORGANIZATION = "drill"


class Failure(Exception):
    pass


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def data_of(response: requests.Response) -> Any:
    """For a request that must work."""
    asked = f"{response.request.method} {response.request.path_url}"
    expect(response.ok, f"{asked} answered {response.status_code}: {response.text}")
    return response.json()["data"] if response.content else None


def admin_of(organization: str) -> str:
    return f"admin@{organization}.example"


@dataclass
class Site:
    folder: Path
    database: PostgreSQL
    receiver: Receiver
    slow_server: SlowServer
    env: dict[str, str]
    servers: list[Server] = field(default_factory=list)
    token: str = ""
    password: str = ""

    def command(self, *arguments: str) -> str:
        done = subprocess.run(
            [*MANAGE, *arguments], env=self.env, capture_output=True, text=True, timeout=120
        )
        expect(done.returncode == 0, f"{arguments[0]} failed: {done.stdout}{done.stderr}")
        return done.stdout.strip()

    def call(self, server: Server, method: str, path: str, body: object = None) -> Any:
        """As the admin, at a moment when it must work."""
        return data_of(server.request(method, path, self.token, json=body))

    def found(self, organization: str) -> tuple[str, str]:
        """Returns its admin's token and password."""
        admin = admin_of(organization)
        said = self.command("create_organization", organization, "--name", "Drill", "--admin-email", admin)
        token = self.command("issue_token", admin, "--organization", organization, "--minutes", "120")
        return token, said.rpartition("Password: ")[2]


@contextmanager
def running_site(folder: Path) -> Iterator[Site]:
    with ExitStack() as stack:
        database = stack.enter_context(throwaway_postgresql())
        receiver = stack.enter_context(Receiver().running())
        slow_server = stack.enter_context(SlowServer().running())
        env = clean_environment(folder) | {
            "DATABASE_URL": database.url(),
            "ITSM_DATA_DIR": str(folder / "data"),
            "ITSM_SECRET_KEY": secrets.token_urlsafe(48),
            "ITSM_RATE_LIMIT": "0",
            "ITSM_OUTBOUND_ALLOW": f"{receiver.address},{slow_server.address}",
        }
        site = Site(folder, database, receiver, slow_server, env)
        # Both start on the empty database at once, so they also race to migrate it.
        for name in ("a", "b"):
            site.servers.append(server := Server(["--workers", 2], site.env, folder / f"server-{name}.log"))
            stack.callback(server.stop)
        for server in site.servers:
            server.wait_until_serving()
        site.token, site.password = site.found(ORGANIZATION)
        webhook = {"url": f"{receiver.url}/", "events": ["*"]}
        receiver.secret = site.call(site.servers[0], "POST", "/v1/webhooks", webhook)["secret"]
        yield site


def clean_environment(folder: Path) -> dict[str, str]:
    """Nothing of a real installation's settings may reach the drill."""
    theirs = ("ITSM_", "DATABASE_URL", "EMAIL_URL", "CACHE_URL")
    ours = {name: value for name, value in os.environ.items() if not name.startswith(theirs)}
    return ours | {"TMPDIR": str(folder)}
