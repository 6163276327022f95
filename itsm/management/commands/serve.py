import os
import sys
import threading
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from itsm import environment
from itsm.demo.welcome import open_demo
from itsm.server import children, database, web
from itsm.server.address import Address
from tenants.db import stored_secrets
from tenants.management import base
from tenants.models import Organization
from users.credentials import signing_keys

_DEBUG_WARNING = "ITSM_DEBUG is on: error pages show code and data to anyone. Never use it with real people."


class Command(base.Command):
    help = "Migrate the database, then serve the API and the pages, with a background worker."
    checks_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--host", default="127.0.0.1", help="The address to listen on (default 127.0.0.1)."
        )
        parser.add_argument("--port", type=int, default=3000, help="Default 3000.")
        parser.add_argument(
            "--workers",
            type=int,
            default=min(_cores(), 4),
            metavar="N",
            help="Server processes (default: one for each core, at most 4).",
        )
        parser.add_argument("--demo", action="store_true", help="Fill an empty database with made-up people.")
        parser.add_argument("--no-worker", action="store_true", help="Leave background work to run_worker.")
        parser.add_argument(
            "--pin-cores",
            action="store_true",
            help="Keep each server process on a core of its own. Faster, on a machine that runs nothing else.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if not 1 <= options["port"] <= 65535:
            raise base.UsageError("--port must be between 1 and 65535.")
        if options["workers"] < 1:
            raise base.UsageError("--workers must be at least 1.")
        if options["pin_cores"] and options["workers"] != _cores():
            raise base.UsageError(f"--pin-cores needs one process for each core: use --workers {_cores()}.")
        address = Address.resolve(options["host"], options["port"])
        address.require_free()
        notes = [_settle_base_url(address), _DEBUG_WARNING if settings.DEBUG else ""]
        with database.set_up_lock():
            database.migrate()
            stored_secrets.require_right_secret()
            # From now on the database holds something encrypted, so a server with another secret is refused.
            signing_keys.current_key()
            notes.append(open_demo(address.url) if options["demo"] else _first_steps())
        # Setting up takes a while, in which another server may have taken the port.
        address.require_free()
        children.become_supervisor()
        threading.Thread(target=self._greet, args=[address, notes], daemon=True).start()
        with nullcontext() if options["no_worker"] else children.supervised("run_worker"):
            web.run(address, options["workers"], pin_cores=options["pin_cores"])

    def _greet(self, address: Address, notes: list[str]) -> None:
        address.wait_until_listening()
        heading = f"Serving on {address.url}\nAPI reference: {settings.ITSM_BASE_URL}/docs"
        self.stdout.write("\n\n".join(filter(None, [heading, *notes])) + "\n\n")
        self.stdout.flush()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _settle_base_url(address: Address) -> str:
    """Without ITSM_BASE_URL, links lead to where this server listens. Returns a note for the operator, if any."""
    if environment.text("ITSM_BASE_URL"):
        return ""
    settings.ITSM_BASE_URL = os.environ["ITSM_BASE_URL"] = address.url
    settings.CSRF_TRUSTED_ORIGINS = [address.url]
    settings.ALLOWED_HOSTS.append(address.url_host)
    if address.is_wildcard:
        return (
            "Only requests for localhost are answered until ITSM_BASE_URL names the address that people use."
        )
    return ""


def _first_steps() -> str:
    if Organization.objects.across_organizations().exists():
        return ""
    program = f"python {sys.argv[0]}" if sys.argv[0].endswith(".py") else Path(sys.argv[0]).name
    return (
        "The database is empty. Create the first organization and its admin, in another shell:\n\n"
        f'  {program} create_organization example --name "Example Ltd" --admin-email you@example.com\n\n'
        "Or start again with --demo, to look around with made-up people."
    )
