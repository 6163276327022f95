from typing import Any

from django.core.management.base import CommandParser

from tenants.management.base import OrganizationCommand
from tenants.models import Organization
from users.people.services import counts, store


class Command(OrganizationCommand):
    help = "Repair search, sorting and the stored counts after users were changed with raw SQL."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--organization", metavar="SLUG", help="Without it, every organization.")

    def handle(self, *args: Any, **options: Any) -> None:
        organizations = Organization.objects.across_organizations().order_by("slug")
        if options["organization"] is not None:
            organizations = organizations.filter(pk=self.operator(options).organization_id)
        for organization in organizations:
            repaired = store.rebuild_derived(organization.id)
            verdict = "repaired" if counts.recount(organization.id) else "right"
            self.stdout.write(f"{organization.slug}: users repaired: {repaired}; counts: {verdict}.")
