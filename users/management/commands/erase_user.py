from typing import Any

from django.core.management.base import CommandParser

from tenants.ids import read_id
from tenants.management.base import OrganizationCommand
from users.people.queries import get_by_email, get_user
from users.privacy.queries import aliases_of
from users.privacy.services import erasure


class Command(OrganizationCommand):
    help = "Remove an inactive person's data for good. Without --apply it only shows who that would be."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email", help="Their address, or their id.")
        super().add_arguments(parser)
        parser.add_argument("--apply", action="store_true", help="Erase them. This cannot be undone.")

    def handle(self, *args: Any, **options: Any) -> None:
        actor, given = self.operator(options), options["email"]
        user = get_user(actor, given) if read_id("usr", given) else get_by_email(actor, given)
        if user.erased_at:
            self.stdout.write(f"{user.public_id} is already erased.")
        elif options["apply"]:
            erasure.erase_user(actor=actor, user_id=user.id)
            self.stdout.write(f"Erased. {user.public_id} is now an anonymous record.")
        else:
            erasure.check_erasable(user)
            self.stdout.write(f"This would erase {user}, {user.public_id}.")
            if former := sorted(aliases_of(user).emails - {user.email}):
                self.stdout.write(f"Former addresses: {', '.join(former)}")
            self.stdout.write("Nothing has changed. Add --apply to erase them; that cannot be undone.")
