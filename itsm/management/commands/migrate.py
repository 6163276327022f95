from contextlib import nullcontext
from typing import Any

from django.core.management.base import CommandError
from django.core.management.commands import migrate

from itsm.server import database
from tenants.db.suitability import require_suitable_database
from tenants.errors import Refusal


class Command(migrate.Command):
    """Django's own, after checking what the migrations take for granted."""

    def handle(self, *args: Any, **options: Any) -> None:
        only_looks = options["plan"] or options["check_unapplied"]
        try:
            # --prune is the way to forget migrations that are not known.
            if not options["prune"]:
                require_suitable_database()
            with nullcontext() if only_looks else database.trigrams_in_reach():
                super().handle(*args, **options)
        except Refusal as refusal:
            raise CommandError(refusal.message) from None
