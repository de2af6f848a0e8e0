"""A fleet in two parts: engines to fit a model to, and others to show it on."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..engine import Flights, InputError
from ..engine.tables.layout import UNSTATED, Layout
from ..engine.tables.recording import Recording, engine_order
from ..engine.training.lives import History, split_lives
from .readers.files import HDF5, read_recording, reader_of
from .readers.labels import truth_of
from .simulation.run_to_failure import simulate


@dataclass(frozen=True)
class Holdout:
    title: str
    train: Flights
    test: Flights
    lives: list[History]


def _ended(recording: Recording, path: Path | None) -> list[History]:
    truth = truth_of(recording, path, None)
    return [life for life in truth.lives if life.engine not in truth.beyond_cap]


def hold_out(data: Path | None, layout: Layout = UNSTATED) -> Holdout:
    """The data's own test part if it has one, or else every fourth engine. With no data, a simulated fleet."""
    if data is None:
        fleet = simulate()
        lives = [replace(life, end=fleet.test_lives[life.engine]) for life in split_lives(fleet.test)]
        return Holdout("Simulated fleet", fleet.train, fleet.test, lives)
    if reader_of(data) is HDF5:
        pair = data, data
    else:
        pair = [data.with_name(prefix + data.name.partition("_")[2]) for prefix in ("train_", "test_")]
    if data in pair and all(path.exists() for path in pair):
        recording = read_recording(pair[1], "test", layout=layout)
        return Holdout(
            pair[1].name,
            read_recording(pair[0], "dev", layout=layout).flights,
            recording.flights,
            _ended(recording, pair[1]),
        )
    flights = read_recording(data, "all", layout=layout).flights
    engines = sorted(set(flights.engines), key=engine_order)
    if len(engines) < 4:
        raise InputError(f"{data}: a demonstration needs four engines or more; give more, or no DATA")
    test = flights.of_engines(engines[2::4])
    lives = _ended(Recording(test), None)
    return Holdout(
        f"{data.name}, every fourth engine",
        flights.of_engines(set(engines) - set(engines[2::4])),
        test,
        lives,
    )
