"""The journals of a fleet's engines. An engine's forecast is what a plain run gives on its corrected history."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from operator import itemgetter
from typing import Any

import numpy as np

from ..actors.events import far_ahead
from ..actors.ledger import FULL, ledger_of
from ..actors.outcome import Outcome, together
from ..actors.pool import ActorPool
from ..actors.refusals import refusal_for
from ..arrays import Ints, ints
from ..dated import DatedEvent, outside_the_flights
from ..flights import Flights
from ..scenario import Scenario
from ..wire.decode import Decoded
from . import dating, revisions
from .channels import Channels
from .entry import Entry, in_order, reached
from .head import Checkpoint, Head, Progress, decode_checkpoint, encode
from .intake import entries_of, split_off_the_usual
from .placing import BEGINNING, Placed, Placer, fresh_starts
from .stepping import Arrivals, Stepper
from .store import JournalStore, MemoryStore, Saved
from .tally import Tally


class Journal:
    """It takes a batch as a pool does. `heads`, `channels` and `next_number` are its own state, beside the store's."""

    def __init__(
        self,
        pool: ActorPool,
        store: JournalStore,
        heads: Mapping[str, Head] | None = None,
        channels: Iterable[str] = (),
        next_number: int = 1,
    ) -> None:
        self.pool, self.store, self.next_number = pool, store, next_number
        self.heads, self.channels = dict(heads or {}), Channels(channels)
        self._placer = Placer(pool.blueprint, store)
        self._stepper = Stepper(
            pool, store, self.heads, self.channels.columns(pool.decoder.channels, always=True)
        )

    def take_payloads(self, batch: Decoded, payloads: Sequence[bytes | None]) -> Outcome:
        """`batch` is what the pool's decoder made of them."""
        readings = (
            payloads
            if len(batch.positions) == len(payloads)
            else [payloads[k] for k in batch.positions.tolist()]
        )
        return self._take(batch, *self.channels.of_payloads(readings))

    def take_messages(self, messages: Sequence[Any]) -> Outcome:
        batch = self.pool.decoder.convert(messages)
        return self._take(batch, *self.channels.of_messages([messages[k] for k in batch.positions.tolist()]))

    def take_flights(self, flights: Flights) -> Outcome:
        batch = self.pool.decoder.arrange(flights)
        return self._take(batch, self.channels.of_flights(flights, self.pool.decoder.channels), ())

    def take_dated(self, events: Sequence[DatedEvent]) -> Outcome:
        """Keep events that have no cycle, and give each its place as soon as the flights show it."""
        records = dating.new_records(events, self.store, first := self.next_number)
        self.next_number += len(events)
        self.store.add(records)
        for record in records:
            self.heads.setdefault(record.engine, Head())
        outcome = self._place_the_dated({record.engine for record in records}, first)
        late = sum((record.moment or 0) < self.heads[record.engine].moment for record in records)
        counts = Counter(new=len(records) - late, late=late)
        return replace(outcome, counts=counts, repeats=len(events) - len(records))

    def _place_the_dated(self, engines: Collection[str], first: float = math.inf) -> Outcome:
        """What it publishes belongs to no message of a batch. The events from the number `first` on are new."""
        found = [
            dating.moves(engine, self.heads[engine], self.store, self._placer.rank)
            for engine in sorted(engines)
        ]
        outcome = self.take_messages([event for own in found for event in own.events])
        warnings = [
            f"an event that has only a date is left out: {refusal}" for refusal in outcome.rejected.values()
        ]
        if early := [each for own in found for each in own.too_early if each.number >= first]:
            warnings.append(
                outside_the_flights([(each.engine, each.time) for each in early], "before its engine's first")
            )
        return replace(
            outcome,
            rejected={},
            repeats=0,
            events=[],
            warnings=warnings,
            touched=outcome.changed() | {*engines},
        )

    def forecast(self, engines: Iterable[str], scenario: Scenario | None = None) -> Outcome:
        return revisions.present(self.pool, self.heads, list(engines), scenario)

    def far_events(self, engine: str, cycles: Collection[int] | None = None) -> list[str]:
        """Lines for the log, on its work that waits far ahead: all of it, or that of these cycles."""
        head, present = self.heads[engine], self.heads[engine].progress.cycle
        waiting = [each for each in head.waiting if present >= 0 and (cycles is None or each[0] in cycles)]
        return [
            line for cycle, what in waiting for line in far_ahead(engine, what, cycle, present, head.usual)
        ]

    def begin_at_the_actors(self) -> None:
        """For actors that had no journal until now."""
        table = self.pool.table
        for engine in table.known:
            (actor,) = table.actors_of([engine])
            cycle = int(ledger_of(actor or b"")["cycle"])
            self.heads[engine] = Head(Progress(cycle=cycle or -1), clear_until=-1, begins_at=cycle)
            self.store.save(
                [
                    Saved(
                        engine,
                        *BEGINNING,
                        0,
                        encode(Checkpoint(*BEGINNING, Progress(cycle=cycle or -1), actor)),
                    )
                ]
            )

    def drop_the_snapshots(self) -> dict[str, int]:
        """Those at which journals begin are of no use to another model. Returns how many readings each stood for."""
        dropped = {}
        for engine, head in self.heads.items():
            if head.begins_at is not None and (content := self.store.checkpoint(engine, *BEGINNING)):
                dropped[engine], head.begins_at = (
                    int(ledger_of(decode_checkpoint(content).actor or b"")["seen"]),
                    None,
                )
                self.store.forget(engine, 0, 0)
        return dropped

    def step_afresh(self, engines: Sequence[str], levels: Mapping[str, int]) -> Outcome:
        """Step these engines through their whole journals, as for another model. Each gets a revision.

        `levels` has the alert levels that were last published.
        """
        placed = {
            engine: self._placer.place(engine, self.heads[engine], [], afresh=True) for engine in engines
        }
        for engine, own in placed.items():
            self._stepper.go_back(engine, own.checkpoint)
        starts = {number for own in placed.values() for number in own.fresh_starts}
        self._stepper.step(
            [entry for own in placed.values() for entry in own.again], self._no_arrivals(), starts
        )
        alerts = revisions.alerts_since(
            self.pool, {engine: (revisions.Told(levels.get(engine, 0), None), False) for engine in engines}
        )
        revised = revisions.revised(self.pool, self.heads, dict.fromkeys(engines, 0))
        return replace(revised, alerts=alerts, alert_positions=[0] * len(alerts), touched=set(engines))

    def history(self, engine: str) -> Outcome:
        """The prediction after each of the engine's readings. It needs a pool of its own, and stores nothing."""
        ordered, first = (
            in_order(self.store.since(engine, 0), self._placer.rank),
            self.store.checkpoint(engine, *BEGINNING),
        )
        self.pool.table.restore({engine: decode_checkpoint(first).actor if first else None})
        stepper = Stepper(
            self.pool, MemoryStore(), {engine: Head()}, self.channels.columns(self.pool.decoder.channels)
        )
        return together(stepper.step(ordered[: reached(ordered)], self._no_arrivals(), fresh_starts(ordered)))

    def _no_arrivals(self) -> Arrivals:
        return Arrivals(1 << 62, np.zeros(0, np.int64), np.zeros((0, len(self.pool.decoder.channels))))

    def _take(self, batch: Decoded, texts: Sequence[str], corrections: Collection[int]) -> Outcome:
        first, size = self.next_number, len(batch.positions) + len(batch.event_positions) + len(batch.refused)
        self.next_number += size
        rows = np.zeros(size, np.int64)
        rows[batch.positions] = np.arange(len(batch.positions))
        arrivals, tally = Arrivals(first, rows, batch.flights.values), Tally(first)
        entries = entries_of(batch, texts, corrections, first, self.pool.blueprint)
        entries = self._with_heads(entries, batch, first)
        tally.rejected |= batch.refused

        # 1. Put each message in its place. Only an engine with an unusual one needs a look at its journal.
        onward, others = split_off_the_usual(entries, self.heads, self._placer.rank)
        self.store.add(onward)
        work = [entry for entry in onward if entry.event] if batch.event_positions else []
        lasts = {entry.engine: entry for entry in work if self.heads[entry.engine].phase is None}
        tally.events += [entry.as_event() for entry in work]
        ended = {engine for engine in others if self.heads[engine].ending}
        placed = {
            engine: self._placer.place(engine, self.heads[engine], own) for engine, own in others.items()
        }
        for engine, own in placed.items():
            tally.add(engine, self.heads[engine], own)
        starts = {number for own in placed.values() for number in own.fresh_starts}
        # 2. Step again the engines whose past has changed, and publish their present.
        changed = {engine: own for engine, own in placed.items() if own.goes_back or own.again}
        parts = self._revise(changed, ended, arrivals, starts, tally) if changed else []
        # 3. Answer the readings that came after that.
        if placed:
            onward = _as_they_came([onward, *(own.onward for own in placed.values())])
        if onward or not parts:
            parts.append(self._answer(onward, arrivals, starts))
        # 4. Publish the forecasts that an event has changed since their last reading.
        lasts |= {engine: own.onward[-1] for engine, own in placed.items() if own.onward}
        if events := {
            engine: last.number - first for engine, last in lasts.items() if self._changes_forecast(last)
        }:
            parts.append(revisions.revised(self.pool, self.heads, events))

        outcome = together(parts)
        tally.rejected |= {
            position: refusal for position, refusal in outcome.rejected.items() if position >= 0
        }
        tally.repeats += outcome.repeats
        warnings, self.channels.warnings = [*tally.warnings, *self.channels.warnings], []
        outcome = replace(
            outcome,
            positions=np.maximum(outcome.positions, 0),
            rejected=dict(sorted(tally.rejected.items())),
            repeats=tally.repeats,
            events=tally.events,
            far_events=[
                line
                for engine, own in placed.items()
                for line in self.far_events(engine, own.admitted.changed_cycles)
            ],
            warnings=warnings,
            touched=outcome.touched | {engine for engine, own in placed.items() if own.admitted.added},
            counts=tally.counts(size),
        )
        # 5. Move the events that have only a date, where a new flight has changed their places.
        heads = self.heads
        dated = {
            engine for engine in {*batch.flights.engines} & heads.keys() if heads[engine].has_dated_events
        }
        moved = (
            {e.engine for e in entries if e.engine in dated and dating.may_move_an_event(e, heads[e.engine])}
            if dated
            else ()
        )
        return _followed_by(outcome, self._place_the_dated(moved), size - 1) if moved else outcome

    def _with_heads(self, entries: list[Entry], batch: Decoded, first: int) -> list[Entry]:
        """Give each new engine a head. Returns the entries of those for which there is room."""
        limit, heads = self.pool.blueprint.settings.stream.max_engines, self.heads
        for engine in [entry.engine for entry in entries if entry.engine not in heads]:
            if engine not in heads and len(heads) - len(self.pool.table.retired) < limit:
                heads[engine] = Head()
        if len(heads) < limit:
            return entries
        full = refusal_for(FULL, 0, 0, self.pool.blueprint)
        batch.refused |= {entry.number - first: full for entry in entries if entry.engine not in heads}
        return [entry for entry in entries if entry.engine in heads]

    def _revise(
        self,
        changed: Mapping[str, Placed],
        ended: Collection[str],
        arrivals: Arrivals,
        starts: set[int],
        tally: Tally,
    ) -> list[Outcome]:
        """The new readings that came before an engine's last change are answered here, and leave its `onward`."""
        before = {engine: (revisions.told_of(self.pool, engine), engine in ended) for engine in changed}
        positions, sooner = {}, []
        for engine, own in changed.items():
            if own.goes_back:
                self._stepper.go_back(engine, own.checkpoint)
            numbers = [each.number for each in own.admitted.added]
            last = max((k for k in numbers if k - arrivals.first in tally.kinds), default=numbers[0])
            count = max(
                (k + 1 for k, each in enumerate(own.onward) if arrivals.first <= each.number < last),
                default=0,
            )
            sooner.append(own.onward[:count])
            positions[engine], own.onward = last - arrivals.first, own.onward[count:]
        again = self._stepper.step(
            [entry for own in changed.values() for entry in own.again], arrivals, starts
        )
        for part in again:
            tally.rejected |= {
                position: refusal for position, refusal in part.rejected.items() if position >= 0
            }
        alerts = revisions.alerts_since(self.pool, before, [alert for part in again for alert in part.alerts])
        parts = [self._answer(_as_they_came(sooner), arrivals, starts)] if any(sooner) else []
        first, *rest = *parts, revisions.revised(self.pool, self.heads, positions)
        first = replace(
            first,
            alerts=[*alerts, *first.alerts],
            alert_positions=[*(positions[alert.engine] for alert in alerts), *first.alert_positions],
            touched=first.touched.union(*(part.touched for part in again)),
        )
        return [first, *rest]

    def _answer(self, entries: Sequence[Entry], arrivals: Arrivals, starts: set[int]) -> Outcome:
        """With the predictions and the alerts in the order of the entries."""
        outcome = together(self._stepper.step(entries, arrivals, starts))
        for engine in set(outcome.engines):
            self.heads[engine].revision = 0
        if (np.diff(outcome.positions) > 0).all() and outcome.alert_positions == sorted(
            outcome.alert_positions
        ):
            return outcome
        turns = ints([entry.number for entry in entries]) - arrivals.first
        order = np.argsort(turns)

        def by_turn(positions: Sequence[int] | Ints) -> Ints:
            return np.argsort(order[np.searchsorted(turns[order], positions)], kind="stable")

        rows, alerts = by_turn(outcome.positions), by_turn(outcome.alert_positions).tolist()
        return replace(
            outcome.part(rows),
            alerts=[outcome.alerts[k] for k in alerts],
            alert_positions=[outcome.alert_positions[k] for k in alerts],
        )

    def _changes_forecast(self, entry: Entry) -> bool:
        blueprint = self.pool.blueprint
        if entry.event == "sensor_change":
            return entry.content in (*blueprint.channels, *blueprint.sent)
        return entry.event == "overhaul" or (entry.event == "maintenance" and blueprint.method.takes_work)


def _followed_by(outcome: Outcome, more: Outcome, position: int) -> Outcome:
    more = replace(
        more, positions=np.full(len(more.engines), position), alert_positions=[position] * len(more.alerts)
    )
    warnings = [*outcome.warnings, *more.warnings]
    return replace(
        together([outcome, more]), far_events=outcome.far_events, warnings=warnings, counts=outcome.counts
    )


def _as_they_came(sequences: Iterable[Sequence[Entry]]) -> list[Entry]:
    """Each sequence keeps its own order."""
    keyed = [
        pair
        for own in sequences
        for pair in zip(accumulate((each.number for each in own), max), own, strict=True)
    ]
    return [entry for _, entry in sorted(keyed, key=itemgetter(0))]
