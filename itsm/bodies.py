"""Request bodies as they come off the wire, before any route reads them."""

from collections.abc import Mapping
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from users.batches.files.limits import MAX_FILE_BYTES, MIB

_UPLOAD_PREFIXES = ("/v1/batches/", "/admin/batches/")


def is_too_large(environ: Mapping[str, Any]) -> bool:
    declared = str(environ.get("CONTENT_LENGTH", ""))
    return declared.isdecimal() and (len(declared) > 18 or int(declared) > _bound(environ))


def measure_chunked(environ: dict[str, Any]) -> IO[bytes]:
    """Django takes a body without Content-Length for an empty one, so read it ahead. The caller closes the copy.

    Reading stops just past the bound, where the route is sure to refuse it by its length.
    """
    bound = _bound(environ)
    copy = SpooledTemporaryFile(max_size=MIB)  # noqa: SIM115
    while copy.tell() <= bound and (piece := environ["wsgi.input"].read(64 * 1024)):
        copy.write(piece)
    environ.update({"CONTENT_LENGTH": str(copy.tell()), "wsgi.input": copy})
    copy.seek(0)
    return copy


class WholeBody:
    """The server just ends a body whose sender hung up, and half a form or file could pass for a whole one."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.readline = stream.readline

    def read(self, size: int) -> bytes:
        """Django never asks for more than Content-Length promised."""
        data = self._stream.read(size)
        if len(data) < size:
            raise OSError("it is shorter than its Content-Length")
        return data


def _bound(environ: Mapping[str, Any]) -> int:
    """Each route has a lower limit of its own, and its own words for it."""
    return MAX_FILE_BYTES + MIB if environ["PATH_INFO"].startswith(_UPLOAD_PREFIXES) else 6 * MIB
