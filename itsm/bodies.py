"""Request bodies as they come off the wire, before any route reads them."""

from collections.abc import Mapping
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from django.core.handlers.wsgi import WSGIRequest

from tenants.errors import TooLarge
from users.batches.files.limits import MAX_FILE_BYTES, MIB

_UPLOAD_PREFIXES = ("/v1/batches/", "/admin/batches/")


class Request(WSGIRequest):
    """Leaves a chunked body unread until it is asked for, which a route does only once it knows the sender."""

    def __init__(self, environ: dict[str, Any]) -> None:
        self._chunked = _ChunkedBody(environ) if "HTTP_TRANSFER_ENCODING" in environ else None
        if not self._chunked:
            environ["wsgi.input"] = WholeBody(environ["wsgi.input"])
            super().__init__(environ)
            return
        # Django notes here how much it may read. The real length is set when it is known.
        environ.update({"CONTENT_LENGTH": str(_bound(environ) + 1), "wsgi.input": self._chunked})
        super().__init__(environ)
        del environ["CONTENT_LENGTH"]

    def measure(self) -> None:
        if self._chunked:
            self._chunked.copy()

    def parse_file_upload(self, META: Any, post_data: Any) -> Any:
        self.measure()
        if is_too_large(META):
            raise too_large()
        return super().parse_file_upload(META, post_data)

    def close(self) -> None:
        super().close()
        if self._chunked:
            self._chunked.close()


class _ChunkedBody:
    def __init__(self, environ: dict[str, Any]) -> None:
        self._environ, self._wire = environ, environ["wsgi.input"]
        self._copy: IO[bytes] | None = None

    def copy(self) -> IO[bytes]:
        if self._copy is None:
            self._environ["wsgi.input"] = self._wire
            self._copy = measure_chunked(self._environ)
        return self._copy

    def read(self, size: int) -> bytes:
        return self.copy().read(size)

    def readline(self, size: int) -> bytes:
        return self.copy().readline(size)

    def close(self) -> None:
        if self._copy is not None:
            self._copy.close()


def takes_uploads(environ: Mapping[str, Any]) -> bool:
    return environ["PATH_INFO"].startswith(_UPLOAD_PREFIXES)


def too_large() -> TooLarge:
    return TooLarge(f"That is too much to send at once. A file may be at most {MAX_FILE_BYTES // MIB} MiB.")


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
    return MAX_FILE_BYTES + MIB if takes_uploads(environ) else 6 * MIB
