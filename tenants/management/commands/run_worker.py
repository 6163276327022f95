import logging
import signal
import threading
import time
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db import OperationalError, connection

from tenants.db.suitability import require_suitable_database
from tenants.jobs.worker import Worker
from tenants.management import base

logger = logging.getLogger(__name__)

GRACE_SECONDS = 15


class Command(base.Command):
    help = "Send mail and webhooks, and run batches and scheduled offboardings. Several may run at once."
    checks_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--once", action="store_true", help="Do everything that is due, then exit.")

    def handle(self, *args: Any, **options: Any) -> None:
        worker = Worker()
        if not options["once"]:
            self._run_until_signalled(worker)
            return
        require_suitable_database()
        worker.run_once()
        if worker.crashed:
            raise CommandError("Some of the work could not be done, and stays queued. The log has the cause.")

    def _run_until_signalled(self, worker: Worker) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(worker, "stopping", True))
        _await_suitable_database(worker)
        # The worker gets its own thread: the main one could not handle a signal while it waited for the database.
        loop = threading.Thread(target=worker.run_forever, daemon=True)
        loop.start()
        while loop.is_alive() and not worker.stopping:
            time.sleep(0.1)
            if worker.has_hung:
                raise CommandError("The worker has hung. The next one will start its work again.")
        loop.join(GRACE_SECONDS)
        if loop.is_alive():
            self.stderr.write("Stopping with work unfinished. The next worker will start it again.")
        elif not worker.stopping:
            raise CommandError("The worker stopped unexpectedly.")


def _await_suitable_database(worker: Worker) -> None:
    """A database that is down is no reason to exit, nor to skip the check."""
    warned = False
    while not worker.stopping:
        try:
            require_suitable_database()
            return
        except OperationalError as error:
            if not warned:
                logger.warning("The worker is waiting for the database: %s", str(error).partition("\n")[0])
            warned = True
            time.sleep(0.5)
        finally:
            connection.close()
