from typing import Any

from django.core.management.commands import dumpdata
from django.db import connections, transaction

from tenants.management.base import UsageError


class Command(dumpdata.Command):
    help = "Write the rows of every organization as JSON that loaddata reads. Secrets stay encrypted."

    def handle(self, *labels: str, **options: Any) -> None:
        if options["format"] != "json":
            raise UsageError(
                "Use --format json. The others change times or text, which breaks the audit log."
            )
        # A session's key is a browser's cookie. `migrate` makes the other two, under ids of its own.
        left_out = ["sessions"] if labels else ["sessions", "contenttypes", "auth.Permission"]
        options.update(use_base_manager=True, exclude=[*options["exclude"], *left_out])
        connection = connections[options["database"]]
        needs_snapshot = connection.vendor == "postgresql" and connection.get_autocommit()
        # All tables are read as of one moment, so that the counts and the audit log agree with the rest.
        with transaction.atomic(options["database"]), connection.cursor() as cursor:
            if needs_snapshot:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            super().handle(*labels, **options)
