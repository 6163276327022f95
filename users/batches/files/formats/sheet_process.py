"""A program that turns a workbook into rows of text, with a cap on its own memory.

Calamine allocates whatever a workbook claims to need, and ends the whole process when it cannot. So it runs
here, apart from the server. This imports nothing of the project, in order to start quickly.
"""

import json
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import IO, Any

_PIECE_CHARACTERS = 256 * 1024


class _OverLimit(Exception):
    pass


def _lower(kind: int, limit: int) -> None:
    present = resource.getrlimit(kind)[0]
    if present == resource.RLIM_INFINITY or limit < present:
        # macOS refuses to cap memory.
        with suppress(ValueError):
            resource.setrlimit(kind, (limit, limit))


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime) else str(cell)


def _rows(sheet: Any) -> Iterator[list[str]]:
    """A cell that is merged down several rows counts for each of them that holds anything else."""
    merges = [(top, left - sheet.start[1], end[0]) for (top, left), end in sheet.merged_cell_ranges or ()]
    waiting = sorted((merge for merge in merges if merge[2] > merge[0]), reverse=True)
    running: dict[int, tuple[int, str]] = {}
    for number, row in enumerate(sheet.iter_rows()):
        cells = [cell if type(cell) is str else _text(cell) for cell in row]
        if running and any(cells):
            running = {column: merge for column, merge in running.items() if merge[0] >= number}
            for column, (_, text) in running.items():
                cells[column] = cells[column] or text
        while waiting and waiting[-1][0] <= number:
            _, column, bottom = waiting.pop()
            if 0 <= column < len(cells):
                running[column] = (bottom, cells[column])
        yield cells


def _pieces(sheet: Any, longest_row: int) -> Iterator[list[list[str]]]:
    piece, size = [], 0
    for cells in _rows(sheet):
        joined = "".join(cells)
        if len(joined) > longest_row:
            raise _OverLimit("row")
        piece.append(cells if joined.strip() else [])
        size += len(joined) + len(cells)
        if size > _PIECE_CHARACTERS:
            yield piece
            piece, size = [], 0
    yield piece


def _convert(book: Any, names: list[str], job: dict[str, Any], output: IO[bytes]) -> Iterator[dict[str, Any]]:
    """Writes the rows as pieces of JSON, and gives each sheet's name, height and where its pieces are."""
    cells = 0
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if sheet.start is None:
            continue
        cells += (sheet.end[0] + 1) * sheet.width
        if cells > job["cells"]:
            raise _OverLimit("cells")
        places = []
        for piece in _pieces(sheet, job["row"]):
            places.append((output.tell(), output.write(json.dumps(piece, ensure_ascii=False).encode())))
            if output.tell() > job["text"]:
                raise _OverLimit("text")
        yield {"name": name, "height": sheet.height, "places": places}
        del sheet


def _answer(job: dict[str, Any]) -> dict[str, Any]:
    sys.path[:] = job["path"]
    import python_calamine as calamine  # noqa: PLC0415 - it is wherever the parent's path says.

    _lower(resource.RLIMIT_CORE, 0)
    _lower(resource.RLIMIT_AS, job["memory"])
    _lower(resource.RLIMIT_CPU, job["seconds"])
    try:
        book = calamine.CalamineWorkbook.from_filelike(sys.stdin.buffer)
        visible = calamine.SheetVisibleEnum.Visible
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != visible]
        names = [name for name in book.sheet_names if job["hidden_too"] or name not in hidden]
        with open(job["output"], "wb") as output:
            sheets = list(_convert(book, names, job, output))
        return {"sheets": sheets, "count": len(book.sheet_names), "hidden": hidden}
    except _OverLimit as limit:
        return {"refusal": str(limit)}
    except MemoryError:
        return {"refusal": "memory"}
    except calamine.PasswordError:
        return {"refusal": "password"}
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and its class cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if is_panic or isinstance(error, calamine.CalamineError | RuntimeError | ValueError | OverflowError):
            return {"refusal": "cells" if str(error).startswith("Cell limit exceeded") else "damaged"}
        raise


if __name__ == "__main__":
    json.dump(_answer(json.loads(sys.argv[1])), sys.stdout)
