"""Recorded flights, cut into lives."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import maximum
from ..arrays import Bools, Floats, Ints, Rows
from ..columns import STAMP
from ..errors import InputError
from ..flights import Ending, Flights
from ..messages import Event


@dataclass(frozen=True, eq=False)
class History:
    """One life of one engine."""

    engine: str
    ages: Ints
    values: Floats
    failed: bool
    end: int
    """The age at which it failed, or was last known to run."""
    rows: Ints
    """Where its readings stand in the flights."""
    assumed: bool = False
    """Nothing shows that it failed, but for the end of its record."""

    def with_values(self, values: Floats) -> "History":
        return replace(self, values=values)


def _history(flights: Flights, rows: list[int], renewed: bool, failed: bool, end: int = 0) -> History:
    rows = rows[::-1] if flights.phases else rows  # A cycle's last reading is answered from all its phases.
    cycles, first = np.unique(flights.cycles[rows], return_index=True)
    values = flights.values[rows][first]
    values[np.abs(values) > maximum.MAGNITUDE] = np.nan
    origin = cycles[0] - 1 if renewed else 0
    age_at_end = int(max(end, cycles[-1]) - origin)
    return History(
        flights.engines[rows[0]], cycles - origin, values, failed, age_at_end, np.array(rows)[first]
    )


def ending_of(flights: Flights, rows: Sequence[int] | Ints) -> Ending | None:
    """What the labels say of the life in these rows, unless it has flown on since."""
    ending = flights.endings.get(flights.engines[rows[0]])
    return ending if ending and ending.cycle >= flights.cycles[rows].max() else None


def _reaches_failure(cycles: Ints, ending: Ending) -> bool:
    """Whether the engine failed before another reading was due."""
    steps = np.diff(np.unique(cycles))
    spacing = np.quantile(steps, 0.95, method="lower") if len(steps) else 1
    return bool(ending.exact and ending.cycle + ending.left - cycles.max() < spacing)


def _last_life(flights: Flights, rows: list[int], renewed: bool, censored: bool, presume: bool) -> History:
    if (ending := ending_of(flights, rows)) is None:
        failed = presume and not censored
        return replace(_history(flights, rows, renewed, failed), assumed=failed)
    if censored or not _reaches_failure(flights.cycles[rows], ending):
        return _history(flights, rows, renewed, False)
    return _history(flights, rows, renewed, True, ending.cycle + ending.left)


def assumption_notes(lives: Sequence[History], censored: Collection[str] = ()) -> list[str]:
    """A line for a fit that had to guess. One who names the `censored` engines has spoken for the rest."""
    if censored or not (count := sum(life.assumed for life in lives)):
        return []
    return [
        f"{count} engines are assumed to have failed at their last row; "
        "if some still run, add a failed or RUL column, or name them with --censored."
    ]


def split_lives(flights: Flights, censored: Collection[str] = ()) -> list[History]:
    """The lives in a record, in an order that does not depend on the order of its rows.

    An overhaul or a removal ends a life as censored. A life that no event ends is as its labels say.
    Without any, it is still running where the record reports failures, and elsewhere it ran to failure.
    """
    if unknown := sorted(set(censored).difference(flights.engines)):
        raise InputError(f'the censored engine "{unknown[0]}" is not in the data; check its name')
    endings: dict[int, list[Event]] = defaultdict(list)
    for row, event in flights.events:
        if event.event == "withdraw":
            raise InputError(
                "the data holds withdrawals; take it into a fleet file with `onwing update`, and give that as DATA"
            )
        if event.event not in ("sensor_change", "maintenance"):
            endings[row].append(event)
    reports_failures = any(event.event == "failure" for _, event in flights.events)

    lives: list[History] = []
    running: dict[str, list[int]] = defaultdict(list)
    renewed: set[str] = set()
    for row in range(len(flights) + 1):
        for event in endings.get(row, ()):
            if rows := running.pop(event.engine, None):
                failed = event.event == "failure" and event.engine not in censored
                lives.append(_history(flights, rows, event.engine in renewed, failed, event.cycle))
            (renewed.add if event.event == "overhaul" else renewed.discard)(event.engine)
        if row < len(flights):
            running[flights.engines[row]].append(row)
    for engine, rows in running.items():
        lives.append(_last_life(flights, rows, engine in renewed, engine in censored, not reports_failures))
    return sorted(lives, key=lambda life: (len(life.engine), life.engine))


def stacked(lives: Sequence[History], cadence: int = 1) -> tuple[Rows, Floats]:
    """The stamps and values that step each life through an actor of its own."""
    stamps = np.zeros(sum(len(life.ages) for life in lives), STAMP)
    stamps["slot"] = np.repeat(np.arange(len(lives)), [len(life.ages) for life in lives])
    stamps["cycle"] = stamps["age"] = np.concatenate([life.ages for life in lives])
    stamps["seen"] = np.concatenate([np.arange(len(life.ages)) for life in lives])
    stamps["elapsed"] = np.concatenate([np.diff(life.ages, prepend=life.ages[0] - cadence) for life in lives])
    return stamps, values_of(lives)


def values_of(lives: Sequence[History]) -> Floats:
    return np.vstack([life.values for life in lives])


def only(life: History, kept: Bools | slice) -> History:
    """With some of its readings."""
    return replace(life, ages=life.ages[kept], values=life.values[kept], rows=life.rows[kept])


def unstacked(lives: Sequence[History], values: Floats) -> list[History]:
    """The lives, with the rows of a stacked table as their values."""
    parts = np.split(values, np.cumsum([len(life.ages) for life in lives])[:-1])
    return [life.with_values(part) for life, part in zip(lives, parts, strict=True)]


def remaining(lives: Sequence[History]) -> Floats:
    """For each stacked row, the cycles to the end of its life's record."""
    return np.concatenate([life.end - life.ages for life in lives]).astype(float)


def of_columns(lives: Sequence[History], channels: Sequence[str], names: Sequence[str]) -> list[History]:
    columns = [channels.index(name) for name in names]
    return [life.with_values(np.ascontiguousarray(life.values[:, columns])) for life in lives]
