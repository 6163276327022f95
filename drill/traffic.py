"""Callers who keep writing to both servers, and note what each write was told."""

import random
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import requests

from drill.site import Site

_PAUSE_SECONDS = 0.05


@dataclass
class Write:
    """Each changes something, so each that happens must leave exactly one audit entry with its request id."""

    request_id: str
    email: str
    values: dict[str, str]
    acknowledged: bool = False
    started: float = field(default_factory=time.monotonic)
    ended: float = 0.0


@dataclass
class Record:
    writes: list[Write] = field(default_factory=list)
    answers: Counter[str] = field(default_factory=Counter)
    wrong_answers: list[str] = field(default_factory=list)
    writers: int = 0


@contextmanager
def traffic(site: Site, record: Record, seed: int, writers: int = 6) -> Iterator[None]:
    stopping, numbers = threading.Event(), range(record.writers, record.writers + writers)
    record.writers += writers
    with ThreadPoolExecutor(writers) as pool:
        running = [pool.submit(_Writer(site, record, number, seed).run, stopping) for number in numbers]
        try:
            yield
        finally:
            stopping.set()
    for writer in running:
        writer.result()


class _Writer:
    """Writes only to users that it created, so it knows what each must look like."""

    def __init__(self, site: Site, record: Record, number: int, seed: int) -> None:
        self._site, self._record, self._number = site, record, number
        self._chance = random.Random(f"{seed} {number}")
        self._users: list[dict[str, str]] = []

    def run(self, stopping: threading.Event) -> None:
        turn = 0
        while not stopping.wait(_PAUSE_SECONDS):
            turn += 1
            name = f"drill-{self._number}-{turn:06}"
            if not self._users or self._chance.random() < 0.3:
                self._create(name)
            else:
                self._change(name, self._users.pop(self._chance.randrange(len(self._users))))

    def _create(self, name: str) -> None:
        write = Write(name, f"{name}@drill.example", {"role": "user", "status": "active", "department": ""})
        if created := self._send(write, "POST", "/v1/users", {"email": write.email}):
            self._users.append({"id": created.json()["data"]["id"], "email": write.email, **write.values})

    def _change(self, name: str, user: dict[str, str]) -> None:
        role = "agent" if user["role"] == "user" else "user"
        changes: list[tuple[str, str, dict[str, str]]] = [
            ("PATCH", "", {"department": name}),
            ("PUT", "/role", {"role": role}),
            ("DELETE", "", {"status": "inactive"}),
        ]
        if user["status"] == "inactive":
            changes = [("POST", "/reactivate", {"status": "active"})]
        method, suffix, values = self._chance.choice(changes)
        body = None if "status" in values else values
        # After a write whose fate is unknown the user is left alone, so that the end shows what became of it.
        if self._send(Write(name, user["email"], values), method, f"/v1/users/{user['id']}{suffix}", body):
            self._users.append(user | values)

    def _send(self, write: Write, method: str, path: str, body: Any) -> requests.Response | None:
        self._record.writes.append(write)
        server = self._chance.choice(self._site.servers)
        try:
            response = server.request(
                method, path, self._site.token, {"X-Request-Id": write.request_id}, json=body
            )
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            self._record.answers["no answer"] += 1
            return None
        self._record.answers["acknowledged" if response.ok else str(response.status_code)] += 1
        write.acknowledged, write.ended = response.ok, time.monotonic()
        if not response.ok and not (response.status_code == 503 and "Retry-After" in response.headers):
            self._record.wrong_answers.append(f"{method} {path}: {response.status_code} {response.text}")
        return response if response.ok else None
