"""Naming in the log what a model doubts of single engines. Their predictions carry the same as flags."""

from collections import Counter

import numpy as np

from .actors.outcome import Outcome
from .columns import SENSOR_STUCK, UNEXPLAINED_GAIN, WORN_WHEN_NEW
from .errors import listing
from .health.faults import STUCK
from .messages import plain_word
from .model import Model

MOST_LINES, QUIET = 10, 100_000
"""Of one kind, within so many predictions."""
_WORDS = {
    UNEXPLAINED_GAIN: "has gained more than any logged or routine work explains, so its alert is not lowered; "
    "check the sensor, and send the work or the sensor_change if there was one",
    WORN_WHEN_NEW: "is far more worn than its cycle suggests, so its age is not trusted; "
    "check that the cycle counts from new, and not from a shop visit",
    SENSOR_STUCK: "has sent the same value again and again of {stuck}, so its forecast rests on the earlier "
    "readings; check the sensor and the feed",
}
_ANY = sum(_WORDS)


class DoubtLog:
    """For a model whose causes are limits, where one channel decides the forecast."""

    def __init__(self, model: Model) -> None:
        self._method, self._judged = model.method, [*model.sensors.names, *model.conditions]
        self._told: dict[str, int] = {}
        self._actions: set[str] = set()
        self._lines, self._predictions = Counter[int](), 0

    def observe(self, outcome: Outcome) -> list[str]:
        if not self._method.causes:
            return []
        self._predictions += len(outcome.engines)
        if self._predictions > QUIET:
            self._lines, self._predictions = Counter[int](), 0
        return self._unknown_actions(outcome) + self._new_doubts(outcome)

    def _unknown_actions(self, outcome: Outcome) -> list[str]:
        lines = []
        for event in outcome.events:
            action = event.action if event.event == "maintenance" else None
            if action and plain_word(action) not in self._actions and not self._method.knows(action):
                self._actions.add(plain_word(action))
                lines += self._line(
                    0,
                    f"engine {listing([event.engine])}: the model does not know the action {listing([action])}, "
                    "so what the readings show after it is taken to last, and the interval is wider; "
                    "check its spelling, or fit again with it in the log",
                )
        return lines

    def _new_doubts(self, outcome: Outcome) -> list[str]:
        flags, lines = outcome.results.summary["flags"] & _ANY, []
        if not (self._told or flags.any()):
            return []
        # A revision overrules the engine's earlier predictions, as when late work has explained a gain.
        revised = {outcome.engines[row]: row for row in np.flatnonzero(outcome.stamps["revision"]).tolist()}
        for row, (engine, own) in enumerate(zip(outcome.engines, flags.tolist(), strict=True)):
            if not (own or engine in self._told) or row < revised.get(engine, 0):
                continue
            new = own & ~self._told.pop(engine, 0)
            if own:
                self._told[engine] = own
            for flag in (flag for flag in _WORDS if new & flag) if new else ():
                stuck = [self._judged[k] for k in np.flatnonzero(outcome.results.sensor_states[row] == STUCK)]
                words = _WORDS[flag].format(stuck=listing(stuck))
                lines += self._line(
                    flag, f"engine {listing([engine])}, at cycle {outcome.stamps['cycle'][row]:,}, {words}"
                )
        return lines

    def _line(self, kind: int, line: str) -> list[str]:
        self._lines[kind] += 1
        if self._lines[kind] == MOST_LINES:
            return [f"{line} (more of these show only in the predictions' flags)"]
        return [line] * (self._lines[kind] < MOST_LINES)
