"""Slows one organization, kills servers and workers and restarts the database, then checks that nothing was lost."""

import argparse
import random
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from drill.faults import FAULTS, check_deactivation_holds
from drill.neighbour import beside_trouble
from drill.site import Failure, expect, running_site
from drill.starts import first_starts
from drill.traffic import Record, traffic
from drill.verdict import findings

_TIME_LIMIT_MINUTES = 15


def main() -> None:
    parser = argparse.ArgumentParser(prog="make drill", description=__doc__)
    parser.add_argument("--short", action="store_true", help="Each fault once, and no verdict on speed.")
    parser.add_argument("--seed", type=int, default=1, help="Decides the writes and the order of the faults.")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--neighbours", action="store_true", help="Only the organization in trouble.")
    instead.add_argument("--starts", type=int, metavar="N", help="Only start `serve --demo` afresh, N times.")
    options = parser.parse_args()
    if options.starts is not None and options.starts < 1:
        parser.error("--starts must be at least 1.")
    for number in (signal.SIGALRM, signal.SIGTERM):
        signal.signal(number, _give_up)
    folder = Path(tempfile.mkdtemp(prefix="itsm-drill-"))
    if options.starts:
        report = first_starts(folder, options.starts)
    else:
        signal.alarm(_TIME_LIMIT_MINUTES * 60)
        report = _drill(folder, options.seed, short=options.short, with_faults=not options.neighbours)
    started = time.monotonic()
    try:
        with closing(report):
            for line in report:
                print(f"{time.monotonic() - started:4.0f} s  {line}", flush=True)
    except (Failure, TimeoutError) as failure:
        sys.exit(f"The drill failed. {failure}\nThe servers' logs are in {folder}.")
    shutil.rmtree(folder)
    print("The drill passed.")


def _drill(folder: Path, seed: int, *, short: bool, with_faults: bool) -> Generator[str, None, None]:
    chance, record = random.Random(seed), Record()
    with running_site(folder) as site:
        yield "one organization in trouble"
        yield from beside_trouble(site, record, seed, short=short)
        if with_faults:
            with traffic(site, record, seed):
                for fault in [
                    each for _ in range(1 if short else 4) for each in chance.sample(FAULTS, len(FAULTS))
                ]:
                    # Some writes must succeed between the faults.
                    time.sleep(3 + chance.random())
                    yield fault.__name__.replace("_", " ")
                    victim, other = chance.sample(site.servers, 2)
                    fault(site, victim)
                    check_deactivation_holds(site, other, victim)
            expect(
                record.answers["503"] and record.answers["no answer"], "The faults did not reach the callers."
            )
        yield from findings(site, record)


def _give_up(*_: object) -> None:
    raise Failure(f"It was stopped, or ran longer than {_TIME_LIMIT_MINUTES} minutes.")


if __name__ == "__main__":
    main()
