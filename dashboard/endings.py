"""Which lives have ended, by the alert that an overhaul, a failure or a removal sends."""

from collections import OrderedDict

import msgspec

from ..engine.messages import AlertLevel, EventName
from .published import PREDICTION_BYTES, Summary


class _Alert(msgspec.Struct, gc=False):
    engine: str
    cycle: int
    previous: AlertLevel
    event: EventName | None = None


class Endings:
    """Alerts and predictions are read apart, so either may be ahead of the other."""

    def __init__(self, max_engines: int) -> None:
        self._max_engines = max_engines
        self._latest: OrderedDict[str, _Alert] = OrderedDict()

    def take(self, line: bytes) -> bool:
        """Returns whether the line is an alert."""
        if (alert := _alert_of(line)) is None:
            return False
        self._latest.pop(alert.engine, None)
        if alert.event:
            self._latest[alert.engine] = alert
            if len(self._latest) > self._max_engines:
                self._latest.popitem(last=False)
        return True

    def of(self, summary: Summary) -> EventName | None:
        """The event that ended this prediction's life.

        A new life may use the same cycle numbers, but it cannot be at the old level without a newer alert.
        """
        alert = self._latest.get(summary.engine)
        return (
            alert.event
            if alert and summary.alert == alert.previous and summary.cycle <= alert.cycle
            else None
        )


def _alert_of(line: bytes) -> _Alert | None:
    try:
        return msgspec.json.decode(line, type=_Alert) if len(line) <= PREDICTION_BYTES else None
    except (ValueError, RecursionError):
        return None
