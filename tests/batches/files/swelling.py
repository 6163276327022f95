"""Small files that would take gigabytes to read naively."""

import io
import struct
import zipfile

from tests.batches.files.reading import workbook

HEADER = '<row><c t="inlineStr"><is><t>Email</t></is></c></row>'
ANN = '<row><c t="inlineStr"><is><t>ann@acme.example</t></is></c></row>'
NUMBER, SHARED = "<c><v>1</v></c>", '<c t="s"><v>0</v></c>'


def xlsx(rows, before="", after="", shared="<sst><si><t>x</t></si></sst>", method=zipfile.ZIP_DEFLATED):
    changed = {
        "xl/worksheets/sheet1.xml": f"<worksheet>{before}<sheetData>{rows}</sheetData>{after}</worksheet>",
        "xl/sharedStrings.xml": shared,
    }
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(A=[["x"]]))) as model,
        zipfile.ZipFile(file, "w", method) as packed,
    ):
        for name in model.namelist():
            packed.writestr(name, changed.get(name) or model.read(name))
    return file.getvalue()


def far_row(attribute='r="900000"', cells=NUMBER * 100):
    return xlsx(f"{HEADER}<row {attribute}>{cells}</row>")


def one_string_everywhere(rows, columns):
    shared = f"<sst><si><t>{'x' * 32_000}</t></si></sst>"
    return xlsx(HEADER + f"<row>{SHARED * columns}</row>" * rows, shared=shared)


def xls(*places):
    """An old workbook with a number at each (row, column)."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def listing(start):
        return begin(5) + record(0x85, struct.pack("<IHBB", start, 0, 1, 0) + b"A") + record(0xA)

    def entry(name, kind, child, start, size):
        named = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", named, len(named), kind, 1, -1, -1, child, start, size)

    cells = b"".join(record(0x203, struct.pack("<HHHd", *place, 0, place[0])) for place in places)
    stream = (listing(len(listing(0))) + begin(0x10) + cells + record(0xA)).ljust(4096, b"\0")
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10i", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    sectors = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return header.ljust(512, b"\xff") + sectors.ljust(512, b"\xff") + directory.ljust(512, b"\0") + stream
