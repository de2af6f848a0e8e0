"""Spreadsheets: their sheets and their errors."""

import logging
import sys
from datetime import datetime

import pytest

from onwing.engine import InputError
from onwing.replay import read
from table_support import in_words, workbook


def test_spreadsheet_errors_are_missing_and_counted(saved, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("onwing"), "handlers", [caplog.handler])
    rows = [["engine", "cycle", "EGT"], [1, 1, "#DIV/0!"], [1, 2, 1.234], [1, 3, "#N/A"]]
    for path in (
        saved("|".join(",".join(map(str, row)) for row in rows)),
        workbook(tmp_path / "f.xlsx", a=rows),
    ):
        caplog.clear()
        assert [reading.values["EGT"] for reading in read(path)] == [None, 1.234, None]
        assert "2 in EGT" in caplog.text


@pytest.mark.slow
def test_workbook_gives_the_sheet_that_has_the_table_or_asks(tmp_path):
    data = [
        ["Report"],
        [],
        ["ESN", "CSN", "Date", "EGT"],
        [7, 1, datetime(2026, 3, 1, 8), 1.5],
        [7, 2, None, "hot"],
    ]
    log = [["ESN", "CSN", "Event", "Cost"], [7, 1, "wash", 5]]
    path = workbook(tmp_path / "f.xlsx", notes=[["hello"]], data=data[:-1], log=log, bad=data)
    flights = read(path, sheet="data", events=path)
    assert (in_words(flights), flights.times) == (["7 1", "7 1 wash"], ["2026-03-01T08:00:00"])
    with pytest.raises(InputError, match=r"data, log, bad .* --sheet"):
        read(path)
    with pytest.raises(InputError, match='sheet "bad", row 5: EGT "hot"'):
        read(path, sheet="bad")


def test_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match="`tables` extra"):
        read(workbook(tmp_path / "f.xlsx", a=[[1]]))
