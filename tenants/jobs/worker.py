"""Runs the queues and periodic jobs. Each lane (see outbox.Queue) has a thread, so a slow one delays no other."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from uuid import uuid4

from django.db import InterfaceError, OperationalError, connection
from django.utils import timezone

from tenants import features
from tenants.db import locks
from tenants.jobs import heartbeat, leases, outbox

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.5
# After this long a lane gives up its thread at its next step, so that waiting lanes get their turn.
TURN_SECONDS = 5
REST_AFTER_CRASH_SECONDS = 5
# run_once makes several passes, since jobs queue more jobs: a batch invites people, which triggers webhooks.
ROUNDS_OF_ONE_RUN = 3
# A pass of the loop may wait a minute for SQLite's write lock, and more than once. Beyond this it has hung.
LONGEST_PASS_SECONDS = 180
# Later than that, since ending the worker also ends the batches in its other threads.
GIVE_UP_SECONDS = 300


@dataclass
class _Turn:
    """One run of a lane in a thread, until its due work is done or TURN_SECONDS have passed."""

    queue: outbox.Queue
    key: str
    owner: str
    due_by: datetime
    lease_lost: bool = False
    over: threading.Event = field(default_factory=threading.Event)

    @property
    def lane(self) -> str:
        return f"{self.queue.name}:{self.key}"


class Worker:
    def __init__(self) -> None:
        features.load("jobs")
        self.stopping = False
        self.crashed = False
        self._id = uuid4()
        self._turns: dict[str, _Turn] = {}
        self._last_served: dict[str, float] = {}
        self._resting_until: dict[str, float] = {}
        self._periodic_due = dict.fromkeys(outbox.periodic_jobs, 0.0)
        self._periodic_running = threading.Lock()
        self._turn_ended = threading.Event()
        self._renewed_at = 0.0
        self._database_is_down = False
        self._well_until = 0.0
        self._passed_at = math.inf

    @property
    def has_hung(self) -> bool:
        """Jobs have threads of their own, so the loop goes on however long one takes."""
        return time.monotonic() - self._passed_at > GIVE_UP_SECONDS

    def run_forever(self) -> None:
        """Returns once `stopping` is set and the work in hand is done."""
        with self._beating():
            while not self.stopping or self._turns:
                try:
                    self._tend_leases()
                    self._start_turns(self._waiting(timezone.now()))
                    self._start_periodic_jobs()
                    self._database_is_down = False
                    self._note_pass(well=True)
                except Exception as error:
                    self._note_pass(well=locks.is_timeout(error))
                    self._report("The worker's loop", error)
                    connection.close()
                time.sleep(POLL_SECONDS)
        connection.close()

    def run_once(self) -> None:
        """Returns when all that was due has been tried, by this worker or by another."""
        with self._beating():
            self._run_periodic_jobs(outbox.periodic_jobs)
            for _ in range(ROUNDS_OF_ONE_RUN):
                self._run_round(timezone.now())

    def _run_round(self, due_by: datetime) -> None:
        while True:
            self._turn_ended.clear()
            self._tend_leases()
            waiting = [turn for turn in self._waiting(due_by) if turn.lane not in self._resting_until]
            if not waiting and not self._turns:
                return
            self._start_turns(waiting)
            self._note_pass(well=True)
            self._turn_ended.wait(POLL_SECONDS)

    @contextmanager
    def _beating(self) -> Iterator[None]:
        """The heartbeat has its own thread, since the loop waits while a batch holds SQLite's write lock."""
        over = threading.Event()

        def keep_beating() -> None:
            while not over.wait(heartbeat.EVERY_SECONDS):
                self._beat()
            connection.close()

        self._note_pass(well=True)
        self._beat()
        thread = threading.Thread(target=keep_beating, daemon=True)
        # Another thread would wait for the row that the caller's transaction has just written.
        if not connection.in_atomic_block:
            thread.start()
        try:
            yield
        finally:
            over.set()
            if thread.is_alive():
                thread.join()

    def _beat(self) -> None:
        if time.monotonic() < self._well_until:
            try:
                heartbeat.beat()
            except Exception as error:
                self._report("The heartbeat", error)
                connection.close()

    def _note_pass(self, *, well: bool) -> None:
        """A worker whose loop keeps failing, or has hung, must not look alive."""
        self._passed_at = time.monotonic()
        self._well_until = self._passed_at + LONGEST_PASS_SECONDS if well else 0.0

    def _waiting(self, due_by: datetime) -> list[_Turn]:
        """The lanes that have work and are not running here, the one that ran longest ago first."""
        if self.stopping:
            return []
        due = [turn for queue in outbox.queues.values() for turn in _due_turns(queue, due_by)]
        self._last_served = {turn.lane: self._last_served.get(turn.lane, 0.0) for turn in due}
        waiting = [turn for turn in due if turn.lane not in self._turns]
        return sorted(waiting, key=lambda turn: self._last_served[turn.lane])

    def _start_turns(self, waiting: list[_Turn]) -> None:
        now = time.monotonic()
        rested = [turn for turn in waiting if self._resting_until.get(turn.lane, 0.0) <= now]
        for queue in outbox.queues.values():
            self._share_threads(queue, [turn for turn in rested if turn.queue is queue])

    def _share_threads(self, queue: outbox.Queue, waiting: list[_Turn]) -> None:
        """The organization with the fewest threads goes first, and gets one only if more than that are free.

        A thread cannot be taken back while it waits for a slow server, so some must be left for who comes next.
        """
        held = Counter(turn.owner for turn in self._turns.values() if turn.queue is queue)
        while waiting:
            turn = min(waiting, key=lambda each: held[each.owner])
            free = queue.width - held.total() + (0 if held[turn.owner] else queue.spare)
            if held[turn.owner] >= free:
                return
            waiting.remove(turn)
            if leases.take(turn.lane, self._id):
                held[turn.owner] += 1
                self._turns[turn.lane] = turn
                self._last_served[turn.lane] = time.monotonic()
                _in_background(partial(self._take_turn, turn))

    def _take_turn(self, turn: _Turn) -> None:
        ends_at = time.monotonic() + TURN_SECONDS
        try:
            with closing(turn.queue.work(turn.key, turn.due_by)) as steps:
                for _ in steps:
                    if self.stopping or turn.lease_lost or time.monotonic() > ends_at:
                        break
        except Exception as error:
            self._resting_until[turn.lane] = time.monotonic() + REST_AFTER_CRASH_SECONDS
            self._report(f"The lane {turn.lane}", error)
        finally:
            turn.over.set()
            self._turn_ended.set()

    def _tend_leases(self) -> None:
        for lane in [lane for lane, turn in self._turns.items() if turn.over.is_set()]:
            leases.release(lane, self._id)
            del self._turns[lane]
        if self._turns and time.monotonic() - self._renewed_at >= POLL_SECONDS:
            held = leases.renew(list(self._turns), self._id)
            self._renewed_at = time.monotonic()
            for lane, turn in self._turns.items():
                turn.lease_lost = lane not in held
        leases.strike_overdue()

    def _start_periodic_jobs(self) -> None:
        now = time.monotonic()
        due = [job for job, due_at in self._periodic_due.items() if due_at <= now]
        if due and not self.stopping and not self._periodic_running.locked():
            self._periodic_due.update({job: now + job.every.total_seconds() for job in due})
            _in_background(partial(self._run_periodic_jobs, due))

    def _run_periodic_jobs(self, jobs: list[outbox.PeriodicJob]) -> None:
        with self._periodic_running:
            for job in jobs:
                try:
                    job.run()
                except Exception as error:
                    self._report(f"The periodic job {job.run.__name__}", error)

    def _report(self, what: str, error: Exception) -> None:
        self.crashed = True
        if not isinstance(error, OperationalError | InterfaceError):
            logger.error("%s crashed.", what, exc_info=error)
        elif not self._database_is_down:
            self._database_is_down = True
            logger.warning("The worker is waiting for the database: %s", str(error).partition("\n")[0])


def _due_turns(queue: outbox.Queue, due_by: datetime) -> Iterator[_Turn]:
    lanes = queue.lanes(due_by)
    for key in lanes:
        yield _Turn(queue, key, lanes[key] if isinstance(lanes, Mapping) else key, due_by)


def _in_background(work: Callable[[], None]) -> None:
    if connection.in_atomic_block:
        # Another thread would not see what the caller's transaction has written.
        work()
        return

    def with_own_connection() -> None:
        try:
            work()
        finally:
            connection.close()

    threading.Thread(target=with_own_connection, daemon=True).start()
