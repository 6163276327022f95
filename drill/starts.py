"""Starts `serve --demo` from empty folders, and has each one's worker send a mail."""

import re
import shutil
import time
from collections.abc import Generator
from pathlib import Path

from drill.server import Server, wait_for
from drill.site import clean_environment, data_of, expect

_INVITED = "invited@drill.example"


def first_starts(folder: Path, count: int) -> Generator[str, None, None]:
    for number in range(1, count + 1):
        started = time.monotonic()
        _start(folder / f"data-{number}", folder / f"start-{number}.log")
        yield f"Start {number} of {count}: its first worker sent a mail ({time.monotonic() - started:.0f} s)."


def _start(data: Path, log: Path) -> None:
    server = Server(["--demo"], clean_environment(data.parent) | {"ITSM_DATA_DIR": str(data)}, log)

    def mail_from_the_worker() -> bool:
        return any(_INVITED.encode() in mail.read_bytes() for mail in data.glob("mail/*"))

    try:
        server.wait_until_serving()
        [token] = wait_for(lambda: re.findall(r'Bearer (\S+)"', server.output))
        data_of(server.request("POST", "/v1/users", token, json={"email": _INVITED, "invite": True}))
        wait_for(mail_from_the_worker)
        expect(data_of(server.get("/readyz"))["worker"] == "ok", "/readyz says that no worker runs.")
        # A worker that was replaced would otherwise pass.
        errors = [entry for entry in server.log if entry["level"] == "error"]
        expect(not errors, f"The server logged errors: {errors[:3]}")
    finally:
        status = server.stop()
    expect(status == 0, "The server did not stop cleanly.")
    shutil.rmtree(data)
