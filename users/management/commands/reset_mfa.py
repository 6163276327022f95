from typing import Any

from django.core.management.base import CommandParser

from tenants.management.base import OrganizationCommand
from users.credentials.services.second_factor import reset_mfa
from users.people.queries import get_by_email


class Command(OrganizationCommand):
    help = "Remove someone's second factor, which signs them out everywhere and tells them by mail."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        super().add_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        user = get_by_email(actor, options["email"])
        reset_mfa(actor=actor, user_id=user.id)
        if user.mfa_enabled:
            self.stdout.write(f"Removed the second factor of {user.email}.")
        else:
            self.stdout.write(f"{user.email} has no second factor.")
