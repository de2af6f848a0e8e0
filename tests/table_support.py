"""What the tests of tables share."""

import json

import openpyxl

from onwing.replay.stream import messages


def in_words(flights):
    return [
        " ".join(
            filter(None, [m["engine"], str(m["cycle"]), m.get("phase"), m.get("action") or m.get("event")])
        )
        for m in map(json.loads, messages(flights))
    ]


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
