from typing import Any

from django.core.management.base import CommandError, CommandParser

from tenants.audit import chain
from tenants.management.base import OrganizationCommand


class Command(OrganizationCommand):
    help = "Check that no entry of an organization's audit log was edited or removed."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--expect-head", default="", metavar="HASH", help="A head printed by an earlier run."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        expected_head = options["expect_head"].strip().lower()
        verdict = chain.verify(actor=self.operator(options), expected_head=expected_head)
        if verdict.faults:
            raise CommandError("\n".join(["The audit log has been tampered with.", *verdict.faults]))
        self.stdout.write(f"The audit log is intact: {verdict.length} entries.\nHead: {verdict.head}")
