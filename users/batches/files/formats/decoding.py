"""Which encoding a text file has."""

import codecs
import io
import re
from dataclasses import dataclass

from tenants.errors import Invalid
from users.batches.files.headers import FIELD_BY_KEY, header_key
from users.batches.files.limits import MIB

# Byte order marks. UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|[\xe1-\xef][\x80-\xbf]{2}|(?:[\xc6-\xdf][\x80-\xbf]){2}")
# Western words never have four accented letters in a row. Cyrillic, Greek and East Asian words do.
_FOREIGN_WORD = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
# Polish ł, ż and ą would come out as ³, ¿ and ¹ in the middle of a word.
_SYMBOL_IN_WORD = re.compile(rb"[\xa3\xaf\xb3\xb9][a-z]{2}|[a-z]\xbf[a-z]|[\xc0-\xff][\x83\x86-\x89]")
_CODE_PAGES = ("cp932", "euc_jp", "gb18030", "cp950", "cp949", "cp1251")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_TEXT = "The file is not a table: it holds binary data. Save it as CSV, xlsx or JSON."


@dataclass(frozen=True)
class Text:
    data: bytes
    encoding: str
    notice: str = ""

    def open(self) -> io.TextIOWrapper:
        """Line ends stay as they are, which the csv module needs."""
        stream = io.TextIOWrapper(io.BytesIO(self.data), self.encoding, newline="")
        if stream.read(1) != "\ufeff":
            stream.seek(0)
        return stream

    def head(self) -> str:
        return self.open().read(MIB // 2)

    def count_lines(self) -> int:
        return max(self.data.count(b"\n"), self.data.count(b"\r")) + 1


def decode(data: bytes, encoding: str = "") -> Text:
    """Checks the whole file, so that reading the result cannot fail midway."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), "")
    if encoding:
        _check_known(encoding)
    else:
        encoding = marked or _unmarked_utf16(data)
    if _is_binary(data[:4096].decode(encoding or "latin-1", "ignore")):
        raise Invalid(_NOT_TEXT)
    line = _first_undecodable_line(data, encoding or "utf-8")
    if line is None:
        return Text(data, encoding or "utf-8")
    if encoding:
        raise Invalid(f"Line {line} is not valid {encoding}. Name the file's real encoding with --encoding.")
    if any(pattern.search(data) for pattern in (_FOREIGN_WORD, _SYMBOL_IN_WORD, _UTF8_LETTER)):
        if page := _code_page_of_headers(data):
            return Text(data, page, f"The file is not UTF-8. Its headers show that it is {page}.")
        raise Invalid(
            f"Line {line} is not valid UTF-8, and the file does not look like Windows-1252 either. "
            "Save it as UTF-8, or name its encoding with --encoding, such as cp1250 or cp932."
        )
    notice = (
        "The file is not UTF-8, so it was read as Windows-1252. "
        f"If accented letters look wrong (see line {line}), name the encoding with --encoding."
    )
    return Text(data, "cp1252", notice)


def _code_page_of_headers(data: bytes) -> str:
    """The only code page in which at least two headers outside ASCII are ones that we know."""
    pages = []
    for page in _CODE_PAGES:
        cells = set(re.split(r'[,;|"\t\r\n]', data[:4096].decode(page, "replace")))
        known = {header_key(cell) for cell in cells if "\ufffd" not in cell} & FIELD_BY_KEY.keys()
        if sum(not key.isascii() for key in known) > 1 and _first_undecodable_line(data, page) is None:
            pages.append(page)
    return pages[0] if len(pages) == 1 else ""


def _check_known(encoding: str) -> None:
    try:
        "a".encode(encoding).decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise Invalid.field("encoding", "Must be an encoding such as utf-8, cp1250 or shift_jis.") from None


def _unmarked_utf16(data: bytes) -> str:
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return ""


def _is_binary(head: str) -> bool:
    return len(_CONTROL.findall(head)) > max(4, len(head) / 20)


def _first_undecodable_line(data: bytes, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    for start in range(0, len(data), MIB):
        piece = data[start : start + MIB]
        try:
            line += decoder.decode(piece, final=start + MIB >= len(data)).count("\n")
        except UnicodeError as error:
            return line + piece.count(b"\n", 0, getattr(error, "start", 0))
    return None
