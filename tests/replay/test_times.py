"""Times with zones, and times that cannot be right."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from onwing.engine import Fleet
from onwing.engine.times import instant, iso_time
from onwing.planning import plan
from onwing.replay import read

NOON = instant("2026-07-01T12:00:00Z")


def table(times, heading="time", engines=None):
    engines = engines or ["7"] * len(times)
    return pd.DataFrame(
        {"engine": engines, "cycle": range(1, len(times) + 1), heading: times, "margin": 50.5}
    )


@pytest.mark.parametrize(
    "time",
    [
        "2026-07-01 14:00 CEST",
        "2026-07-01 08:00:00 EDT",
        "1 Jul 2026 2:00 PM Europe/Berlin",
        "2026-07-01T14:00:00+02:00[Europe/Paris]",
        "2026-07-01 08:00 (America/New_York)",
        "2026-07-01 17:30 UTC+5:30",
        "2026-07-01 08:00 ET",
        "Wed Jul 01 05:00:00 PDT 2026",
    ],
)
def test_zone_after_a_time_is_read_in_a_table_and_in_a_message(time):
    assert instant(read(table([time])).times[0]) == instant(iso_time(time)) == NOON


@pytest.mark.parametrize(
    ("heading", "time"),
    [
        ("Date Time, GMT-04:00", "2026-07-01 08:00"),
        ("Time (UTC+2)", "2026-07-01 14:00"),
        ("Timestamp [Europe/London]", "2026-07-01 13:00"),
        ("time_jst", "2026-07-01 21:00"),
        ("Time (CET)", "2026-07-01T12:00:00Z"),
    ],
)
def test_zone_in_the_heading_applies_to_the_times_that_name_none(heading, time):
    assert instant(read(table([time], heading)).times[0]) == NOON


def test_abbreviation_that_several_zones_share_is_named(caplog):
    assert instant(read(table(["2026-07-01 12:00 CST"])).times[0]) == NOON
    assert "several zones are called CST" in caplog.text


def test_day_number_under_a_time_is_a_date_only_in_this_century():
    assert read(table([46204.5])).times == ["2026-07-01T12:00:00"]
    assert read(table([21204.5])).times is None


def days(count, step=1):
    return [str(date(2026, 3, 1) + timedelta(step * k)) for k in range(count)]


@pytest.mark.parametrize("row", [0, 1, 10, 18, 19])
@pytest.mark.parametrize("year", ["2062", "2027", "2025", "2006"])
def test_one_wrong_year_is_named_and_costs_only_its_time(row, year, caplog):
    times = days(20)
    times[row] = year + times[row][4:]
    flights = read(table(times))
    assert flights.cycles.tolist() == list(range(1, 21))
    assert [k for k, time in enumerate(flights.times) if time is None] == [row]
    assert f"cycle {row + 1}: the time {times[row]} lies far" in caplog.text


@pytest.mark.parametrize(
    "times", [days(8, 365), days(10) + days(800)[-10:], days(2), days(1) + days(400)[-1:]], ids=str
)
def test_sparse_readings_and_a_long_rest_are_believed(times):
    assert read(table(times)).times == times


def test_wrong_year_in_a_table_of_one_flight_an_engine_is_found():
    flights = read(table([*days(3), "2062-03-02"], engines=list("1234")))
    assert dict(zip(flights.engines, flights.times, strict=True))["4"] is None


def test_wrong_year_in_a_stream_does_not_date_the_plan(washed):
    def planned(last):
        log = [
            {"engine": engine, "cycle": 10 * k, "time": day, "values": {"margin": 60 - k / 10 + np.sin(k)}}
            for k, day in enumerate(days(40), 1)
            for engine in "123"
        ]
        return plan(Fleet(washed).update_many([*log[:-1], log[-1] | {"time": last}]))

    right, wrong = planned("2026-04-09"), planned("2062-04-09")
    assert wrong.as_of == right.as_of
    assert abs(wrong.engines[2].removal.p50 - right.engines[2].removal.p50) <= timedelta(2)
    assert [note for note in wrong.notes if "not believed" in note and note.endswith(": 3.")]


def test_rolling_mean_over_an_even_window_is_read(caplog):
    frame = table(days(6)).drop(columns="time").groupby("engine").rolling(4).mean()
    assert read(frame).cycles.tolist() == [3, 4, 5]
    assert "looks averaged" in caplog.text
