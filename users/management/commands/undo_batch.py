from typing import Any

from django.core.management.base import CommandParser

from tenants.actor import Actor
from users.batches.cli.command import BatchCommand
from users.batches.services.planning import Plan
from users.batches.services.undoing import plan_undo


class Command(BatchCommand):
    help = "Take back what a batch changed and nobody has changed since, and list the rest."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("batch_id", metavar="BATCH_ID")
        super().add_arguments(parser)

    def plan(self, actor: Actor, options: dict[str, Any]) -> Plan:
        return plan_undo(actor=actor, batch_id=options["batch_id"])
