"""Logs that have dates and no cycles, in files and in a journal."""

import json
from pathlib import Path

import numpy as np
import pytest
from margin_support import maintenance, margin_log, with_values

from onwing.cli.main import main
from onwing.engine import Fleet, InputError
from onwing.engine.times import iso_time
from onwing.replay import read
from onwing.replay.update import update
from onwing.state import FleetFile

FLIGHTS = """engine,cycle,time,margin
7,10,2026-03-01 08:00,50
7,11,2026-03-01 20:00,50
8,5,2026-03-02 09:00,40
7,12,2026-03-03 08:00,50
7,13,2026-03-13 08:00,50
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    Path(name).write_text(text)
    return Path(name)


def placed(log, flights=FLIGHTS):
    found = read(written("flights.csv", flights), events=written("log.csv", log))
    return [(event.engine, event.cycle, event.action or event.event) for _, event in found.events]


@pytest.mark.parametrize(
    ("log", "cycle"),
    [
        ("engine,date,event\n7,2026-03-01,wash", 11),
        ("engine,time,event\n7,2026-03-01T12:00:00Z,wash", 10),
        ("engine,time,event\n7,2026-03-01 22:00 Asia/Tokyo,wash", 10),
        ("ESN,Due Date,Date Completed,Task\n7,2026-03-01,2026-03-04,wash", 12),
        ("ESN,Performed on,Flight No,Task\n7,2 March 2026,4711,wash", 11),
        ("engine,cycle,date,event\n7,,2026-03-02,wash", 11),
        ("engine,date,event\n7,2026-02-27,wash", 9),
        ("engine,date,event\n7,2026-03-20,wash", 13),
    ],
)
def test_event_follows_the_last_flight_before_it(log, cycle):
    assert placed(log) == [("7", cycle, "wash")]


def test_log_may_have_cycles_on_some_rows():
    log = "engine,cycle,date,event\n7,10,,wash\n7,,2026-03-03,shop visit\n8,,2026-09-01,Removed"
    assert placed(log) == [("7", 10, "wash"), ("8", 5, "removal"), ("7", 12, "shop visit")]


@pytest.mark.parametrize("date", ["2025-03-01", "2062-03-01"])
def test_event_far_outside_the_flights_is_named_and_left_out(date, caplog):
    assert placed(f"engine,date,event\n7,{date},wash") == []
    assert f"7 on {date}" in caplog.text


def test_event_that_cannot_be_placed_is_an_error_with_its_cause():
    with pytest.raises(InputError, match="row 3: the event has neither a cycle nor a date"):
        placed("engine,cycle,date,event\n7,10,,wash\n7,,,wash")
    with pytest.raises(InputError, match='flights of engine "7" have no dates'):
        placed("engine,date,event\n7,2026-03-01,wash", "engine,cycle,margin\n7,1,50\n7,2,50")


def test_one_files_order_of_dates_settles_the_others():
    flights = "engine,cycle,date,margin\n7,1,01/02/2026,50\n7,2,03/02/2026,50\n"
    assert placed("engine,date,event\n7,02/02/2026,wash\n7,13/02/2026,rinse", flights) == [
        ("7", 1, "wash"),
        ("7", 2, "rinse"),
    ]
    assert placed("engine,date,event\n7,03/01/2026,wash", flights + "7,3,03/15/2026,50") == [("7", 1, "wash")]
    with pytest.raises(InputError, match="give --dates"):
        placed("engine,date,event\n7,02/03/2026,wash", flights)


def day_of(cycle):
    return iso_time(1_772_359_200 + 86_400 * (cycle // 10))


def flights_file(name, readings):
    rows = (f"1,{m['cycle']},{day_of(m['cycle'])},{m['values']['margin']}\n" for m in readings)
    return written(name, "engine,cycle,time,margin\n" + "".join(rows))


def log_file(*cycles):
    return written(
        "log.csv", "engine,date,event\n" + "".join(f"1,{day_of(cycle)[:10]},wash\n" for cycle in cycles)
    )


def present(fleet):
    (prediction,) = fleet.forecast()
    return prediction.cycle, prediction.rul, prediction.causes


@pytest.mark.parametrize("seed", range(4))
def test_fleet_file_places_a_dated_log_alike_whatever_comes_first(washed, seed):
    log, random = margin_log("1", 3_300)[0], np.random.default_rng(seed)
    readings, plain = [m for m in log if "values" in m], Fleet(washed)
    plain.update_many(log)
    # Some flights just before a wash come last of all.
    late = [m for m in readings if m["cycle"] % 1000 in (0, 990, 980)]
    parts = [*map(list, np.array_split([m for m in readings if m not in late], 5)), None]
    for k in [*random.permutation(len(parts)), -1]:
        if k >= 0 and parts[k] is None:
            update("fleet.db", events=[log_file(1000, 2000, 3000)], model=washed)
        else:
            update("fleet.db", [flights_file("part.csv", parts[k] if k >= 0 else late)], model=washed)
    assert present(FleetFile("fleet.db")) == present(plain)
    assert [event.cycle for _, event in read("fleet.db").events] == [1000, 2000, 3000]
    assert update("fleet.db", events=[log_file(1000, 2000, 3000)]).counts["repeated"] == 3


def test_gain_that_a_dated_log_explains_is_not_named(washed):
    readings = [m for m in margin_log("1", 3_300)[0] if "values" in m]
    readings = with_values(readings, lambda cycle, value: value + 25 * (cycle > 2_500))
    log = written("log.csv", f"engine,date,event,sensor\n1,{day_of(2_500)[:10]},sensor_change,margin")
    told = update("told.db", [flights_file("all.csv", readings)], [log], washed)
    assert (told.notes, told.counts["late"]) == ([], 0)
    assert "has gained more" in update("untold.db", [Path("all.csv")], model=washed).notes[0]


def test_dated_event_waits_for_flights_that_come_by_any_way_and_stays_withdrawn(washed, capsys):
    readings = [m | {"time": day_of(m["cycle"])} for m in margin_log("1", 1_200, reported=False)[0]]
    report = update("fleet.db", [flights_file("first.csv", readings[:50])], [log_file(1000)], washed)
    assert (report.counts["new"], "wait for flights" in report.notes[-1]) == (51, True)
    assert main(["forecast", "fleet.db", "--csv"]) == 0
    assert f"wash at {day_of(1000)[:10]}" in capsys.readouterr().out
    fleet = FleetFile("fleet.db")
    answer = fleet.update_many([*readings[50:99], *readings[100:110]])
    assert (answer.counts["new"], answer[-1].revision > 0) == (59, True)
    assert [event.cycle for _, event in read("fleet.db").events] == [990]
    fleet.update(maintenance(990, "wash") | {"event": "withdraw"})
    fleet.update(readings[99])
    update("fleet.db", events=[log_file(1000)])
    assert not read("fleet.db").events


def replayed(capfd, *arguments):
    assert main(["replay", *map(str, arguments)]) == 0
    return [json.loads(line) for line in capfd.readouterr().out.splitlines()]


def test_cases(nasa, capfd):
    folder = nasa.folder.parent / "cases/logs"
    messages = replayed(capfd, folder / "us.csv", "--events", folder / "us-wash.csv")
    assert [(m["cycle"], m["time"]) for m in messages if "event" in m] == [(11, "2025-12-02")]
    assert replayed(capfd, folder / "zone-head.csv")[0]["time"] == "2025-10-24T20:10:00-04:00"
    assert replayed(capfd, folder / "serial-under-time.csv")[0]["time"] == "2026-02-11T08:10:00"
