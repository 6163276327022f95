from typing import Any

from django.core.management.base import CommandParser

from tenants.actor import Actor
from tenants.errors import Conflict
from tenants.ids import read_id
from tenants.management.base import OrganizationCommand
from users.models import User
from users.people.queries import get_by_email, get_user
from users.people.twins import everyone_at
from users.people.values import respell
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
        user = get_user(actor, given) if read_id("usr", given) else _only_one_at(actor, given)
        if user.erased_at:
            self.stdout.write(f"{user.public_id} is already erased.")
        elif options["apply"]:
            erasure.erase_user(actor=actor, user_id=user.id)
            self.stdout.write(f"Erased. {user.public_id} is now an anonymous record.")
        else:
            erasure.check_erasable(user)
            self.stdout.write(f"This would erase {user}, {user.public_id}.")
            if former := sorted({respell(each) for each in aliases_of(user).emails} - {respell(user.email)}):
                self.stdout.write(f"Other addresses: {', '.join(former)}")
            self.stdout.write("Nothing has changed. Add --apply to erase them; that cannot be undone.")


def _only_one_at(actor: Actor, email: str) -> User:
    found = list(everyone_at(actor.organization_id, email).order_by("created_at"))
    if len(found) > 1:
        ids = ", ".join(f"{user.public_id} ({user.name}, {user.status})" for user in found)
        raise Conflict(f"Several accounts have this address. Give the id of one: {ids}.")
    return found[0] if found else get_by_email(actor, email)
