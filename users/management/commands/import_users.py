from typing import Any

from django.core.management.base import CommandParser

from tenants.actor import Actor
from users.batches.cli.command import BatchCommand, read_upload
from users.batches.services.importing import plan_import
from users.batches.services.planning import Plan
from users.models.batch import Batch


class Command(BatchCommand):
    help = "Create and update users from a CSV, xlsx or JSON file, matched by id, employee number or address."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", help="The file, or - for standard input.")
        super().add_arguments(parser)
        parser.add_argument(
            "--invite", action="store_true", help="Mail each new person a link to set a password."
        )
        parser.add_argument(
            "--deactivate-missing",
            action="store_true",
            help="The file is its source's full roster: deactivate those whom it no longer lists.",
        )
        parser.add_argument(
            "--reactivate",
            action="store_true",
            help="Bring people back even if this source only repeats that they are active.",
        )
        self.add_file_arguments(parser)

    def plan(self, actor: Actor, options: dict[str, Any]) -> Plan:
        return plan_import(
            actor=actor,
            upload=read_upload(options["file"], options),
            **{name: options[name] for name in ("invite", "source", "reactivate", "deactivate_missing")},
        )

    def leaver_file(self, options: dict[str, Any]) -> tuple[str, str] | None:
        return (Batch.Kind.IMPORT.value, options["file"]) if options["deactivate_missing"] else None
