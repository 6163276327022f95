import os
from typing import Any

from django.core.management.base import CommandParser

from tenants.management.base import OrganizationCommand
from users.credentials.cli import add_password_flag, read_password
from users.organizations.services import appoint_super_admin


class Command(OrganizationCommand):
    help = "Create a super_admin, who has every right in every organization."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--email", required=True)
        parser.add_argument(
            "--noinput",
            "--no-input",
            action="store_true",
            help="Take the password from DJANGO_SUPERUSER_PASSWORD.",
        )
        add_password_flag(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        if options["noinput"] and not options["password_stdin"]:
            password = os.environ.get("DJANGO_SUPERUSER_PASSWORD") or None
        else:
            password = read_password(from_stdin=options["password_stdin"])
        user = appoint_super_admin(actor=actor, email=options["email"], password=password)
        self.stdout.write(f"Created the super_admin {user.email} ({user.public_id}).")
        if password is None:
            self.stdout.write(
                "DJANGO_SUPERUSER_PASSWORD is not set, so they have no password. Run changepassword."
            )
