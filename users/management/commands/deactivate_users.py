from typing import Any

from django.core.management.base import CommandParser

from tenants.actor import Actor
from tenants.management.base import UsageError
from tenants.values import clean_time
from users.batches.cli.command import BatchCommand, read_upload
from users.batches.services.deactivating import EmptySelection, Selection, plan_deactivation
from users.batches.services.planning import Plan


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

    def plan(self, actor: Actor, options: dict[str, Any]) -> Plan:
        users, path = options["users"], options["file"]
        if users == ["-"] and path is None:
            users, path = [], "-"
        selection = Selection(
            users=users or None,
            upload=None if path is None else read_upload(path, options),
            **{name: options[name] for name in ("department", "role", "team", "dormant_days")},
        )
        try:
            return plan_deactivation(
                actor=actor,
                selection=selection,
                **{name: options[name] for name in ("at", "reason", "reassign_to")},
            )
        except EmptySelection as refusal:
            raise UsageError(refusal.message) from None


# argparse puts these functions' names in its messages: "invalid time value".
def time(text: str) -> str:
    clean_time(text)
    return text


def positive_number(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)
