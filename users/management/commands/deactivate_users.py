from typing import Any

from django.core.management.base import CommandParser

from tenants.actor import Actor
from tenants.management.base import UsageError
from tenants.values import clean_time
from users.batches.cli.command import BatchCommand, read_upload
from users.batches.services.deactivating import EmptySelection, Selection, plan_deactivation
from users.batches.services.planning import Plan
from users.models.batch import Batch


class Command(BatchCommand):
    help = "Deactivate many users, now or later. Only those who match every selector are taken."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("users", nargs="*", metavar="EMAIL_OR_ID")
        super().add_arguments(parser)
        parser.add_argument("--file", metavar="F", help="A leavers' file or a list, or - for standard input.")
        parser.add_argument("--department", metavar="D")
        parser.add_argument("--role", metavar="R")
        parser.add_argument("--team", metavar="T", help="A team's name or id.")
        parser.add_argument(
            "--dormant-days", type=positive_number, metavar="N", help="Not seen for this many days."
        )
        parser.add_argument(
            "--at", type=time, metavar="TIME", help="A time, or a date for the end of that day."
        )
        parser.add_argument("--reason", default="", metavar="TEXT")
        parser.add_argument("--reassign-to", metavar="EMAIL", help="Who takes over their tickets.")
        self.add_file_arguments(parser)
        parser.add_argument(
            "--ignore-others",
            action="store_true",
            help="Pass over columns and sheets that were not understood.",
        )
        parser.add_argument("--all-rows", action="store_true", help="Every row of the file is a leaver.")

    def leaver_file(self, options: dict[str, Any]) -> tuple[str, str] | None:
        path = _users_and_path(options)[1]
        return None if path is None else (Batch.Kind.DEACTIVATE.value, path)

    def plan(self, actor: Actor, options: dict[str, Any]) -> Plan:
        users, path = _users_and_path(options)
        selection = Selection(
            users=users or None,
            upload=None if path is None else read_upload(path, options),
            **{name: options[name] for name in ("department", "role", "team", "dormant_days")},
        )
        try:
            return plan_deactivation(
                actor=actor,
                selection=selection,
                **{name: options[name] for name in ("at", "reason", "reassign_to", "source")},
            )
        except EmptySelection as refusal:
            raise UsageError(refusal.message) from None


def _users_and_path(options: dict[str, Any]) -> tuple[list[str], str | None]:
    users, path = options["users"], options["file"]
    return ([], "-") if users == ["-"] and path is None else (users, path)


# argparse puts these functions' names in its messages: "invalid time value".
def time(text: str) -> str:
    clean_time(text)
    return text


def positive_number(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)
