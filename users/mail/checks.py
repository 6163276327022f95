from typing import Any

from django.conf import settings
from django.core import checks


def password_is_encrypted(**_: Any) -> list[checks.CheckMessage]:
    if not settings.EMAIL_HOST_PASSWORD or settings.EMAIL_USE_TLS or settings.EMAIL_USE_SSL:
        return []
    message = "EMAIL_URL holds a password, which smtp:// sends unencrypted."
    return [checks.Warning(message, hint="Use smtp+tls:// or smtp+ssl://.", id="users.W001")]
