import secrets
from typing import Any

from django.core.management.base import CommandParser

from tenants.actor import Actor
from tenants.db.stored_secrets import require_right_secret
from tenants.management import base
from tenants.models import Organization
from users.credentials.cli import add_password_flag, read_password
from users.organizations.services import found_organization


class Command(base.Command):
    help = "Create an organization with its first org_admin. Without --password-stdin, it prints a random password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("slug")
        parser.add_argument("--name", required=True)
        parser.add_argument("--admin-email", required=True, metavar="EMAIL")
        add_password_flag(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        require_right_secret()
        given = options["password_stdin"]
        password = read_password(from_stdin=True) if given else secrets.token_urlsafe(15)
        admin = found_organization(
            actor=Actor.operator(Organization()),
            values={"slug": options["slug"], "name": options["name"]},
            admin_email=options["admin_email"],
            admin_password=password,
        )
        self.stdout.write(
            f"Created {admin.organization.slug} ({admin.organization_id}) with the admin {admin.email}."
        )
        if not given:
            self.stdout.write(f"Password: {password}")
