"""One life of one engine, in bounded space."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import Any

from .published import Summary

POINTS = 240
COLUMNS = ("age", "health", "p05", "p50", "p95")
_MOST_CHANNELS, _MOST_MARKS, _LARGEST = 12, 100, 3e38


def _rounded(column: "array[float]") -> list[float | None]:
    return [None if math.isnan(x) else float(f"{x:.6g}") for x in column]


class History:
    """The first point of every `stride` cycles, and the latest. The stride doubles when room runs out."""

    __slots__ = ("_columns", "_deviations", "_levels", "_marks", "_origin", "_revised", "_stride")

    def __init__(self) -> None:
        self._begin(0)

    def _begin(self, origin: int) -> None:
        self._origin, self._stride = origin, 1
        self._columns = [array("f") for _ in COLUMNS]
        self._deviations: dict[str, array[float]] = {}
        self._levels: dict[str, array[float]] = {}
        self._marks: list[tuple[int, str]] = []
        self._revised: list[tuple[int, str]] = []
        """The marks that the last point has from a revision. Their work may have followed its flight."""

    def _every_column(self) -> "list[array[float]]":
        return [*self._columns, *self._deviations.values(), *self._levels.values()]

    def add(self, prediction: Summary) -> None:
        """An age that goes back is a repeat, a revision or an overhaul. What lay beyond it is dropped."""
        age, rul = prediction.age, prediction.rul
        if (
            (origin := prediction.cycle - age) != self._origin
            or not self._columns[0]
            or age < self._columns[0][0]
        ):
            self._begin(origin)
        ages = self._columns[0]
        kept = bisect_left(ages, age)
        if not kept:
            self._stride = 1
        elif kept > 1 and self._shares_stride(kept - 1):
            kept -= 1
        for column in self._every_column():
            del column[kept:]
        while len(ages) >= POINTS:
            self._thin()
        self._extend(self._deviations, prediction.deviations)
        self._extend(
            self._levels,
            {name: own.level for name, own in prediction.causes.items() if own.level is not None},
        )
        for column, value in zip(
            self._columns, (age, prediction.health, rul.p05, rul.p50, rul.p95), strict=True
        ):
            column.append(value)
        actions = prediction.maintenance or ["recovered"] * ("recovered" in prediction.flags)
        self._mark(age, [action[:60] for action in actions], prediction.revision > 0)

    def _extend(self, series: "dict[str, array[float]]", values: dict[str, float]) -> None:
        """A prediction tells only of its leading sensors, so a series has holes."""
        for name in [name for name in values if name not in series][:_MOST_CHANNELS]:
            if len(series) >= _MOST_CHANNELS:
                del series[next((old for old in series if old not in values), next(iter(series)))]
            series[name] = array("f", [math.nan]) * len(self._columns[0])
        for name, column in series.items():
            value = values.get(name, math.nan)
            column.append(value if abs(value) < _LARGEST else math.nan)

    def _mark(self, age: int, actions: list[str], is_revision: bool) -> None:
        """Work after the last flight is told twice: by a revision, and then by the next flight."""
        marks = self._marks
        while marks and marks[-1][0] > age:
            marks.pop()
        if is_revision and not actions:
            marks[:] = [mark for mark in marks if mark[0] < age]
        elif self._revised:
            replaced = [(at, work) for at, work in self._revised if at == age or work in actions]
            marks[:] = [mark for mark in marks if mark not in replaced]
        new = [(age, action) for action in actions if (age, action) not in marks]
        marks += new
        del marks[:-_MOST_MARKS]
        self._revised = new if is_revision else []

    def _shares_stride(self, k: int) -> bool:
        return self._columns[0][k] // self._stride == self._columns[0][k - 1] // self._stride

    def _thin(self) -> None:
        self._stride *= 2
        kept = [k for k in range(len(self._columns[0])) if not k or not self._shares_stride(k)]
        for column in self._every_column():
            column[:] = array("f", map(column.__getitem__, kept))

    def before(self, age: float) -> tuple[int, float]:
        """The age and the median life left at the last point up to this age, or else at the first."""
        k = max(bisect_right(self._columns[0], age) - 1, 0)
        return round(self._columns[0][k]), self._columns[COLUMNS.index("p50")][k]

    def columns(self) -> dict[str, Any]:
        return {
            **{name: [round(x, 4) for x in own] for name, own in zip(COLUMNS, self._columns, strict=True)},
            "deviations": {name: _rounded(own) for name, own in self._deviations.items()},
            "levels": {name: _rounded(own) for name, own in self._levels.items()},
            "maintenance": [{"age": age, "action": action} for age, action in self._marks],
        }


def history_of(predictions: Iterable[Summary]) -> History:
    history = History()
    for prediction in predictions:
        history.add(prediction)
    return history
