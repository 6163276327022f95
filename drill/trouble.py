"""One organization with a slow identity provider, slow receivers and a long batch, all at once."""

import itertools
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import psycopg

from drill.server import Server, wait_for
from drill.site import Site, data_of, expect

_ORGANIZATION = "troubled"
_WEBHOOKS, _TEAMS = 20, 5
_PROVIDER_CALLERS, _WRITERS = 24, 36
# They ignore Retry-After, as many real callers do.
_PAUSE_SECONDS = 1
_NEW_PEOPLE = 100

# A caller's next request, from its number: the method, the path and the body.
_Call = Callable[[int], tuple[str, str, dict[str, str]]]


@dataclass
class Trouble:
    site: Site
    server: Server
    people: int
    _token: str = ""
    _batch: str = ""
    _answers: dict[str, str] = field(default_factory=dict)

    def prepare(self) -> None:
        self._token, _ = self.site.found(_ORGANIZATION)
        path = self.site.folder / "people.csv"
        path.write_text(_csv(range(self.people), "Before"))
        self.site.command("import_users", str(path), "--organization", _ORGANIZATION, "--apply")
        for number in range(_WEBHOOKS):
            webhook = {"url": f"{self.site.slow_server.url}/{number}", "events": ["team.created"]}
            self._call("POST", "/v1/webhooks", json=webhook)
        # The new people come first, so that their addresses are claimed by the time the callers start.
        rows = _csv(range(-_NEW_PEOPLE, self.people), "After")
        preview = self._call("POST", "/v1/batches/import", data=rows, headers={"Content-Type": "text/csv"})
        self._batch = f"/v1/batches/{preview['id']}"

    @contextmanager
    def going_on(self) -> Iterator[None]:
        stopping, calls = threading.Event(), self._calls()
        with ThreadPoolExecutor(len(calls)) as pool, psycopg.connect(self.site.database.url()) as database:
            # The batch stops at its last row, so it lasts long enough on a machine of any speed.
            last = _email(self.people - 1)
            database.execute("SELECT FROM users_user WHERE email = %s FOR NO KEY UPDATE", [last])
            self._call("POST", f"{self._batch}/apply", json={})
            wait_for(lambda: self._call("GET", self._batch)["rows_done"])
            for number in range(_TEAMS):
                self._call("POST", "/v1/teams", json={"name": f"Team {number}"})
            wait_for(lambda: self.site.slow_server.deliveries)
            callers = [pool.submit(self._keep_calling, *each, stopping) for each in enumerate(calls)]
            try:
                yield
            finally:
                stopping.set()
                self.site.slow_server.recovered.set()
        for caller in callers:
            caller.result()

    def findings(self) -> Iterator[str]:
        answers = Counter(self._answers.values())
        expect(answers["503"], "Nobody was turned away, so the trouble shows nothing.")
        # 400 says that the provider is unusable, and 409 that the batch has since created the person.
        expect(answers.keys() <= {"200", "400", "409", "503"}, f"The troubled callers got {dict(answers)}.")
        counts = ", ".join(f"{count:,} x {answer}" for answer, count in answers.most_common())
        yield f"The troubled organization's callers got {counts}."

        wait_for(lambda: self._call("GET", self._batch)["status"] != "queued", seconds=300)
        with psycopg.connect(self.site.database.url()) as database:
            changed = database.execute("SELECT FROM users_user WHERE department = 'After'").rowcount
            entries = database.execute(
                "SELECT request_id FROM tenants_auditevent WHERE request_id LIKE 'troubled-%'"
            ).fetchall()
        expect(changed == self.people + _NEW_PEOPLE, f"The batch changed {changed} people.")
        acknowledged = [(request_id,) for request_id, answer in self._answers.items() if answer == "200"]
        expect(sorted(entries) == sorted(acknowledged), "The audit log and the answers disagree.")
        self.site.command("verify_audit", "--organization", _ORGANIZATION)
        deliveries, awaited = self.site.slow_server.deliveries, _WEBHOOKS * _TEAMS
        with suppress(TimeoutError):
            wait_for(lambda: len(deliveries) == awaited)
        expect(len(deliveries) == awaited, f"The slow receivers got {len(deliveries)} of {awaited} events.")
        yield f"Its batch of {changed:,} is whole, no refused write was kept, and its {awaited} webhooks arrived."

    def _calls(self) -> list[_Call]:
        """The writers wait in two ways: for a person's row, and in the index of addresses."""
        held = f"/v1/users/{self._call('GET', f'/v1/users?search={_email(0)}')[0]['id']}"
        provider = {"issuer": self.site.slow_server.url, "client_id": "drill", "client_secret": "drill"}
        kinds: list[tuple[_Call, int]] = [
            (lambda _: ("PATCH", "/v1/sso", provider), _PROVIDER_CALLERS),
            (lambda number: ("PATCH", held, {"bio": f"Turn {number}"}), _WRITERS // 2),
            (lambda _: ("POST", "/v1/users", {"email": _email(-1)}), _WRITERS // 2),
        ]
        return [call for call, count in kinds for _ in range(count)]

    def _keep_calling(self, caller: int, call: _Call, stopping: threading.Event) -> None:
        for number in itertools.count(caller, _PROVIDER_CALLERS + _WRITERS):
            method, path, body = call(number)
            request_id = f"troubled-{number}"
            response = self.server.request(method, path, self._token, {"X-Request-Id": request_id}, json=body)
            lacks_advice = response.status_code == 503 and "Retry-After" not in response.headers
            self._answers[request_id] = (
                "503 with no Retry-After" if lacks_advice else str(response.status_code)
            )
            if stopping.wait(_PAUSE_SECONDS):
                return

    def _call(self, method: str, path: str, **options: Any) -> Any:
        return data_of(self.server.request(method, path, self._token, **options))


def _email(number: int) -> str:
    return f"p{number}@{_ORGANIZATION}.example"


def _csv(numbers: range, department: str) -> str:
    return "email,department\n" + "".join(f"{_email(number)},{department}\n" for number in numbers)
