"""Which lives have ended, by the alert that an overhaul, a failure or a removal sends."""

from collections import OrderedDict
from typing import Protocol

import msgspec

from ..engine.messages import AlertLevel, EventName


class LastPrediction(msgspec.Struct, gc=False):
    cycle: int
    health: float


class Notice(msgspec.Struct, gc=False):
    """An alert, as far as it is needed here."""

    engine: str
    cycle: int
    previous: AlertLevel
    level: AlertLevel = "none"
    time: str | None = None
    lead_time: int | None = None
    event: EventName | None = None
    last_prediction: LastPrediction | None = None


class Standing(Protocol):
    engine: str
    cycle: int
    health: float
    alert: AlertLevel
    revision: int

    @property
    def age(self) -> int | None: ...


def is_fresh_from_overhaul(prediction: Standing) -> bool:
    """A journal publishes the new life's forecast before its first flight."""
    return prediction.revision > 0 and prediction.age == 0


_decode = msgspec.json.Decoder(Notice).decode


def notice_of(line: bytes) -> Notice | None:
    try:
        return _decode(line)
    except (ValueError, RecursionError):
        return None


class Endings:
    """Alerts and predictions are read apart, so either may be ahead of the other."""

    def __init__(self, max_engines: float = float("inf")) -> None:
        self._max_engines = max_engines
        self._latest: OrderedDict[str, Notice] = OrderedDict()

    def take(self, alert: Notice) -> None:
        self._latest.pop(alert.engine, None)
        if alert.event:
            self._latest[alert.engine] = alert
            if len(self._latest) > self._max_engines:
                self._latest.popitem(last=False)

    def of(self, prediction: Standing) -> EventName | None:
        """The event that ended this prediction's life.

        A new life may use the same cycle numbers, but it cannot be at the old level without a newer alert.
        Where there was no level, only the life's very last prediction shows that it is the old one.
        """
        alert = self._latest.get(prediction.engine)
        if alert is None or (alert.event == "overhaul" and is_fresh_from_overhaul(prediction)):
            return None
        # Work after the last flight changes a revision's level and health, and the alert knows of neither.
        last = alert.last_prediction
        if prediction.revision and alert.event != "overhaul" and last and prediction.cycle == last.cycle:
            return alert.event
        if prediction.alert != alert.previous:
            return None
        if alert.previous == "none" and last:
            is_last = prediction.cycle == last.cycle and abs(prediction.health - last.health) < 1e-5
            return alert.event if is_last else None
        return alert.event if prediction.cycle <= alert.cycle else None
