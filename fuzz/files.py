"""Feeds made-up files to the readers, with atheris. A reader may refuse a file, but must fail in no other way.

    python -m fuzz.files FOLDER -max_total_time=600

The folder keeps the corpus, and one input for each place that failed. Other flags go to libFuzzer.
"""

import io
import json
import os
import sys
import traceback
import zipfile
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import atheris
import django
import xlsxwriter

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "itsm.settings")
with atheris.instrument_imports(include=["users"]):
    django.setup()
    from tenants.errors import Invalid, TooLarge
    from users.batches.files.people import read_leavers, read_people
    from users.batches.files.table import ReadOptions

_NOW = datetime(2030, 6, 15, 12, tzinfo=ZoneInfo("America/New_York"))
_SHEET = "xl/worksheets/sheet1.xml"
_ROWS = [
    ["Email", "First name", "Name", "Status", "Termination Date", "Hire Date", "Role", "Locale", "Time zone"],
    ["ann@acme.example", "Ann", "Ann Lee", "Active", "31/01/2031", "2020-01-01T09:00Z", "agent", "de", "UTC"],
    ["Bo <bo@bücher.example>", "Bo", "N/A", "", "3 March 2029", "43831", "admin", "en_US", "Berlin"],
]
# An input's first byte chooses one of these. With the first, the rest is a sheet's XML, to be packed.
_OPTIONS = [
    ReadOptions(),
    ReadOptions(),
    ReadOptions(date_order="mdy", sheet="value"),
    ReadOptions(columns={"email": "#1", "leaving_date": "#2", "status": ""}),
    ReadOptions(columns={"proxy_addresses": "Email", "account_control": "Status", "name": "Name"}),
    *(ReadOptions(encoding=name) for name in ("utf-16", "shift_jis", "utf-7", "unicode_escape", "idna")),
]


def _workbook_parts() -> dict[str, bytes]:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(_ROWS):
            sheet.write_row(number, 0, row)
        sheet.write(1, 5, 43831.5, book.add_format({"num_format": "dd/mm/yyyy"}))
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "theme" not in name}


_PARTS = _workbook_parts()


def _packed(sheet: bytes) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (_PARTS | {_SHEET: sheet}).items():
            archive.writestr(name, content)
    return file.getvalue()


def _seeds() -> list[bytes]:
    records = [dict(zip(_ROWS[0], row, strict=True)) for row in _ROWS[1:]]
    nested = {"emails": [{"value": "a@b.example", "primary": True}], "dept": {"label": "D", "value": 1.5}}
    texts = [
        *("\r\n".join(map(separator.join, _ROWS)) for separator in ",;\t"),
        'sep=|\nStaff\nProxy addresses|Leaver|Seen\n"SMTP:a@b.example;smtp:c@b.example"|yes|="1/2/30"\nTotal|1',
        'To: "Lee, Ann" <ann@acme.example>; Rao, Uma <uma@acme.example>\n- mailto:bo@acme.example\n',
        json.dumps(records),
        json.dumps({"value": [nested, {"profile": records[1]}], "next": None}),
        "\n".join(map(json.dumps, records)),
    ]
    return [
        b"\0" + _PARTS[_SHEET],
        b"\1" + _packed(_PARTS[_SHEET]),
        *(b"\1" + texts[0].encode(encoding) for encoding in ("utf-16", "utf-32", "cp1252")),
        *(b"\1" + text.encode() for text in texts),
        *(bytes([choice]) + texts[0].encode() for choice in range(2, len(_OPTIONS))),
    ]


def _read(data: bytes) -> None:
    choice = data[0] % len(_OPTIONS)
    content = data[1:] if choice else _packed(data[1:])
    for reader in (read_people, read_leavers):
        try:
            reading = reader(content, _OPTIONS[choice], _NOW)
            said = [reading.columns, reading.notices, list(reading)]
        except (Invalid, TooLarge) as refusal:
            said = [str(refusal)]
        # All of it is stored or shown, which half of a surrogate pair would break.
        json.dumps(said, ensure_ascii=False).encode()


def main() -> None:
    folder = Path(sys.argv[1])
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(_seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    failed: set[str] = set()

    def try_one(data: bytes) -> None:
        """Goes on after a failure, so that one run finds them all."""
        try:
            _read(data or b"\1")
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            name = f"failed-{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"
            if name not in failed:
                failed.add(name)
                (folder / name).write_bytes(data)
                traceback.print_exc()

    flags = [f"-artifact_prefix={folder}/", "-max_len=8192", "-timeout=25", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], str(corpus), *flags, *sys.argv[2:]], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
