from typing import Any

from tenants.management import base
from users.credentials.signing_keys import rotate_signing_key


class Command(base.Command):
    help = "Sign new access tokens with a new key. Tokens already issued work until they expire."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(f"New tokens are signed with the key {rotate_signing_key().kid}.")
