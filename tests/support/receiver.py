"""A webhook receiver on loopback. The `receiver` fixture gives one that the outbound guard allows."""

import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import standardwebhooks

from tenants.webhooks import services as webhooks


@dataclass
class Received:
    path: str
    headers: dict
    body: bytes


class Receiver:
    """Answers `status`. `answer` may be replaced by a function that writes the reply itself.

    While `gate` is cleared, requests are noted but not answered. `tls` is an SSLContext.
    """

    def __init__(self, *, listening=True, tls=None):
        self.requests = []
        self.status = 204
        self.secret = None
        self.gate = threading.Event()
        self.gate.set()
        outer = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                outer.requests.append(Received(self.path, dict(self.headers), body))
                outer.gate.wait()
                outer.answer(self)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        # The port is held from the start, and refuses connections until `listen`.
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self._server.server_bind()
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self._server.handle_error = lambda *_: None
        self._thread = threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True)
        self.port = self._server.server_address[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/hook"
        if listening:
            self.listen()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.gate.set()
        if self._thread.is_alive():
            self._server.shutdown()
        self._server.server_close()

    def listen(self):
        self._server.server_activate()
        self._thread.start()

    def answer(self, request):
        request.send_response(self.status)
        request.send_header("Content-Length", "0")
        request.end_headers()

    def subscribe(self, company, *events):
        values = {"url": self.url, "events": list(events) or ["*"]}
        webhook = webhooks.create_webhook(actor=company.operator, values=values)
        self.secret = webhook.secret
        return webhook

    def events(self, event_type=None):
        """The bodies received so far, each verified by the standardwebhooks library."""
        verifier = standardwebhooks.Webhook(self.secret)
        bodies = [verifier.verify(request.body, request.headers) for request in list(self.requests)]
        return [body for body in bodies if event_type in (None, body["type"])]


@pytest.fixture
def receiver(settings):
    settings.ITSM_OUTBOUND_ALLOW = ["127.0.0.1"]
    with Receiver() as running:
        yield running
