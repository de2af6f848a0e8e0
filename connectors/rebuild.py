"""Reading a history again, without publishing what was published before. The history may have been edited."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ..engine import InputError
from ..engine.actors.last import kept_phase
from ..engine.actors.numbering import may_go_back
from ..engine.actors.outcome import Outcome
from ..engine.arrays import Row
from ..engine.errors import listing
from ..engine.messages import Alert
from ..engine.times import moment_of
from ..state import snapshot
from ..state.store import Position, Store

log = logging.getLogger(__name__)


@dataclass
class _Place:
    """An engine's last reading in the old state. A released snapshot tells only its cycle."""

    cycle: int
    has_ended: bool
    restarts: int = 0
    moment: float | None = None
    phase: bytes = b""
    skipped: range = range(0)
    """The cycles that it would be at by now, were its last leap a wrong number."""
    is_reached: bool = False
    is_passed: bool = False


def _place_in(content: bytes) -> _Place:
    ledger = snapshot.ledger_in(content)
    place = _Place(int(ledger["cycle"]), bool(ledger["overhauled"]), is_reached=not ledger["fingerprint"])
    if (remains := snapshot.remains_in(content)) is not None:
        numbering, last = remains["numbering"], remains["last"]
        place.restarts, place.phase = int(remains["recall"]["restarts"]), last["phase"]
        place.moment = moment_of(last["time"].decode())
        if may_go_back(numbering):
            reached = int(numbering["take_off"]) + int(numbering["since"]) * int(numbering["pace"])
            place.skipped = range(reached + 1, int(numbering["landing"]))
    return place


class Rebuild:
    """Where the input is unchanged as far as the old state had read it, that many `quiet_lines` are old.

    Otherwise each engine's readings are old up to its own last one.
    """

    def __init__(self, store: Store, totals: Position, lines: int | None, is_unchanged: bool) -> None:
        """`lines` is how many the old state had read, if all came from this input."""
        self._old_lines, self._old_predictions = lines, totals["predictions"]
        self.quiet_lines = lines if lines is not None and is_unchanged else 0
        self._places: dict[str, _Place] = {}
        self._knows_all, self._is_by_engine = (
            bool(totals.get("retired")),
            not (is_unchanged and lines is not None),
        )
        self.predictions = self._messages = 0
        for snapshots in store.snapshots() if self._is_by_engine else ():
            self._places |= {engine: _place_in(own) for engine, own in snapshots if snapshot.is_sound(own)}
            self._knows_all &= all(engine in self._places for engine, _ in snapshots)

    @property
    def has_caught_up(self) -> bool:
        if not self._is_by_engine:
            return not self.quiet_lines
        has_the_count = self._knows_all or self.predictions >= self._old_predictions
        return has_the_count and all(place.is_reached for place in self._places.values())

    def end(self, name: str) -> None:
        """The input has ended. A few engines may fall short of the old state, as when their rows were deleted."""
        short = [engine for engine, place in self._places.items() if not place.is_reached]
        if self.quiet_lines or 2 * len(short) > len(self._places):
            raise InputError(
                f"{name}: it ends before the state's last reading; --rebuild needs the whole history"
            )
        if short:
            log.warning(
                "%s ends before the state's last reading of engine %s, which is given up",
                name,
                listing(short),
            )
        self._is_by_engine, self._places = False, {}

    def news(self, outcome: Outcome) -> Outcome:
        if not self._is_by_engine:
            return outcome
        times, phases = (each or [None] * len(outcome.engines) for each in (outcome.times, outcome.phases))
        rows = [*zip(outcome.engines, outcome.stamps, times, phases, strict=True)]
        new = outcome.part(np.flatnonzero([self._is_new(*row) for row in rows]))
        answered, size = set(new.positions.tolist()), sum(outcome.message_counts().values())
        alerts = [
            alert
            for position, alert in zip(outcome.alert_positions, outcome.alerts, strict=True)
            if position in answered or (alert.event and self._is_a_new_ending(alert, position, new))
        ]
        if self._old_lines is None:
            first_new = min(answered, default=size)
        else:
            first_new, self._messages = self._old_lines - self._messages, self._messages + size
        rejected = {
            position: refusal for position, refusal in outcome.rejected.items() if position >= first_new
        }
        return replace(new, alerts=alerts, alert_positions=[], rejected=rejected, touched=outcome.changed())

    def _is_new(self, engine: str, stamp: Row, time: str | None, phase: str | None) -> bool:
        is_within_the_count, self.predictions = self.predictions < self._old_predictions, self.predictions + 1
        if (place := self._places.get(engine)) is None:
            return self._knows_all or not is_within_the_count
        if place.is_passed:
            return True
        cycle, moment = int(stamp["cycle"]), moment_of(time)
        if (stamp["restarts"], cycle) == (place.restarts, place.cycle):
            place.is_passed = bool(place.phase) and kept_phase(phase).startswith(place.phase)
            place.is_reached = True
            return False
        if moment is not None and place.moment is not None and moment != place.moment:
            is_later = moment > place.moment
        else:
            is_later = (stamp["restarts"], cycle) > (place.restarts, place.cycle) or cycle in place.skipped
            is_later &= place.is_reached or not (
                stamp["leap"] and is_within_the_count
            )  # It may be a wrong number.
        place.is_reached |= is_later
        place.is_passed = is_later
        return is_later

    def _is_a_new_ending(self, alert: Alert, position: int, new: Outcome) -> bool:
        if (place := self._places.get(alert.engine)) is None:
            return self._knows_all or self.predictions > self._old_predictions
        follows_news = any(
            e == alert.engine and k < position for e, k in zip(new.engines, new.positions, strict=True)
        )
        is_the_last = alert.last_prediction is not None and alert.last_prediction.cycle == place.cycle
        is_later = place.is_passed and alert.engine not in new.engines
        return follows_news or (
            not place.has_ended if is_the_last else is_later and alert.cycle > place.cycle
        )
