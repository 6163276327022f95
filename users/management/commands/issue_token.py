from datetime import timedelta
from typing import Any

from django.core.management.base import CommandParser

from tenants.management.base import OrganizationCommand, UsageError
from users.credentials.services.sessions import issue_token
from users.credentials.signing_keys import RETIRED_KEY_LIFETIME
from users.people.queries import get_by_email

MAX_MINUTES = RETIRED_KEY_LIFETIME // timedelta(minutes=1)


class Command(OrganizationCommand):
    help = "Print an access token for someone. The audit log records it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        super().add_arguments(parser)
        parser.add_argument(
            "--minutes", type=int, default=15, metavar="N", help="How long it works (default 15)."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if not 1 <= options["minutes"] <= MAX_MINUTES:
            raise UsageError(f"--minutes must be between 1 and {MAX_MINUTES}.")
        actor = self.operator(options)
        user = get_by_email(actor, options["email"])
        self.stdout.write(
            issue_token(actor=actor, user_id=user.id, lifetime=timedelta(minutes=options["minutes"]))
        )
