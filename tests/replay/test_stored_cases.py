"""Workbooks and Parquet files of the kinds that airlines bring, from among the data."""

import pytest

from onwing.replay import read, read_fleet


@pytest.fixture
def logs(nasa):
    return nasa.folder.parent / "cases/logs"


@pytest.mark.parametrize(
    ("name", "cycles", "channels"),
    [
        ("merged-esn.xlsx", {"701": [1, 2, 3], "702": [1, 2]}, "EGT margin"),
        ("two-row-header.xlsx", {"701": [1, 2]}, "EGT Takeoff,EGT Cruise,Fuel flow Takeoff,Fuel flow Cruise"),
        ("continued.xlsx", {"701": [1, 2, 3, 4, 5, 6]}, "capacity"),
        ("decimal-ids.parquet", {"12345678901234567": [1, 2], "12345678901234568": [3, 4]}, "egt"),
        ("struct.parquet", {"701": [1, 2], "702": [1, 2]}, "egt,ff,n1"),
        ("cycle-index.parquet", {"701": [10, 11, 12, 13]}, "egt_margin"),
        ("nanoseconds.parquet", {"701": [1, 2], "702": [1, 2]}, "egt"),
        ("time-out-of-range.parquet", {"a": [1, 2]}, "oat,egt_margin"),
    ],
)
def test_every_reading_and_channel_is_read(logs, name, cycles, channels):
    flights = read(logs / name)
    assert {
        engine: flights.cycles[rows].tolist() for engine, rows in flights.rows_by_engine().items()
    } == cycles
    assert ",".join(flights.channels) == channels


def test_engine_keeps_the_aircraft_and_use_that_it_shares(logs):
    assert read_fleet(logs / "merged-fleet.xlsx")["102"] == (2, 11600, "SIM-01", "2")


def test_formulas_with_no_value_are_named(logs, told):
    assert len(read(logs / "formula.xlsx")) == 2
    assert "no stored value are taken as missing: 2 in egt_margin" in told.text


def test_day_number_counts_from_1904(logs):
    assert read(logs / "serial-1904.xlsx").times == ["2026-03-01T08:00:00"]
