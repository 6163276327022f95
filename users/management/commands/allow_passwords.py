from typing import Any

from tenants.management.base import OrganizationCommand
from users.sso.services.configuration import allow_passwords


class Command(OrganizationCommand):
    help = "Stop requiring single sign-on, for an organization that its identity provider has locked out."

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        if allow_passwords(actor=actor):
            self.stdout.write(f"People in {actor.organization.slug} can sign in with a password again.")
        else:
            self.stdout.write(f"{actor.organization.slug} does not require single sign-on. Nothing changed.")
