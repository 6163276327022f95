"""Looks after the database connection that each request thread keeps between requests."""

import select
import threading
from contextlib import suppress
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections

_thread = threading.local()
_left_by_ended_threads: list[Any] = []


def prepare_connection() -> None:
    try:
        kept = _thread.kept
    except AttributeError:
        kept = _thread.kept = _KeptConnection()
    kept.drop_if_stale()
    while _left_by_ended_threads:
        with suppress(IndexError):
            _left_by_ended_threads.pop().close()


class _KeptConnection:
    def __init__(self) -> None:
        self._database = connections[DEFAULT_DB_ALIAS]

    def drop_if_stale(self) -> None:
        """An idle PostgreSQL connection has something to read only once the server has hung up on it."""
        connection = self._database.connection
        if connection is None or self._database.vendor != "postgresql":
            return
        if not connection.closed:
            socket = select.poll()
            socket.register(connection.fileno(), select.POLLIN)
            if not socket.poll(0):
                return
        self._database.close()

    def __del__(self) -> None:
        # The server ends idle threads, and Django would leave their connections open. Another thread must close
        # them: closing SQLite while a thread's state is being torn down crashes Python 3.11.
        if self._database.connection is not None:
            _left_by_ended_threads.append(self._database.connection)
