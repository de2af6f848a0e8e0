"""Logs and fleet tables whose right reading is known, from among the data."""

import pytest

from onwing.replay import read, read_fleet


@pytest.fixture
def logs(nasa):
    return nasa.folder.parent / "cases/logs"


@pytest.mark.parametrize(
    ("name", "events", "note"),
    [
        ("cancelled", ["10 wash"], "3 of 4 rows: 2 Cancelled, 1 Planned"),
        ("past-tense", ["10 removal", "11 removal", "12 overhaul", "13 failure"], ""),
        ("events-cost", ["11 wash"], "not used: cost"),
    ],
)
def test_log_gives_the_work_that_was_done(logs, caplog, name, events, note):
    flights = read(logs / "four-flights.csv", events=logs / f"{name}.csv")
    assert [f"{event.cycle} {event.action or event.event}" for _, event in flights.events] == events
    assert note in caplog.text


@pytest.mark.parametrize(
    ("name", "channel", "values", "note"),
    [
        ("quality.csv", "egt_margin", [50.1, None], "1 in egt_margin"),
        ("historian-words.csv", "egt_margin", [50.1, None, None, 49.8, None], "3 in egt_margin, 1 in oat"),
        ("remark.xlsx", "egt", [612.4, 612.9, 613.1], "not as sensors: remarks"),
    ],
)
def test_export_gives_its_good_values_and_names_the_rest(logs, caplog, name, channel, values, note):
    assert [reading.values[channel] for reading in read(logs / name)] == values
    assert note in caplog.text


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("commas", (5, 19000, None, None)),
        ("points", (5, 19000, None, None)),
        ("other-names", (2, 5000, "SIM-01", "1")),
    ],
)
def test_fleet_table_gives_its_use_and_limit(logs, name, first):
    assert read_fleet(logs / f"fleet-{name}.csv")["101"] == first
