"""What changed: the alert levels, and the forecasts."""

from collections import OrderedDict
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


class AlertHistory:
    """The latest changes of level, and ends of lives. One that is read twice counts once."""

    def __init__(self) -> None:
        self._changes: OrderedDict[tuple[object, ...], Change] = OrderedDict()

    def add(self, change: Change) -> None:
        self._changes[change.engine, change.cycle, change.level, change.event] = change
        if len(self._changes) > _KEPT:
            self._changes.popitem(last=False)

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
