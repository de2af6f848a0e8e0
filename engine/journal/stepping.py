"""Stepping actors through entries that are in order, with a checkpoint now and then."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..actors.outcome import Outcome
from ..actors.pool import ActorPool
from ..arrays import Floats, Ints, ints
from ..flights import Flights
from ..wire.decode import Decoded
from .channels import as_table
from .entry import Entry
from .head import Checkpoint, Head, Progress, decode_progress, encode
from .store import JournalStore, Saved

CHECKPOINT_READINGS = 64
_KEPT = 8
"""An engine keeps so many of its latest checkpoints, and one in so many of the older."""
_NO_END = 1 << 62


class Arrivals(NamedTuple):
    """The batch at hand. Its entries have the numbers from `first` on, by their positions."""

    first: int
    rows: Ints
    """By position: a reading's row in `values`."""
    values: Floats
    """As the model takes them."""


class Stepper:
    def __init__(
        self, pool: ActorPool, store: JournalStore, heads: Mapping[str, Head], columns: Sequence[int]
    ) -> None:
        self._pool, self._store, self._heads, self._columns = pool, store, heads, columns

    def go_back(self, engine: str, checkpoint: Checkpoint | None) -> None:
        progress = self._heads[engine].progress = checkpoint.progress if checkpoint else Progress()
        self._pool.table.restore({engine: checkpoint.actor if checkpoint else None})
        self._store.forget(engine, progress.checkpoints + 1, _NO_END)

    def step(
        self, entries: Sequence[Entry], arrivals: Arrivals, fresh_starts: Collection[int] = ()
    ) -> list[Outcome]:
        """An outcome's position is that of the entry's message, and is negative for an entry from before the batch.

        There is an outcome for each round, which takes every engine up to its next checkpoint.
        """
        rounds: list[tuple[list[Entry], list[tuple[Entry, bytes | None]]]] = [([], [])]
        round_of: dict[str, int] = {}
        heads = self._heads
        for entry in entries:
            k = round_of.get(entry.engine, 0)
            if not entry.event:
                progress = heads[entry.engine].progress
                is_due = progress.since_checkpoint >= CHECKPOINT_READINGS and entry.cycle > progress.cycle
                if (is_due and entry.counter == progress.counter) or entry.number in fresh_starts:
                    k += entry.engine in round_of
                    rounds += [([], [])] * (k == len(rounds))
                    rounds[k][1].append(
                        (entry, None if entry.number in fresh_starts else self._checkpoint(progress))
                    )
                progress.counter, progress.cycle = entry.counter, entry.cycle
                progress.since_checkpoint += 1
                if entry.moment is not None:
                    progress.use.add(entry.moment, entry.cycle)
            round_of[entry.engine] = k
            rounds[k][0].append(entry)
        outcomes = []
        for own, starts in rounds:
            self._save([(entry, progress) for entry, progress in starts if progress])
            for entry, progress in starts:
                if progress is None:
                    self._pool.table.remove(entry.engine)
            outcomes.append(self._pool.process(self._as_batch(own, arrivals)))
        return outcomes

    @staticmethod
    def _checkpoint(progress: Progress) -> bytes:
        progress.since_checkpoint, progress.checkpoints = 0, progress.checkpoints + 1
        return encode(progress)

    def _save(self, starts: Sequence[tuple[Entry, bytes]]) -> None:
        if not starts:
            return
        saved = []
        for (entry, kept), actor in zip(
            starts, self._pool.table.actors_of([e.engine for e, _ in starts]), strict=True
        ):
            progress = decode_progress(kept)
            content = encode(Checkpoint(entry.counter, entry.cycle, progress, actor))
            saved.append(Saved(entry.engine, entry.counter, entry.cycle, progress.checkpoints, content))
            if (old := progress.checkpoints - _KEPT) > 0 and old % _KEPT:
                self._store.forget(entry.engine, old, old)
        self._store.save(saved)

    def _as_batch(self, entries: Sequence[Entry], arrivals: Arrivals) -> Decoded:
        readings, events, event_positions = [entry for entry in entries if not entry.event], [], []
        for k, entry in enumerate(entries if len(readings) < len(entries) else ()):
            if entry.event:
                events.append((k - len(events), entry.as_event()))
                event_positions.append(entry.number - arrivals.first)
        positions = ints([entry.number for entry in readings]) - arrivals.first
        values, is_new = np.empty((len(readings), len(self._columns))), positions >= 0
        values[is_new] = arrivals.values[arrivals.rows[positions[is_new]]]
        if not is_new.all():
            values[~is_new] = as_table(
                [each.content for each in readings if each.number < arrivals.first], self._columns
            )
        phases = [entry.phase for entry in readings]
        flights = Flights(
            engines=[entry.engine for entry in readings],
            cycles=ints([entry.cycle for entry in readings]),
            channels=self._pool.decoder.channels,
            values=values,
            times=[entry.time for entry in readings],
            phases=phases if any(phases) else None,
            events=events,
        )
        return Decoded(flights, positions, event_positions)
