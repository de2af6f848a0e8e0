"""The simulated airline, as the tables that an operator would have."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ...engine import Event, Flights
from ...engine.outputs import write_together
from ...engine.tables.fleet import Installation
from .airline import SimulatedAirline


def _write(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def _write_flights(path: Path, flights: Flights, part: slice) -> None:
    values = flights.values[part].T
    cells = np.where(np.isnan(values), "", values.astype(object)).tolist()
    rows = zip(
        flights.engines[part], flights.cycles[part].tolist(), (flights.times or ())[part], *cells, strict=True
    )
    _write(path, ["engine", "cycle", "time", *flights.channels], rows)


def _write_events(path: Path, events: Sequence[tuple[int, Event]]) -> None:
    rows = (
        (each.engine, each.cycle, each.time, each.action or each.event, each.sensor) for _, each in events
    )
    _write(path, ["engine", "cycle", "time", "event", "sensor"], rows)


def write_airline(airline: SimulatedAirline, folder: Path) -> list[Path]:
    """The history and its events, what came later, the true ends and the fleet table."""
    folder.mkdir(parents=True, exist_ok=True)
    whole, flown, done = airline.whole, len(airline.history), len(airline.history.events)
    installed = ((engine, *row) for engine, row in airline.fleet.items())
    return write_together(
        {
            folder / "history.csv": lambda path: _write_flights(path, whole, slice(flown)),
            folder / "events.csv": lambda path: _write_events(path, whole.events[:done]),
            folder / "later.csv": lambda path: _write_flights(path, whole, slice(flown, None)),
            folder / "later-events.csv": lambda path: _write_events(path, whole.events[done:]),
            folder / "ends.csv": lambda path: _write(path, ["engine", "end"], airline.ends.items()),
            folder / "fleet.csv": lambda path: _write(path, ["engine", *Installation._fields], installed),
        }
    )
