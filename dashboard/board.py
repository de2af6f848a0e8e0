"""What is known of the fleet. A thread for each source writes to it, and the server's threads read it."""

import logging
import threading
from collections import OrderedDict
from collections.abc import Iterable
from heapq import nlargest
from typing import Any, NamedTuple

import msgspec

from ..connectors.follow import Follower, Line
from ..engine.times import moment_of
from ..engine.use import DailyUse
from ..planning.endings import Endings, is_fresh_from_overhaul, notice_of
from ..planning.outlook import Outlook, Outlooks, forecast_of, note_flight
from .changes import AlertHistory, Change, movement
from .history import History, history_of
from .published import PREDICTION_BYTES, Summary, summary_of

log = logging.getLogger(__name__)

_WAIT_SECONDS = 0.2
_MOST_MODES = 50


class Entry(NamedTuple):
    summary: Summary
    line: bytes
    updated: float
    """The reading's own time, or else when the prediction was written."""
    history: History
    use: DailyUse


def _begins_a_life(summary: Summary, before: Summary) -> bool:
    return is_fresh_from_overhaul(summary) if summary.revision else summary.age < before.age


class Board:
    def __init__(self, source: str, max_engines: int = 20_000, stale_hours: float = 72) -> None:
        self.source, self.stale_seconds, self._max_engines = source, 3600 * stale_hours, max_engines
        self._entries: OrderedDict[str, Entry] = OrderedDict()
        self._endings = Endings(max_engines)
        self._changes = AlertHistory()
        self._modes: set[str] = set()
        self._lead_times: dict[str, int] = {}
        self.version = 0
        """It rises with all that is read."""
        self._lock = threading.Lock()
        self._read = self._skipped = self._evicted = 0
        self._problem: str | None = None
        self.ended = False

    def take(self, lines: Iterable[Line]) -> None:
        found = [(summary_of(line.content), line) for line in lines if line.content.strip()]
        with self._lock:
            for summary, line in found:
                if summary is not None:
                    self._put(summary, line)
                    continue
                if not self._skipped:
                    log.warning("%s holds a line that is no prediction; such lines are skipped", self.source)
                self._skipped += 1

    def take_alerts(self, lines: Iterable[Line]) -> None:
        with self._lock:
            for line in lines:
                if len(line.content) > PREDICTION_BYTES or (alert := notice_of(line.content)) is None:
                    self._skipped += bool(line.content.strip())
                    continue
                self.version += 1
                self._endings.take(alert)
                if alert.event:
                    when = moment_of(alert.time) or line.written
                    self._changes.add(
                        Change(alert.engine, alert.cycle, alert.previous, "none", when, None, alert.event)
                    )
                elif alert.lead_time and alert.level != "none":
                    self._lead_times[alert.level] = alert.lead_time

    def _put(self, summary: Summary, line: Line) -> None:
        self._read += 1
        old = self._entries.get(summary.engine)
        if old and old.line == line.content:
            return
        history, use = (old.history, old.use) if old else (History(), DailyUse())
        # The old life's points stay until the new one has flown, since the overhaul may yet be withdrawn.
        if not (old and is_fresh_from_overhaul(summary)):
            history.add(summary)
        if (flown := moment_of(summary.time)) is not None:
            note_flight(use, flown, summary.cycle, summary.revision)
        updated, previous = line.written if flown is None else flown, old.summary.alert if old else "none"
        if summary.alert != previous and not (old and _begins_a_life(summary, old.summary)):
            self._changes.add(
                Change(summary.engine, summary.cycle, previous, summary.alert, updated, summary.rul.p50)
            )
        if summary.mode and len(self._modes) < _MOST_MODES:
            self._modes.add(summary.mode)
        self.version += 1
        self._entries[summary.engine] = Entry(summary, line.content, updated, history, use)
        self._entries.move_to_end(summary.engine)
        if len(self._entries) > self._max_engines:
            self._entries.popitem(last=False)
            self._evicted += 1

    def follow(self, follower: Follower, stop: threading.Event) -> None:
        """Until the source ends, or `stop` is set."""
        while not stop.is_set() and not self.ended:
            lines = follower.read(_WAIT_SECONDS)
            self.take(lines or [])
            self.ended = lines is None
            self._note_problem(follower.problem)

    def _note_problem(self, problem: str | None) -> None:
        if bool(problem) != bool(self._problem):
            log.warning("%s", f"{problem}; waiting" if problem else "reading again")
        self._problem = problem

    def follow_alerts(self, follower: Follower, stop: threading.Event) -> None:
        problem = None
        while not stop.is_set() and (lines := follower.read(_WAIT_SECONDS)) is not None:
            self.take_alerts(lines)
            if follower.problem and not problem:
                log.warning("%s; until the alerts can be read, retired engines stay listed", follower.problem)
            problem = follower.problem

    def entries(self) -> list[Entry]:
        """Of the engines whose lives have not ended."""
        with self._lock:
            every = dict.values(self._entries)  # Quicker than going by the OrderedDict's own order.
            return [entry for entry in every if not self._endings.of(entry.summary)]

    def outlooks(self) -> Outlooks:
        flying = self.entries()
        with self._lock:
            retired = self._entries.keys() - {entry.summary.engine for entry in flying}
            uses = [entry.use.cycles_per_day() for entry in flying]
        found = zip((forecast_of(entry.line) for entry in flying), uses, strict=True)
        return Outlooks(
            [Outlook(own, moment_of(own.time), use) for own, use in found if own], list(retired), []
        )

    def changes(self, cycles: int, count: int) -> dict[str, Any]:
        """The newest alerts, and the engines whose forecast moved most over so many cycles."""
        flying = self.entries()
        with self._lock:
            moves = filter(None, (movement(entry.summary, entry.history, cycles) for entry in flying))
            moved = nlargest(
                count, (each for each in moves if each["share"]), lambda each: abs(each["share"])
            )
            return {"alerts": self._changes.newest(count), "moved": moved}

    def is_stale(self, entry: Entry, now: float) -> bool:
        return now - entry.updated > self.stale_seconds

    def engine(self, engine: str, now: float) -> dict[str, Any] | None:
        with self._lock:
            if (entry := self._entries.get(engine)) is None:
                return None
            own = history_of([entry.summary]) if is_fresh_from_overhaul(entry.summary) else entry.history
            history, ended_by = own.columns(), self._endings.of(entry.summary)
        return self._page(entry, history, ended_by, now)

    def _page(
        self, entry: Entry, history: dict[str, Any], ended_by: str | None, now: float
    ) -> dict[str, Any]:
        return {
            "prediction": msgspec.json.decode(entry.line),
            "history": history,
            "updated": entry.updated,
            "stale": self.is_stale(entry, now),
            "ended_by": ended_by,
        }

    def status(self) -> dict[str, Any]:
        return {
            "source": self.source,
            "state": "ended" if self.ended else "waiting" if self._problem else "live",
            "problem": self._problem,
            "engines": len(self.entries()),
            "predictions": self._read,
            "skipped": self._skipped,
            "evicted": self._evicted,
            "modes": sorted(self._modes.copy()),
            "lead_times": self._lead_times.copy(),
        }
