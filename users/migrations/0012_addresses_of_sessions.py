"""People count as known at the addresses of their stored sessions."""

import hmac
from collections.abc import Iterator
from ipaddress import IPv6Address, IPv6Network
from itertools import groupby, islice
from typing import Any

from django.conf import settings
from django.db import migrations
from django.db.models import F

MOST_FOR_ONE_PERSON = 20


def _network(address: str) -> str:
    try:
        parsed = IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or IPv6Network((int(parsed), 64), strict=False))


def _known(sessions: Any, table: Any) -> Iterator[Any]:
    key = hmac.digest(settings.SECRET_KEY.encode(), b"known address", "sha256")
    rows = sessions.order_by("user_id", "-created_at").values_list(
        "user_id", "organization_id", "address", "created_at"
    )
    for (user_id, organization_id), own in groupby(rows.iterator(2000), lambda row: row[:2]):
        latest: dict[str, Any] = {}
        for _, _, address, at in own:
            latest.setdefault(_network(address), at)
        for network, at in islice(latest.items(), MOST_FOR_ONE_PERSON):
            digest = hmac.digest(key, f"{user_id}\n{network}".encode(), "sha256").hex()
            yield table(
                organization_id=organization_id,
                user_id=user_id,
                digest=digest,
                created_at=at,
                last_used_at=at,
            )


def remember_addresses(apps: Any, schema_editor: Any) -> None:
    table = apps.get_model("users", "KnownAddress")
    # A session of an earlier epoch may be from before a dismissal, or be an earlier holder's.
    sessions = apps.get_model("users", "Session")._base_manager.filter(user_epoch=F("user__access_epoch"))
    known = _known(sessions.exclude(address="").exclude(method="command"), table)
    while some := list(islice(known, 2000)):
        table._base_manager.bulk_create(some, ignore_conflicts=True)


class Migration(migrations.Migration):
    dependencies = [("users", "0011_known_addresses")]

    operations = [migrations.RunPython(remember_addresses, migrations.RunPython.noop)]
