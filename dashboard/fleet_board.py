"""The board of a fleet file. It takes each commit whole, so no page shows a fleet that is half read."""

import threading
from collections import defaultdict
from pathlib import Path
from typing import Any

from msgspec import to_builtins

from ..connectors.follow import Line
from ..engine import OnwingError
from ..engine.messages import AlertLevel
from ..engine.use import DailyUse
from ..planning.outlook import Outlooks
from ..planning.stored import present_outlooks
from ..state.reader import Ending, FleetReader, Latest, Said
from .board import Board, Entry
from .changes import AlertHistory, Change
from .fleet_watch import FleetWatch
from .history import history_of
from .journals import Drawn, Journals
from .published import Summary, summary_of
from .recollection import changes_of_level, medians_said, when_of

_POLL_SECONDS = 0.5
_FORECASTS_RECALLED, _ENDINGS_RECALLED = 20_000, 50
"""These keep the time to the first page from growing with the file's age."""

Parsed = tuple[Latest, Summary | None]


def _parsed(rows: list[Latest]) -> list[Parsed]:
    """The longest silent come first, and so are the first to make room."""
    found = [(row, summary_of(row.prediction or b"")) for row in rows]
    return sorted(found, key=lambda pair: when_of(pair[1] and pair[1].time, pair[0].updated))


class FleetBoard(Board):
    """Making one reads the fleet, or raises InputError."""

    def __init__(self, path: Path, name: str, max_engines: int = 20_000, stale_hours: float = 72) -> None:
        super().__init__(name, max_engines, stale_hours)
        self._reader, self._polling = FleetReader(path), threading.Lock()
        self._watch, self._journals = FleetWatch(self._reader), Journals(self._reader)
        self._rows: dict[str, tuple[Latest, int]] = {}
        """With the board's version when each one last changed."""
        self._model: str | None = None
        self._read_news()

    def watch(self, stop: threading.Event) -> None:
        while not stop.wait(_POLL_SECONDS):
            self.poll()

    def poll(self) -> None:
        """While the file cannot be read, the last fleet stays on show, and the page says why."""
        with self._polling:
            try:
                self._read_news()
                self._note_problem(None)
            except (OnwingError, OSError) as error:
                self._watch.forget()
                is_system = isinstance(error, OSError)
                self._note_problem(f"{self.source}: {error.strerror}" if is_system else str(error))

    def _read_news(self) -> None:
        rows, is_whole = self._watch.news()
        found = _parsed(rows)
        if is_whole:
            self._begin_again(found)
        elif any(own and own.model != self._model for row, own in found if not row.is_retired):
            self._watch.forget()
            self._begin_again(_parsed(self._watch.news().rows))
        elif found:
            self._go_on(found)

    def _begin_again(self, found: list[Parsed]) -> None:
        record, lead_times = self._reader.said(_FORECASTS_RECALLED), self._reader.lead_times()
        ended = [row for row, _ in found if row.ending][-_ENDINGS_RECALLED:]
        endings = {row.engine: self._reader.endings(row.engine) for row in ended}
        said = defaultdict[str, list[Said]](list)
        for each in record:
            said[each.engine].append(each)
        flying = {own.engine: own for row, own in found if own and not row.is_retired}
        histories = {engine: medians_said(said[engine], own) for engine, own in flying.items()}
        changes = AlertHistory()
        for change in changes_of_level(record, len(record) < _FORECASTS_RECALLED):
            changes.add(change)
        with self._lock:
            self._entries.clear()
            self._rows, self._modes, self._lead_times = {}, set(), lead_times
            self._read = self._skipped = self._evicted = 0
            self._model = next((own.model for own in flying.values()), None)
            self.version += 1
            for row, summary in found:
                self._put_row(row, summary)
            for engine, entry in list(self._entries.items()):
                self._entries[engine] = entry._replace(history=histories[engine])
            self._changes = changes
            for row in ended:
                # The last that was said of an overhauled engine is of its new life.
                levels: list[AlertLevel] = [each.alert for each in said[row.engine]]
                level = levels[-1:] if row.is_retired else levels[-2:-1]
                self._note_ending(row, endings[row.engine], level[0] if level else "none")

    def _go_on(self, found: list[Parsed]) -> None:
        had_ended = {row.engine for row, _ in found if (old := self._rows.get(row.engine)) and old[0].ending}
        endings = {
            row.engine: self._reader.endings(row.engine)
            for row, _ in found
            if row.ending or row.engine in had_ended
        }
        with self._lock:
            for row, summary in found:
                old = self._entries.get(row.engine)
                self._put_row(row, summary)
                if (own := endings.get(row.engine)) is not None:
                    self._changes.keep_endings(row.engine, {(each.event, each.cycle) for each in own})
                    self._note_ending(row, own, old.summary.alert if old else "none")

    def _put_row(self, row: Latest, summary: Summary | None) -> None:
        self.version += 1
        self._rows[row.engine] = row, self.version
        if row.prediction and summary and not row.is_retired:
            self._put(summary, Line(row.prediction, when_of(None, row.updated)))
        else:
            self._entries.pop(row.engine, None)
            self._skipped += bool(row.prediction) and summary is None

    def _note_ending(self, row: Latest, endings: list[Ending], level: AlertLevel) -> None:
        if row.ending and endings:
            event, cycle, time = endings[-1]
            change = Change(row.engine, cycle, level, "none", when_of(time, row.updated), None, event)
            if change not in self._changes:
                self._changes.add(change)

    def outlooks(self) -> Outlooks:
        with self._lock:
            rows = [row for row, _ in self._rows.values()]
        return present_outlooks(rows)

    def engine(self, engine: str, now: float) -> dict[str, Any] | None:
        with self._lock:
            if engine not in self._rows:
                return None
            row, version = self._rows[engine]
        line = row.prediction or b""
        present = None if row.is_retired else summary_of(line)
        drawn = self._journals.drawn(engine, version, present) if present or row.is_retired else Drawn()
        if row.is_retired and not drawn.problem:
            # What is stored is older than any flights that came in the same commit as its removal.
            line = drawn.last or b""
        if (summary := summary_of(line)) is None:
            return None
        entry = Entry(summary, line, when_of(summary.time, row.updated), history_of([summary]), DailyUse())
        page = self._page(
            entry, drawn.columns or entry.history.columns(), row.ending if row.is_retired else None, now
        )
        return page | {"waiting": to_builtins(row.waiting), "history_problem": drawn.problem}
