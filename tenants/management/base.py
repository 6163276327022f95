from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import OperationalError, ProgrammingError

from tenants.actor import Actor
from tenants.db.stored_secrets import require_right_secret
from tenants.db.suitability import require_suitable_database
from tenants.errors import Refusal
from tenants.organizations.queries import find_organization


class UsageError(CommandError):
    def __init__(self, message: str) -> None:
        super().__init__(message, returncode=2)


class Command(BaseCommand):
    """Turns a refusal into a message and exit status 1."""

    # System checks import every page and route, which would double the time that a command takes to start.
    requires_system_checks: list[str] = []
    # Off for a command that checks at a moment of its own.
    checks_database = True

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            if self.checks_database:
                require_suitable_database()
            return super().execute(*args, **options)
        except Refusal as refusal:
            raise CommandError(refusal.message) from None
        except (OperationalError, ProgrammingError) as error:
            cause = str(error).partition("\n")[0]
            raise CommandError(
                f"The database cannot be used: {cause}. If it is new, run `migrate`."
            ) from error


class OrganizationCommand(Command):
    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--organization", required=True, metavar="SLUG")

    def operator(self, options: dict[str, Any]) -> Actor:
        require_right_secret()
        organization = find_organization(options["organization"])
        if organization is None:
            raise CommandError(f"There is no organization called {options['organization']!r}.")
        return Actor.operator(organization)
