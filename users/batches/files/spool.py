import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from tenants.db.bulk import chunks
from users.batches.files.limits import MIB

Row = TypeVar("Row", bound=tuple)


class Spool(Generic[Row]):
    """Named tuples that can be read many times, kept in a nameless temporary file once they are many."""

    def __init__(self, kind: type[Row], rows: Iterable[Row]) -> None:
        self._kind = kind
        self._file = tempfile.SpooledTemporaryFile(8 * MIB)  # noqa: SIM115 (closed with the spool)
        weakref.finalize(self, self._file.close)
        self._offsets = []
        self._length = 0
        for chunk in chunks(rows):
            self._offsets.append(self._file.tell())
            self._length += len(chunk)
            # Plain tuples pickle several times faster than named ones.
            pickle.dump(list(map(tuple, chunk)), self._file, pickle.HIGHEST_PROTOCOL)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Row]:
        for offset in self._offsets:
            self._file.seek(offset)
            for values in pickle.load(self._file):
                yield tuple.__new__(self._kind, values)
