"""Excel workbooks."""

import io
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any

from tenants import waiting
from tenants.db import locks
from tenants.errors import Invalid, TooLarge
from users.batches.files.columns import HEADER_SEARCH_ROWS
from users.batches.files.formats import sheet_process
from users.batches.files.formats.sheets import Sheet, read_sheet_of_people
from users.batches.files.limits import MAX_ROW_CHARACTERS, MAX_ROWS, MAX_UNPACKED_BYTES, MIB, too_many_rows
from users.batches.files.table import ReadOptions, Table

ZIP_MAGIC = b"PK\x03\x04"
XLS_MAGIC = b"\xd0\xcf\x11\xe0"
MAX_CELLS = 20_000_000
HIDDEN_ROWS = "The workbook has rows that are hidden or filtered out. They count like any other."
_ERROR_CELLS = "Cells that show an error such as #N/A were read as empty."
_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?(?<=\s)r=["']([A-Za-z]{1,9})([0-9]{1,12})["'][^<>]*(?<!/)>""")
_HIDDEN_ROW = re.compile(rb"""[<:]row\s[^<>]*\bhidden=["'](?:1|true)["'][^<>]*(?<!/)>""")
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s/>])([^<>]*)>")
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})([0-9]{1,12})["']""")
_UNPLACED_CELL = re.compile(rb"""[<:]c(?=[\s/>])(?![^<>]*?\sr=["'])""")
_MOST_PARTS = 10_000
_MOST_MEMORY = 1536 * MIB
_MOST_SECONDS = 300
_READER = "the workbook reader"
_DAMAGED = "The workbook is damaged or is not an Excel file. Save it again as xlsx or CSV."
_REFUSALS: dict[str, Callable[[], Exception]] = {
    "damaged": partial(Invalid, _DAMAGED),
    "password": partial(Invalid, "The workbook is protected by a password. Save a copy without one."),
    "cells": partial(
        TooLarge,
        f"The workbook spans more than {MAX_CELLS:,} cells. "
        "Delete stray cells far from the table, or save it as CSV.",
    ),
    "text": partial(
        TooLarge, f"The workbook unpacks to more than {MAX_UNPACKED_BYTES // MIB} MiB. Save it as CSV."
    ),
    "row": partial(TooLarge, f"A row of the workbook is longer than {MAX_ROW_CHARACTERS:,} characters."),
    "memory": partial(
        TooLarge,
        f"The workbook cannot be read within {_MOST_MEMORY // MIB:,} MiB of memory and "
        f"{_MOST_SECONDS // 60} minutes. It is too large or damaged. Save it as CSV.",
    ),
}

# Every reader may take _MOST_MEMORY, so a process has two. An organization gets one, and leaves the other free.
_readers = threading.Semaphore(2)
_reader_of: dict[str, threading.Semaphore] = defaultdict(threading.Semaphore)


def read_workbook(data: bytes, options: ReadOptions, *, hidden_too: bool = False) -> Table:
    notices = _inspect_archive(data) if data.startswith(ZIP_MAGIC) else []
    with _in_turn():
        book = _Book(data, hidden_too=hidden_too or bool(options.sheet))
    sheets = [
        Sheet(each["name"], partial(book.rows, each), each["height"], each["name"] in book.hidden)
        for each in book.sheets
    ]
    table = read_sheet_of_people(sheets, options)
    if book.sheet_count > 1:
        notices.append(f"Read the sheet “{table.name}” and none of the others.")
    table.notices += notices
    return table


@contextmanager
def _in_turn() -> Iterator[None]:
    owner = locks.current_owner()
    with waiting.turn(owner, _READER), ExitStack() as held:
        for gate in (_reader_of[owner], _readers):
            if not gate.acquire(timeout=waiting.LONG_WAIT_SECONDS):
                raise waiting.too_many(_READER)
            held.callback(gate.release)
        yield


