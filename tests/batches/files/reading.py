import io
from datetime import date, datetime
from zoneinfo import ZoneInfo

import xlsxwriter

from users.batches.files.people import read_leavers, read_people
from users.batches.files.table import ReadOptions

NOW = datetime(2030, 6, 15, 12, tzinfo=ZoneInfo("America/New_York"))


def read(content, reader=read_people, **options):
    return reader(content.encode() if isinstance(content, str) else content, ReadOptions(**options), NOW)


def people(content, **options):
    """Each address with its fields, or with the reason that its row is not taken."""
    return {row.email: row.error or row.skip or row.fields for row in read(content, **options)}


def leavers(content, **options):
    """Each address with "now", its leaving date, "skip" or "error"."""
    return {
        row.email: "error" if row.error else "skip" if row.skip else row.fields.get("leaving_date", "now")
        for row in read(content, read_leavers, **options)
    }


def errors(content, **options):
    return {row.line: row.error for row in read(content, **options) if row.error}


def workbook(*, top=0, left=0, hidden=(), hidden_rows=(), merged=(), **sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"strings_to_formulas": False, "strings_to_urls": False}) as book:
        as_date = book.add_format({"num_format": "dd/mm/yyyy"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name in hidden:
                sheet.hide()
            for down in hidden_rows:
                sheet.set_row(down, options={"hidden": True})
            for cells in merged:
                sheet.merge_range(cells, "")
            for down, row in enumerate(rows, top):
                for across, cell in enumerate(row, left):
                    sheet.write(down, across, cell, as_date if isinstance(cell, date) else None)
    return file.getvalue()
