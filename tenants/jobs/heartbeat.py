"""Workers leave a sign of life, from which servers can tell that background work is being done.

On PostgreSQL it is a row, on the database's clock. On SQLite it is the time of a file beside the database,
because a long batch holds the only write lock.
"""

import time
from datetime import timedelta
from pathlib import Path

from django.db import connection
from django.db.models.functions import Now

from tenants.models import Heartbeat

EVERY_SECONDS = 5
STALLED_AFTER = timedelta(minutes=2)


def beat() -> None:
    if connection.vendor == "postgresql":
        if not Heartbeat.objects.update(at=Now()):
            Heartbeat.objects.bulk_create([Heartbeat(pk=1, at=Now())], ignore_conflicts=True)
        return
    try:
        _file().touch()
    except PermissionError:
        # Left by a worker that another user ran.
        _file().unlink()
        _file().touch()


def is_stalled() -> bool:
    """Also true before any worker has run."""
    if connection.vendor == "postgresql":
        return not Heartbeat.objects.filter(at__gt=Now() - STALLED_AFTER).exists()
    try:
        return time.time() - _file().stat().st_mtime >= STALLED_AFTER.total_seconds()
    except FileNotFoundError:
        return True


def _file() -> Path:
    return Path(f"{connection.settings_dict['NAME']}.heartbeat")
