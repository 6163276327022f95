"""Runs the application on Granian."""

import gc
import os
import signal
import tempfile
import threading
import time
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from django.conf import settings
from django.urls import get_resolver
from granian import Granian
from granian.constants import HTTPModes, Interfaces
from granian.log import LogLevels

from itsm.server import children, cores
from itsm.server.address import Address

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


def run(address: Address, workers: int, *, pin_cores: bool = False) -> None:
    """Returns after SIGTERM or SIGINT, once the requests in progress are answered."""
    server = Granian(
        "itsm.wsgi:application",
        address=address.ip,
        port=address.port,
        interface=Interfaces.WSGI,
        http=HTTPModes.http1,
        websockets=False,
        workers=workers,
        blocking_threads=settings.ITSM_THREADS,
        backpressure=1024,
        respawn_failed_workers=True,
        workers_kill_timeout=children.GRACE_SECONDS,
        log_level=LogLevels.error,
        log_dictconfig=settings.LOGGING,
    )
    # Granian would take a closed terminal for a request to reload, and keep the port. Under nohup, stay.
    ignored = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    on_hang_up = signal.SIG_IGN if ignored else server.signal_handler_interrupt
    server.on_startup(lambda: signal.signal(signal.SIGHUP, on_hang_up))
    with tempfile.TemporaryDirectory(prefix="itsm-metrics-") as folder:
        # prometheus_client reads this when it is first imported.
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        _preload()
        server.serve(
            target_loader=partial(_start_worker, workers, Path(folder), pin_cores), wrap_loader=False
        )


def _preload() -> None:
    """What is loaded before the fork is shared by the workers, and the garbage collector can skip it."""
    import_module("itsm.server.application")
    get_resolver().reverse_dict  # noqa: B018 - Django imports the views on first use.
    gc.freeze()


def _start_worker(workers: int, shared_folder: Path, pin_cores: bool) -> Any:
    if pin_cores:
        cores.keep_to_one_core(workers, shared_folder)
    # Every thread that starts from here on inherits the mask, so only the one that waits gets these signals.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    threading.Thread(target=_stop_once, args=[signal.getsignal(signal.SIGTERM)], daemon=True).start()
    children.end_with_supervisor()
    return import_module("itsm.wsgi").application


def _stop_once(inherited_handler: object) -> None:
    """Ctrl-C brings two signals, the terminal's and the supervisor's. Granian can miss both, or hang on the second."""
    signal.sigwait(_STOP_SIGNALS)
    while (handler := signal.getsignal(signal.SIGTERM)) is inherited_handler or not callable(handler):
        # The process is still starting, and Granian has not yet put its handler in place.
        time.sleep(0.05)
    handler(signal.SIGTERM, None)
