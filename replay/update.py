"""Taking an operator's files into a fleet file: all of them, or none."""

import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..engine import Flights, InputError, Model, Settings
from ..engine.actors.outcome import KINDS, Outcome
from ..engine.errors import NoReadingsError, NoRowsError, listing
from ..engine.feed_check import FeedCheck
from ..engine.flights import spellings
from ..engine.tables.layout import UNSTATED, Layout
from ..engine.tables.notes import held
from ..engine.tables.recording import Split
from ..engine.times import unreadable_time
from ..engine.wire.diagnosis import mismatch
from ..state.fleet_database import FleetDatabase
from ..state.keeper import Keeper
from .readers.events import EventLog, read_events
from .readers.files import JSON, dated_alike, read_recording, reader_of
from .readers.records import are_lines_of_messages
from .readers.text import lines_of, read_text, start_of

log = logging.getLogger(__name__)

_READINGS_A_CALL = 30_000
_REFUSALS_NAMED = 5


@dataclass
class Report:
    counts: Counter[str] = field(default_factory=lambda: Counter(dict.fromkeys(KINDS, 0)))
    notes: list[str] = field(default_factory=list)
    """What was refused or doubted, as lines for the log."""
    levels: dict[str, str] = field(default_factory=dict)
    """Each engine's alert level before the update."""


def _by_engines(flights: Flights) -> Iterator[Flights]:
    """Some engines at a time, so that each one's past is stepped through once."""
    rows, size, chosen = flights.rows_by_engine(), 0, set[str]()
    for k, (engine, own) in enumerate(rows.items(), 1):
        size += len(own)
        chosen.add(engine)
        if size >= _READINGS_A_CALL or k == len(rows):
            kept = np.zeros(len(flights), bool)
            kept[np.concatenate([rows[each] for each in chosen])] = True
            chosen |= {
                event.engine for _, event in flights.events if event.engine not in rows and k == len(rows)
            }
            yield flights.where(kept, lambda event, chosen=chosen: event.engine in chosen)
            size, chosen = 0, set()


class _Update:
    def __init__(self, keeper: Keeper, layout: Layout, split: Split) -> None:
        self._keeper, self._journal, self._channels = keeper, keeper.journal, keeper.pool.decoder.channels
        self._layout = layout.for_a_journal(keeper.pool.blueprint.model.method)
        self._split: Split = split
        self._check, self.report = FeedCheck(keeper.pool.blueprint.model), Report()

    def _note(self, outcome: Outcome, path: Path, lines: Sequence[int] = ()) -> None:
        report = self.report
        for position, refusal in islice(
            outcome.rejected.items(), max(_REFUSALS_NAMED - report.counts["rejected"], 0)
        ):
            report.notes.append(f"{path}{f', line {lines[position]}' if lines else ''}: {refusal}")
        report.counts.update(outcome.message_counts())
        report.notes += [
            *outcome.warnings,
            *self._check.observe(replace(outcome, rejected={}), lambda position: None),
        ]
        self._keeper.changed |= outcome.changed()

    def take_events(self, path: Path, log: EventLog) -> None:
        log = log.with_sensors(spellings(self._channels, log.sensors))
        self._note(self._journal.take_messages(log.events), path)
        if log.dated:
            self._note(self._journal.take_dated(log.dated), path)

    def events_in(self, path: Path) -> EventLog:
        return (
            read_events(path, self._layout) if path.stat().st_size or not path.is_file() else EventLog([], [])
        )

    def take_data(self, path: Path) -> None:
        if path.is_file() and not path.stat().st_size:
            self.report.notes.append(f"{path} is empty")
        elif self._layout == UNSTATED and reader_of(path) is JSON and are_lines_of_messages(start_of(path)):
            self._take_lines(path)
        elif (flights := self._flights_in(path)) is not None:
            for part in _by_engines(flights):
                self._note(self._journal.take_flights(part), path)

    def _flights_in(self, path: Path) -> Flights | None:
        """A table with no readings may be one of events, which is then taken in."""
        try:
            with held():
                flights = read_recording(path, self._split, self._channels, self._layout).flights
                if not flights.spelt(self._channels):
                    raise NoReadingsError(
                        f"{path}: none of the model's channels: {mismatch(flights.channels, self._channels)}; "
                        "rename them, or leave the file out"
                    )
                return flights
        except NoReadingsError as error:
            if isinstance(error, NoRowsError):
                self.report.notes.append(f"{path} has no rows")
                return None
            try:
                events = self.events_in(path)
            except InputError:
                raise error from None
            self.take_events(path, events)
        return None

    def _take_lines(self, path: Path) -> None:
        numbered = ((k, line.encode()) for k, line in enumerate(lines_of(read_text(path)), 1) if line.strip())
        while block := list(islice(numbered, _READINGS_A_CALL)):
            numbers, payloads = zip(*block, strict=True)
            batch = self._journal.pool.decoder.decode(payloads)
            for position, refusal in batch.refused.items():
                if refusal.reason == "malformed" or len(batch.refused) == len(payloads):
                    cause = (
                        refusal.detail
                        if ";" in refusal.detail
                        else f"{refusal.detail}; correct or delete the line"
                    )
                    raise InputError(f"{path}, line {numbers[position]}: {cause}")
            self.report.notes += [f"{path}: {unreadable_time(time)}" for time in batch.unread_times[:1]]
            self._note(self._journal.take_payloads(batch, payloads), path, numbers)

    def name_the_doubtful_events(self) -> None:
        """Only now is it known which events the flights have not reached."""
        heads = self._journal.heads
        changed = sorted(self._keeper.changed & heads.keys())
        self.report.notes += [line for engine in changed for line in self._journal.far_events(engine)]
        waiting = [(engine, time) for engine in changed for time, _ in heads[engine].dated_waiting]
        if named := [
            f"{engine} on {time[:10]}" for engine, time in waiting if heads[engine].progress.cycle >= 0
        ]:
            self.report.notes.append(
                f"events with no cycle wait for flights that have times as late as theirs: engine {listing(named)}"
            )
        if unflown := [engine for engine in changed if heads[engine].progress.cycle < 0]:
            self.report.notes.append(f"engine {listing(unflown)} has events but no flights yet; check the id")


def update(
    fleet: str | os.PathLike[str],
    data: Sequence[Path] = (),
    events: Sequence[Path] = (),
    model: Model | None = None,
    settings: Settings | None = None,
    layout: Layout = UNSTATED,
    split: Split = "all",
) -> Report:
    """Where two files differ on a flight, the later in `data` corrects the earlier."""
    for path in (*data, *events):
        path.stat()
    with closing(FleetDatabase(Path(fleet), writes=True)) as file, file.explained():
        file.begin()
        keeper = Keeper(file, model, settings)
        taking, has_changed = _Update(keeper, layout, split), keeper.is_stale
        taking.report.levels = dict(file.db.execute("SELECT engine, alert FROM latest"))
        keeper.pool.warm_up()
        for _ in keeper.step_afresh():
            pass
        # The events go first, to wait for their flights. Behind them, they would be changes to the past.
        with dated_alike(data, events, layout):
            for path in events:
                taking.take_events(path, taking.events_in(path))
            for path in data:
                taking.take_data(path)
        taking.name_the_doubtful_events()
        keeper.commit()
    if has_changed:
        log.info(
            "every engine was stepped again from its journal, by model %s", keeper.pool.blueprint.model.id
        )
    return taking.report
