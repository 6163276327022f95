"""Holds what the callers were told against what the database and the receiver have."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress

import psycopg

from drill.server import wait_for
from drill.site import ORGANIZATION, Site, expect
from drill.traffic import Record


def findings(site: Site, record: Record) -> Iterator[str]:
    """Says what held, and raises Failure at the first thing that did not."""
    expect(not record.wrong_answers, f"Callers got wrong answers: {record.wrong_answers[:5]}")
    expect(record.answers["acknowledged"], "No write was acknowledged, so the drill shows nothing.")
    yield (
        "Answers: " + ", ".join(f"{count:,} {answer}" for answer, count in record.answers.most_common()) + "."
    )

    with psycopg.connect(site.database.url()) as database:
        events = database.execute(
            "SELECT request_id, 'evt_' || id FROM tenants_auditevent WHERE request_id LIKE 'drill-%'"
        ).fetchall()
        users = database.execute(
            "SELECT email, role_id, status, department FROM users_user WHERE email LIKE 'drill-%'"
        ).fetchall()

    entries = Counter(request_id for request_id, _ in events)
    expected: dict[str, dict[str, str]] = defaultdict(dict)
    for write in record.writes:
        count = entries[write.request_id]
        expect(count == 1 or not (count or write.acknowledged), f"{write} has {count} audit entries.")
        if count:
            expected[write.email].update(write.values)
    yield "Every acknowledged write has exactly one audit entry."

    stored = {email: dict(zip(("role", "status", "department"), rest, strict=True)) for email, *rest in users}
    for email in stored.keys() | expected.keys():
        found, wanted = stored.get(email), expected.get(email)
        expect(found == wanted, f"{email} is {found}, but the audited writes make it {wanted}.")
    unanswered = len(events) - sum(write.acknowledged for write in record.writes)
    yield f"All {len(stored):,} users match their audited writes, {unanswered} of which were never acknowledged."

    yield site.command("verify_audit", "--organization", ORGANIZATION).splitlines()[0]

    awaited, arrivals = {event_id for _, event_id in events}, site.receiver.arrivals
    with suppress(TimeoutError):
        wait_for(lambda: all(arrivals[each] for each in awaited), seconds=180)
    missing = [each for each in awaited if not arrivals[each]]
    expect(not missing, f"{len(missing)} webhooks never arrived, such as {missing[:3]}.")
    yield f"All {len(awaited):,} webhooks arrived, signed; {sum(arrivals[each] > 1 for each in awaited)} came twice."
