"""The servers that the site calls, on loopback."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self

from standardwebhooks import Webhook

# Just within the time that the site gives another server.
_SLOW_SECONDS = 9


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, handler: type[BaseHTTPRequestHandler]) -> None:
        super().__init__(("127.0.0.1", 0), handler)
        self.address = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.address}"

    @contextmanager
    def running(self) -> Iterator[Self]:
        with self:
            threading.Thread(target=self.serve_forever, daemon=True).start()
            try:
                yield self
            finally:
                self.shutdown()

    def handle_error(self, *_: Any) -> None:
        """A killed worker hangs up midway. An event that is lost here shows as missing at the end."""


class Receiver(_Server):
    """Counts the arrivals of each event whose signature holds."""

    def __init__(self) -> None:
        super().__init__(_Delivery)
        self.secret = ""
        self.arrivals: Counter[str] = Counter()
        self.first_arrivals: dict[str, float] = {}


class SlowServer(_Server):
    """Stands for an identity provider and for many receivers. It is slow until `recovered` is set."""

    def __init__(self) -> None:
        super().__init__(_SlowAnswer)
        self.recovered = threading.Event()
        self.deliveries: set[tuple[str, str]] = set()


class _Handler(BaseHTTPRequestHandler):
    def body(self) -> bytes:
        return self.rfile.read(int(self.headers["Content-Length"]))

    def answer(self, status: int) -> None:
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass


class _Delivery(_Handler):
    server: Receiver

    def do_POST(self) -> None:
        Webhook(self.server.secret).verify(self.body(), dict(self.headers))
        self.server.arrivals[self.headers["webhook-id"]] += 1
        self.server.first_arrivals.setdefault(self.headers["webhook-id"], time.monotonic())
        self.answer(204)


class _SlowAnswer(_Handler):
    server: SlowServer

    def do_GET(self) -> None:
        self.server.recovered.wait(_SLOW_SECONDS)
        self.answer(404)

    def do_POST(self) -> None:
        self.body()
        self.server.deliveries.add((self.path, self.headers["webhook-id"]))
        self.server.recovered.wait(_SLOW_SECONDS)
        self.answer(204)
