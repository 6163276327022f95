"""Django's SMTP backend, adjusted to what real relays expect."""

import logging
import smtplib
from functools import cache
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail.backends import smtp

from users.mail.checks import password_is_encrypted

logger = logging.getLogger(__name__)

# RFC 5321, 4.5.3.2.6. A relay may scan the message before it answers, and giving up sooner sends it twice.
BODY_TIMEOUT_SECONDS = 600


class _Connection(smtplib.SMTP):
    def __init__(self, *args: Any, **options: Any) -> None:
        options["local_hostname"] = _own_name()
        super().__init__(*args, **options)

    def data(self, msg: Any) -> tuple[int, bytes]:
        if self.sock:
            self.sock.settimeout(BODY_TIMEOUT_SECONDS)
        try:
            return super().data(msg)
        finally:
            if self.sock:
                self.sock.settimeout(self.timeout)


class _SslConnection(_Connection, smtplib.SMTP_SSL):
    pass


class EmailBackend(smtp.EmailBackend):
    @property
    def connection_class(self) -> type[smtplib.SMTP]:
        return _SslConnection if self.use_ssl else _Connection

    def open(self) -> bool | None:
        for warning in password_is_encrypted():
            _log_once(f"{warning.msg} {warning.hint}")
        return super().open()


@cache
def _log_once(message: str) -> None:
    logger.warning(message)


def _own_name() -> str:
    """The base address's host, as EHLO spells it."""
    host = urlsplit(settings.ITSM_BASE_URL).hostname or ""
    try:
        return f"[IPv6:{host}]" if ip_address(host).version == 6 else f"[{host}]"
    except ValueError:
        return host.rstrip(".")
