from typing import Any

from django.core.management.base import CommandParser

from tenants.management.base import OrganizationCommand
from users.credentials.cli import add_password_flag, read_password
from users.credentials.services.passwords import set_password
from users.people.queries import get_by_email


class Command(OrganizationCommand):
    help = "Set someone's password, which signs them out everywhere and lifts a lock-out."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        super().add_arguments(parser)
        add_password_flag(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        user = get_by_email(actor, options["email"])
        set_password(
            actor=actor, user_id=user.id, password=read_password(from_stdin=options["password_stdin"])
        )
        self.stdout.write(f"Changed the password of {user.email}.")
