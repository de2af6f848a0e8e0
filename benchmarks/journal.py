"""What a journal costs: in order, for a late message, for a night's work, on disk and in memory."""

import csv
import json
import os
import shutil
import subprocess
import time
import urllib.request
from collections.abc import Iterable
from contextlib import closing, suppress
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import numpy as np

from onwing.engine import Model
from onwing.replay import read
from onwing.replay.stream import messages
from onwing.state import FleetFile
from onwing.state.fleet_database import FleetDatabase
from onwing.state.keeper import Keeper

from .common import ONWING, Bench, peak_megabytes, seconds
from .speed import run_seconds, write_readings

_COPIES, _OVERLAP_DAYS, _NIGHTS = 10, 7, 3


def _onwing(*arguments: object) -> None:
    subprocess.run([*ONWING, *map(str, arguments)], check=True, capture_output=True)


def _rows(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return list(csv.reader(file))


def _write(path: Path, header: list[str], rows: Iterable[list[str]], copies: Iterable[int]) -> Path:
    """Each row once for each copy of its engine, whose id is in the first column."""
    rows = list(rows)
    with path.open("w", newline="") as file:
        every = ([f"{copy or ''}{row[0]}", *row[1:]] for copy in copies for row in rows)
        csv.writer(file, lineterminator="\n").writerows([header, *every])
    return path


def _in_order(bench: Bench, name: str, model: Path, source: Path) -> None:
    def taken(*flags: str) -> float:
        state = bench.folder / "in-order.db"
        state.unlink(missing_ok=True)
        return run_seconds(
            "--model", model, "--source", source, "--sink", os.devnull, "--state", state, *flags
        )

    with source.open("rb") as file:
        count = sum(1 for _ in file)
    plain, kept = map(min, zip(*[(taken(), taken("--journal")) for _ in range(2)], strict=True))
    times = f"{1e6 * kept / count:.1f} against {1e6 * plain / count:.1f} microseconds"
    bench.show(f"{name}, {times}: share of the rate", plain / kept, least=0.6)


def _late(bench: Bench, model: Model, lines: list[dict], age: int) -> None:
    """The journal's own work, and then the same as a call of its own, with the file opened and committed."""
    path, missing = bench.folder / f"late-{age}.db", range(age - 120, age - 80)
    fleet = FleetFile(path, model)
    fleet.update_many([line for k, line in enumerate(lines[:age]) if k not in missing])
    with closing(FleetDatabase(path, writes=True)) as file:
        file.begin()
        journal = Keeper(file, None, None).journal
        taken = [seconds(lambda k=k: journal.take_messages([lines[k]])) for k in missing]
    bench.show(f"a message 100 readings late, on an engine with {age:,}: ms", 1000 * median(taken), most=5)
    bench.show(
        "the same with its own commit: ms",
        1000 * median(seconds(lambda k=k: fleet.update(lines[k])) for k in missing),
    )


def _night_seconds(bench: Bench, fleet: Path, airline: Path, copies: int) -> float:
    """Each night's export has the last week's flights and the whole wash log."""
    (header, *flights), (names, *events) = (
        _rows(airline / first) + _rows(airline / second)[1:]
        for first, second in (("history.csv", "later.csv"), ("events.csv", "later-events.csv"))
    )
    today, taken = date.fromisoformat(_rows(airline / "later.csv")[1][2][:10]), []
    for night in range(1, _NIGHTS + 1):
        start, end = (str(today + timedelta(night - back)) for back in (_OVERLAP_DAYS, 0))
        data = _write(
            bench.folder / "night.csv",
            header,
            (row for row in flights if start <= row[2] < end),
            range(copies),
        )
        log = _write(
            bench.folder / "washes.csv", names, (row for row in events if row[2] < end), range(copies)
        )
        taken.append(
            seconds(
                lambda data=data, log=log: (
                    _onwing("update", fleet, data, "--events", log),
                    _onwing("plan", "--source", fleet),
                )
            )
        )
    return median(taken)


def _first_page_seconds(fleet: Path, engines: int) -> float:
    opener, start = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.perf_counter()
    command = [*ONWING, "dashboard", "--source", str(fleet), "--listen", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = next(line for line in process.stderr or () if "is at" in line).split()[-1]
            while True:
                with suppress(OSError):
                    if json.load(opener.open(f"{url}api/fleet"))["matched"] == engines:
                        return time.perf_counter() - start
                time.sleep(0.02)
        finally:
            process.kill()


def run(bench: Bench) -> None:
    bench.section("Journal: the simulated airline, and copies of it")
    airline, small, large = (bench.folder / name for name in ("journal-airline", "40.db", "400.db"))
    model, history, events = airline / "model.json", airline / "history.csv", airline / "events.csv"
    _onwing("simulate", "--fleet", "airline", "-o", airline)
    _onwing("fit", history, "--events", events, "--limit", "egt_margin=0", "--conditions", "oat", "-o", model)
    flights = read(history, events=events)
    _onwing("update", small, history, "--events", events, "--model", model)
    bench.show("the fleet file against its CSV", small.stat().st_size / history.stat().st_size, most=3)

    source = write_readings(flights, 1, bench.folder / "readings.jsonl")
    _in_order(bench, "the airline in order", model, source)
    write_readings(bench.test("FD001")[0], 30, source)
    _in_order(bench, "FD001 as 3,000 engines", bench.model_file("FD001"), source)

    longest = max(flights.rows_by_engine().items(), key=lambda pair: len(pair[1]))[0]
    lines = [line for line in map(json.loads, messages(flights.of_engines([longest]))) if "values" in line]
    for age in (300, 10_000):
        _late(bench, Model.load(model), lines, age)

    peaks = []
    for share in (0.2, 1):
        write_readings(
            flights.where(np.arange(len(flights)) < share * len(flights), lambda event: False), 2, source
        )
        (state := bench.folder / "memory.db").unlink(missing_ok=True)
        peaks.append(
            peak_megabytes("run", "--journal", "--model", model, "--source", source, "--state", state)
        )
    bench.show(
        f"a worker's peak memory, {peaks[1]:.0f} MB, against that with a fifth of the flights",
        peaks[1] / peaks[0],
        most=1.1,
    )

    shutil.copy(small, large)
    (header, *rows), (names, *work) = _rows(history), _rows(events)
    data, log = (bench.folder / name for name in ("copies.csv", "copied-events.csv"))
    _onwing(
        "update",
        large,
        _write(data, header, rows, range(1, _COPIES)),
        "--events",
        _write(log, names, work, range(1, _COPIES)),
    )
    bench.show(
        "the dashboard's first page at 400 engines: seconds", _first_page_seconds(large, 400), ".1f", most=5
    )
    few, many = _night_seconds(bench, small, airline, 1), _night_seconds(bench, large, airline, _COPIES)
    bench.show(
        f"a night's update and plan, {many:.1f} s at 400 engines against {few:.1f} at 40", many / few, most=2
    )
    bench.show(
        "a change of model at 40 engines: seconds",
        seconds(lambda: _onwing("update", small, "--model", _wider(model))),
        ".1f",
    )


def _wider(path: Path) -> Path:
    content = Model.load(path).model_dump(mode="json", exclude_unset=True)
    content["method"]["limits"][0]["path"]["widening"] *= 1.1
    Model.model_validate(content).save(other := path.with_name("other.json"))
    return other
