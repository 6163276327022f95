"""Reads environment variables, and refuses a bad one by name. URLs are not quoted, since they hold passwords."""

import os
import re
import socket
import warnings
from collections.abc import Collection
from email.utils import parseaddr
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Any
from urllib.parse import SplitResult, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

_HOST = re.compile(r"[a-z0-9._-]+|[0-9a-f:.]+")


class BadSetting(ImproperlyConfigured):
    def __init__(self, name: str, problem: str) -> None:
        super().__init__(f"{name} {problem}.")


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def items(name: str) -> list[str]:
    return [item.strip() for item in text(name).split(",") if item.strip()]


def whole_number(name: str, default: int, least: int = 0) -> int:
    value = text(name, str(default))
    if not re.fullmatch(r"[0-9]{1,18}", value) or int(value) < least:
        raise BadSetting(name, f"must be a whole number, {least} or more, not {value!r}")
    return int(value)


def flag(name: str) -> bool:
    return choice(name, ("1", "true", "yes", "on", "0", "false", "no", "off"), "0") in (
        "1",
        "true",
        "yes",
        "on",
    )


def choice(name: str, choices: Collection[str], default: str) -> str:
    value = text(name, default).lower()
    if value not in choices:
        raise BadSetting(name, f"must be one of {', '.join(choices)}, not {value!r}")
    return value


def networks(name: str) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(item, strict=False) for item in items(name)]
    except ValueError as problem:
        raise BadSetting(name, f"must list addresses or networks such as 10.0.0.0/8: {problem}") from None


def origin(name: str, default: str) -> str:
    return _origin(name, text(name, default))


def origins(name: str) -> list[str]:
    return [_origin(name, item) for item in items(name)]


def mailbox(name: str) -> str:
    value = text(name)
    if value and ("@" not in parseaddr(value)[1] or not value.isprintable()):
        raise BadSetting(name, "must be an address such as Directory <directory@example.com>")
    return value


def database(name: str) -> dict[str, Any] | None:
    if not (url := text(name)):
        return None
    example = "postgres://user:password@host/database or sqlite:////path/to/file"
    _split(name, url, ("postgres", "postgresql", "sqlite"), example)
    with warnings.catch_warnings(action="ignore"):
        config = dict(environ.Env.db_url_config(url))
    if config.get("NAME", "") in ("", ":memory:"):
        raise BadSetting(name, f"must name a database, as in {example}")
    if url.startswith("sqlite") and not os.access(os.path.dirname(config["NAME"]) or ".", os.W_OK):
        raise BadSetting(
            name, f"names {config['NAME']}, which is not in a folder that this user can write to"
        )
    return config


def redis_url(name: str) -> str:
    if url := text(name):
        options = _split(name, url, ("redis", "rediss", "unix"), "redis://host:6379/0").query
        for option in filter(None, options.split("&")):
            if not _redis_takes(f"{url.partition('?')[0]}?{option}"):
                # After a stray "?" in a password, what looks like an option is the rest of that password.
                which = "an option" if "@" in options else f"the option {option.partition('=')[0]!r}"
                raise BadSetting(name, f"has {which}, which is unknown or has a bad value")
    return url


def _redis_takes(url: str) -> bool:
    """The client reads its options only when it prepares a connection. This one is never opened."""
    # Imported only when needed, since it would slow the start of every command.
    pool = import_string("redis.ConnectionPool")
    try:
        connection = pool.from_url(url).make_connection()
        connection.pack_command("ECHO", "text")
        with socket.socket() as unused:
            unused.settimeout(connection.socket_timeout)
            unused.settimeout(connection.socket_connect_timeout)
    except Exception:
        return False
    return True


def mail_server(name: str) -> dict[str, Any] | None:
    if not (url := text(name)):
        return None
    example = "smtp://host:25, smtp+tls://user:password@host:587 or smtp+ssl://user:password@host:465"
    default_ports = {"smtp": 25, "smtp+tls": 587, "smtp+ssl": 465}
    parts = _split(name, url, default_ports, example)
    if not parts.hostname:
        raise BadSetting(name, f"must name a host, as in {example}")
    return {
        **environ.Env.email_url_config(url),
        "EMAIL_BACKEND": "users.mail.smtp.EmailBackend",
        "EMAIL_PORT": parts.port or default_ports[parts.scheme],
    }


def _origin(name: str, url: str) -> str:
    """Spelled as a browser spells it in the Origin header."""
    example = "https://directory.example.com"
    parts = _split(name, url, ("http", "https"), example)
    extras = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
    if extras or not _HOST.fullmatch(parts.hostname or ""):
        raise BadSetting(name, f"takes only a scheme, a host in ASCII and a port, as in {example}")
    default_port = ":443" if parts.scheme == "https" else ":80"
    return f"{parts.scheme}://{parts.netloc.lower().removesuffix(default_port)}"


def _split(name: str, url: str, schemes: Collection[str], example: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.port != 0:
            return parts
    except ValueError:
        pass
    hint = " (percent-encode special characters in a password)" if "@" in url else ""
    raise BadSetting(name, f"must look like {example}{hint}")
