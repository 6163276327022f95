from typing import IO

from tenants.errors import TooLarge

MIB = 1024 * 1024
MAX_FILE_BYTES = 100 * MIB
MAX_UNPACKED_BYTES = 500 * MIB
MAX_ROWS = 1_000_000
MAX_COLUMNS = 16_384
# Of one row or JSON record.
MAX_ROW_CHARACTERS = MIB


def read_within_limit(stream: IO[bytes]) -> bytes:
    data = stream.read(MAX_FILE_BYTES + 1)
    check_file_size(len(data))
    return data


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise TooLarge(f"The file is larger than {MAX_FILE_BYTES // MIB} MiB. Split it into smaller files.")


def too_many_rows() -> TooLarge:
    return TooLarge(f"The file has more than {MAX_ROWS:,} rows. Split it into smaller files.")
