"""The simulated airline, as the tables that an operator would have."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ...engine import Event, Flights
from ...engine.tables.fleet import Installation
from .airline import SimulatedAirline


def _write(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
    return path


def _write_flights(path: Path, flights: Flights, part: slice) -> Path:
    values = flights.values[part].T
    cells = np.where(np.isnan(values), "", values.astype(object)).tolist()
    rows = zip(
        flights.engines[part], flights.cycles[part].tolist(), (flights.times or ())[part], *cells, strict=True
    )
    return _write(path, ["engine", "cycle", "time", *flights.channels], rows)


def _write_events(path: Path, events: Sequence[tuple[int, Event]]) -> Path:
    rows = (
        (each.engine, each.cycle, each.time, each.action or each.event, each.sensor) for _, each in events
    )
    return _write(path, ["engine", "cycle", "time", "event", "sensor"], rows)


def write_airline(airline: SimulatedAirline, folder: Path) -> list[Path]:
    """The history and its events, what came later, the true ends and the fleet table."""
    folder.mkdir(parents=True, exist_ok=True)
    whole, flown, done = airline.whole, len(airline.history), len(airline.history.events)
    return [
        _write_flights(folder / "history.csv", whole, slice(flown)),
        _write_events(folder / "events.csv", whole.events[:done]),
        _write_flights(folder / "later.csv", whole, slice(flown, None)),
        _write_events(folder / "later-events.csv", whole.events[done:]),
        _write(folder / "ends.csv", ["engine", "end"], airline.ends.items()),
        _write(
            folder / "fleet.csv",
            ["engine", *Installation._fields],
            ((engine, *row) for engine, row in airline.fleet.items()),
        ),
    ]
