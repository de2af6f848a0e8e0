"""A decoded batch as entries, with those that simply follow their engine's last reading told from the rest."""

from collections.abc import Collection, Mapping, Sequence
from itertools import repeat

from ..actors import ledger
from ..errors import RejectedError
from ..times import moment_of
from ..wire.decode import Decoded
from .entry import Entry, PhaseRank, entry_of
from .head import Head


def entries_of(batch: Decoded, texts: Sequence[str], corrections: Collection[int], first: int) -> list[Entry]:
    """In the order in which they came. A reading that is out of range is added to the batch's refusals."""
    flights, numbers = batch.flights, (batch.positions + first).tolist()
    times, phases = flights.times or repeat(None), flights.phases or repeat(None)
    entries = list(
        map(Entry, numbers, flights.engines, flights.cycles.tolist(), times, phases, repeat(None), texts)
    )
    for row in corrections:
        entries[row].says_correction = True
    if len(wrong := ledger.screen(flights.cycles, flights.values).nonzero()[0]):
        batch.refused |= dict.fromkeys(
            batch.positions[wrong].tolist(), RejectedError("invalid", "a cycle or a value is out of range")
        )
        entries = [entry for entry in entries if entry.number - first not in batch.refused]
    if flights.events:
        entries += [
            entry_of(event, first + k)
            for (_, event), k in zip(flights.events, batch.event_positions, strict=True)
        ]
        entries.sort(key=lambda entry: entry.number)
    return entries


def split_off_the_usual(
    entries: Sequence[Entry], heads: Mapping[str, Head], rank: PhaseRank
) -> tuple[list[Entry], dict[str, list[Entry]]]:
    """The entries of the engines whose readings all simply follow, with their counters, and the rest by engine."""
    reached: dict[str, tuple[int, float, tuple[int, str] | None]] = {}
    others: dict[str, list[Entry]] = {}
    for entry in entries:
        head = heads[engine := entry.engine]
        cycle, latest, phase = reached.get(engine) or (head.progress.cycle, head.moment, head.phase)
        own, moment = rank(entry.phase), entry.time and moment_of(entry.time)
        step = entry.cycle - cycle
        if (
            (0 < step <= head.longest_step or (step == 0 and phase and own > phase))
            and entry.cycle < head.clear_until
            and not entry.event
            and (moment or latest) >= latest
        ):
            reached[engine] = entry.cycle, moment or latest, own
        else:
            others[engine] = []
    usual = []
    for entry in entries:
        if entry.engine in others:
            others[entry.engine].append(entry)
        else:
            head = heads[entry.engine]
            entry.counter, (_, head.moment, head.phase) = head.progress.counter, reached[entry.engine]
            usual.append(entry)
    return usual, others
