"""Keeps the processes of one `serve` alive together, and ends them together."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

logger = logging.getLogger(__name__)

GRACE_SECONDS = 25
# A supervised command reports from a thread of its own, so it falls silent only if the whole process has frozen.
SILENCE_SECONDS = 120
_TICK_SECONDS = 0.25
_SUPERVISOR = "ITSM_SUPERVISOR_PID"
_PULSE = "ITSM_SUPERVISOR_PIPE"

# A web process that is forked while Popen is at work inherits a pipe, and Popen then waits until that process ends.
_starting = threading.Lock()
os.register_at_fork(
    before=_starting.acquire, after_in_parent=_starting.release, after_in_child=_starting.release
)


def end_with_supervisor() -> None:
    """In a child of `serve`: stop when it is gone, even if it was killed and could tell nobody."""
    if supervisor := os.environ.get(_SUPERVISOR):
        pulse = os.environ.pop(_PULSE, "")
        threading.Thread(target=_stop_when_orphaned, args=[int(supervisor), pulse], daemon=True).start()


def become_supervisor() -> None:
    os.environ[_SUPERVISOR] = str(os.getpid())


def _stop_when_orphaned(supervisor: int, pulse: str) -> None:
    while os.getppid() == supervisor:
        if pulse:
            with suppress(OSError):
                os.write(int(pulse), b".")
        time.sleep(_TICK_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_SECONDS)
    os._exit(1)


@contextmanager
def supervised(command: str) -> Iterator[None]:
    """Run one of our own commands meanwhile, and start it again whenever it ends, freezes or fails to start."""
    stopping = threading.Event()
    # A copy: the process's own environment may be moved by a write in another thread while Popen reads it.
    keeper = threading.Thread(target=_keep_running, args=[command, dict(os.environ), stopping])
    keeper.start()
    try:
        yield
    finally:
        stopping.set()
        keeper.join()


def _keep_running(command: str, environment: dict[str, str], stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            _run(command, environment, stopping)
        except Exception as error:
            logger.error("%s could not be started: %r. Trying again.", command, error)
        stopping.wait(1)


def _run(command: str, environment: dict[str, str], stopping: threading.Event) -> None:
    ours, theirs = os.pipe()
    with open(ours, "rb", buffering=0) as pulse, open(theirs, "wb"):
        for end in (ours, theirs):
            os.set_blocking(end, False)
        with _starting:
            # In its own session, Ctrl-C does not reach it: it is told to stop once, by us.
            child = subprocess.Popen(
                [sys.executable, sys.argv[0], command],
                env={**environment, _PULSE: str(theirs)},
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs],
                start_new_session=True,
            )
        _watch(command, child, pulse, stopping)


def _watch(command: str, child: subprocess.Popen[bytes], pulse: IO[bytes], stopping: threading.Event) -> None:
    # Counted in our own ticks, so that a pause of the whole machine is not held against the child.
    silence = 0.0
    while child.poll() is None:
        if stopping.wait(_TICK_SECONDS):
            _end(child)
            return
        silence = 0 if pulse.read(4096) else silence + _TICK_SECONDS
        if silence > SILENCE_SECONDS:
            logger.error("%s has given no sign of life for %d s. Killing it.", command, SILENCE_SECONDS)
            child.kill()
            child.wait()
    logger.error("%s ended with status %s. Starting it again.", command, child.returncode)


def _end(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    try:
        child.wait(GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
