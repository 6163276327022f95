from typing import Any

from tenants.db import stored_secrets
from tenants.management import base


class Command(base.Command):
    help = "Encrypt every stored secret with ITSM_SECRET_KEY. The former secret goes in ITSM_OLD_SECRET_KEYS."

    def handle(self, *args: Any, **options: Any) -> None:
        done = stored_secrets.reencrypt()
        for purpose, count in sorted(done.items()):
            self.stdout.write(f"{purpose}: {count}")
        self.stdout.write(f"Encrypted {done.total()} values with the current secret.")