class _Book:
    """The sheets as text in a nameless temporary file, which sheet_process.py writes."""

    def __init__(self, data: bytes, *, hidden_too: bool) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the book)
        weakref.finalize(self, self._file.close)
        job = {
            "path": list(map(str, sys.path)),
            "output": self._file.fileno(),
            "hidden_too": hidden_too,
            "cells": MAX_CELLS,
            "text": MAX_UNPACKED_BYTES,
            "row": MAX_ROW_CHARACTERS,
            "memory": _MOST_MEMORY,
            "seconds": _MOST_SECONDS,
        }
        done = subprocess.run(
            [sys.executable, "-I", sheet_process.__file__, json.dumps(job)],
            input=data,
            capture_output=True,
            pass_fds=[self._file.fileno()],
            # It needs none of our secrets.
            env={name: os.environ[name] for name in ["LD_LIBRARY_PATH"] if name in os.environ},
            check=False,
        )
        if -done.returncode in (signal.SIGABRT, signal.SIGKILL, signal.SIGXCPU, signal.SIGSEGV):
            raise _REFUSALS["memory"]()
        if done.returncode:
            raise RuntimeError(f"The workbook reader ended with {done.returncode}: {done.stderr[-1000:]!r}")
        answer = json.loads(done.stdout)
        if "refusal" in answer:
            raise _REFUSALS[answer["refusal"]]()
        self.sheets, self.sheet_count = answer["sheets"], answer["count"]
        self.hidden = answer["hidden"]

    def rows(self, sheet: dict[str, Any]) -> Iterator[list[str]]:
        """An empty row has no cells."""
        for offset, size in sheet["places"]:
            yield from json.loads(os.pread(self._file.fileno(), size, offset))


def _inspect_archive(data: bytes) -> list[str]:
    """Refuse what is plainly too large, before the reader spends memory on it. Returns notices."""
    # This marks each entry of the archive's directory, which zipfile holds in memory whole.
    if data.count(b"PK\x01\x02") > _MOST_PARTS:
        raise TooLarge(f"The workbook has more than {_MOST_PARTS:,} parts. Save it as CSV.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _inspect_parts(archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError):
        raise Invalid(_DAMAGED) from None


def _inspect_parts(archive: zipfile.ZipFile) -> list[str]:
    members = archive.infolist()
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise _REFUSALS["text"]()
    if "xl/workbook.xml" not in archive.namelist():
        raise Invalid("The file is an archive or a document, not an xlsx workbook. Give an xlsx or CSV file.")
    # Excel uses no other method, and zipfile unpacks the others with no bound on their size.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise Invalid(_DAMAGED)
    cells = 0
    notices: set[str] = set()
    for member in members:
        # Reading to the end also exposes a member that is larger than it claims.
        with archive.open(member) as stream:
            area, found = _measure(stream)
        cells, notices = cells + area, notices | found
        if cells > MAX_CELLS:
            raise _REFUSALS["cells"]()
    return sorted(notices)


def _measure(stream: IO[bytes]) -> tuple[int, set[str]]:
    """The cells that a sheet spans, and notices. Calamine allocates all of them, however few are filled."""
    span = _Span()
    notices, tail = set(), b""
    while span.height * span.width <= MAX_CELLS and (piece := stream.read(4 * MIB)):
        piece = tail + piece
        # A tag that is cut in two waits for the next piece.
        cut = piece.rfind(b"<", -1024)
        piece, tail = (piece[:cut], piece[cut:]) if cut >= 0 else (piece, b"")
        if b' t="e"' in piece:
            notices.add(_ERROR_CELLS)
        if b"hidden=" in piece and _HIDDEN_ROW.search(piece):
            notices.add(HIDDEN_ROWS)
        span.add(piece)
        if span.height > MAX_ROWS + HEADER_SEARCH_ROWS and span.height * span.width <= MAX_CELLS:
            raise too_many_rows()
    return span.height * span.width, notices


class _Span:
    """How far a sheet's filled cells reach."""

    def __init__(self) -> None:
        self.height = self.width = self._row = self._column = 0

    def add(self, xml: bytes) -> None:
        if _UNPLACED_CELL.search(xml):
            self._count(xml)
        elif cells := _FILLED_CELL.findall(xml):
            letters, numbers = zip(*cells, strict=True)
            self.height = max(self.height, *map(int, set(numbers)))
            self.width = max(self.width, *map(_column_number, set(letters)))

    def _count(self, xml: bytes) -> None:
        """The slow way: a row or cell that does not name its place follows the one before it."""
        for tag in _ROW_OR_CELL.finditer(xml):
            place = _PLACE.search(tag[2])
            if tag[1] == b"row":
                self._row, self._column = int(place[2]) if place else self._row + 1, 0
                continue
            self._column = _column_number(place[1]) if place else self._column + 1
            if not tag[2].endswith(b"/"):
                self.height = max(self.height, int(place[2]) if place else self._row)
                self.width = max(self.width, self._column)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - ord("A") + 1
    return number
