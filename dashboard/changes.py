"""What changed: the alert levels, and the forecasts."""

from collections import OrderedDict
from collections.abc import Container
from heapq import nlargest
from typing import Any, NamedTuple

from ..engine.messages import AlertLevel, EventName
from .history import History
from .published import Summary

_KEPT = 1000


class Change(NamedTuple):
    engine: str
    cycle: int
    previous: AlertLevel
    level: AlertLevel
    when: float
    left: float | None = None
    event: EventName | None = None


def _identity(change: Change) -> tuple[object, ...]:
    return change.engine, change.cycle, change.level, change.event


class AlertHistory:
    """The latest changes of level, and ends of lives. One that is read twice counts once."""

    def __init__(self) -> None:
        self._changes: OrderedDict[tuple[object, ...], Change] = OrderedDict()

    def __contains__(self, change: Change) -> bool:
        return _identity(change) in self._changes

    def add(self, change: Change) -> None:
        self._changes[_identity(change)] = change
        if len(self._changes) > _KEPT:
            self._changes.popitem(last=False)

    def keep_endings(self, engine: str, standing: Container[tuple[EventName, int]]) -> None:
        """Forget the engine's other endings, which have been withdrawn."""
        for key, change in list(self._changes.items()):
            if change.engine == engine and change.event and (change.event, change.cycle) not in standing:
                del self._changes[key]

    def newest(self, count: int) -> list[dict[str, Any]]:
        return [
            each._asdict()
            for each in nlargest(count, reversed(self._changes.values()), lambda each: each.when)
        ]


def movement(summary: Summary, history: History, cycles: int) -> dict[str, Any] | None:
    """Of the median end of life, over the engine's last so many cycles. `share` is of the life that it left."""
    age, left = history.before(summary.age - cycles)
    if age >= summary.age:
        return None
    expected = left - (summary.age - age)
    moved = summary.rul.p50 - expected
    return {
        "engine": summary.engine,
        "alert": summary.alert,
        "since": summary.cycle - summary.age + age,
        "was": round(summary.cycle + expected, 1),
        "now": round(summary.cycle + summary.rul.p50, 1),
        "share": round(moved / max(expected, summary.rul.p50, cycles), 4),
    }
