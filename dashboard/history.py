"""One life of one engine, in bounded space."""

from array import array

from .published import Summary

POINTS = 240
COLUMNS = ("age", "health", "p05", "p50", "p95")
_WIDTH = len(COLUMNS)


class History:
    """The first point of every `stride` cycles, and the latest. The stride doubles when room runs out."""

    __slots__ = ("_origin", "_stride", "_values")

    def __init__(self) -> None:
        self._values = array("f")
        self._origin, self._stride = 0, 1

    def add(self, prediction: Summary) -> None:
        """An age that goes back is a repeat or an overhaul. Either way, what lay beyond it is dropped."""
        values, rul = self._values, prediction.rul
        point = array("f", (prediction.age, prediction.health, rul.p05, rul.p50, rul.p95))
        if (origin := prediction.cycle - prediction.age) != self._origin:
            self._origin = origin
            del values[:]
        while values and values[-_WIDTH] >= point[0]:
            del values[-_WIDTH:]
        if not values:
            self._stride = 1
        elif len(values) > _WIDTH and self._shares_stride(len(values) - _WIDTH):
            del values[-_WIDTH:]
        while len(self._values) >= POINTS * _WIDTH:
            self._thin()
        self._values += point

    def _shares_stride(self, start: int) -> bool:
        return self._values[start] // self._stride == self._values[start - _WIDTH] // self._stride

    def _thin(self) -> None:
        self._stride *= 2
        kept = self._values[:_WIDTH]
        for start in range(_WIDTH, len(self._values), _WIDTH):
            if not self._shares_stride(start):
                kept += self._values[start : start + _WIDTH]
        self._values = kept

    def columns(self) -> dict[str, list[float]]:
        return {name: [round(x, 4) for x in self._values[k::_WIDTH]] for k, name in enumerate(COLUMNS)}
