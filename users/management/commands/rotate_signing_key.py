from typing import Any

from django.core.management.base import CommandParser

from tenants.management import base
from users.credentials.signing_keys import rotate_signing_key


class Command(base.Command):
    help = "Sign new access tokens with the next key. Tokens already issued work until they expire."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--compromised",
            action="store_true",
            help="Replace every key at once. All tokens stop working, and everyone must sign in again.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        key = rotate_signing_key(compromised=options["compromised"])
        self.stdout.write(f"New tokens are signed with the key {key.kid}.")
        if options["compromised"]:
            self.stdout.write(
                "Every earlier key is gone, and everyone is signed out. "
                "Make the services that verify tokens fetch the key set again."
            )
