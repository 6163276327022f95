"""A real SMTP server on loopback. The `mailbox` fixture points the product at it."""

import asyncio
import re
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from tests.support.commands import run
from tests.support.server import free_port


class Mail:
    def __init__(self, envelope):
        self.recipients = envelope.rcpt_tos
        self.message = message_from_bytes(envelope.content, policy=policy.default)
        self.subject = self.message["Subject"]
        self.text, self.html = (self.message.get_body([kind]).get_content() for kind in ("plain", "html"))

    @property
    def link(self):
        return re.search(r"^https?://\S+", self.text, re.MULTILINE)[0]

    @property
    def token(self):
        return self.link.partition("?token=")[2]


class Mailbox:
    def __init__(self):
        self.port = free_port()
        self.received = []
        # The server's answer to RCPT, for addresses that it is to turn down.
        self.refusals = {}
        self.seconds_to_accept = 0
        self.greeted_as = None
        self._server = None

    def start(self):
        self._server = Controller(self, hostname="127.0.0.1", port=self.port, server_hostname="localhost")
        self._server.start()

    def stop(self):
        if self._server:
            self._server.stop()
            self._server = None

    def collect(self):
        """Runs the worker, and takes out all that has arrived."""
        result = run("run_worker", "--once")
        assert result.status == 0, result.err
        arrived, self.received = self.received, []
        return arrived

    def one(self):
        [mail] = self.collect()
        return mail

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.received.append(Mail(envelope))
        self.greeted_as = session.host_name
        await asyncio.sleep(self.seconds_to_accept)
        return "250 OK"


@pytest.fixture
def mailbox(settings):
    box = Mailbox()
    settings.EMAIL_BACKEND = "users.mail.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", box.port
    box.start()
    yield box
    box.stop()
