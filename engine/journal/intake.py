"""A decoded batch as entries, with those that simply follow their engine's last reading told from the rest."""

from collections.abc import Collection, Mapping, Sequence
from itertools import repeat

from ..actors import ledger
from ..actors.refusals import refusal_for
from ..blueprint import Blueprint
from ..times import moments_of
from ..wire.decode import Decoded
from .entry import Entry, PhaseRank, entry_of
from .head import Head

_WORK = ("maintenance", "sensor_change")


def entries_of(
    batch: Decoded, texts: Sequence[str], corrections: Collection[int], first: int, blueprint: Blueprint
) -> list[Entry]:
    """In the order in which they came. A reading that is out of range is added to the batch's refusals."""
    flights, numbers = batch.flights, (batch.positions + first).tolist()
    times, phases = flights.times or [None] * len(flights), flights.phases or repeat(None)
    entries = list(
        map(
            Entry,
            numbers,
            flights.engines,
            flights.cycles.tolist(),
            times,
            moments_of(times),
            phases,
            repeat(None),
            texts,
        )
    )
    for row in corrections:
        entries[row].says_correction = True
    if len(wrong := ledger.screen(flights.cycles, flights.values).nonzero()[0]):
        batch.refused |= dict.fromkeys(
            batch.positions[wrong].tolist(), refusal_for(ledger.OUT_OF_RANGE, 0, 0, blueprint)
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
    """The entries of the engines whose messages all simply follow, with their counters, and the rest by engine."""
    reached: dict[str, tuple[int, float, tuple[int, str] | None]] = {}
    others: dict[str, list[Entry]] = {}
    no_phase = rank(None)
    for entry in entries:
        head = heads[engine := entry.engine]
        cycle, latest, phase = reached.get(engine) or (head.progress.cycle, head.moment, head.phase)
        step, moment = entry.cycle - cycle, entry.moment or latest
        if entry.event:  # Work at the present cycle follows too, if it is the cycle's only event.
            follows = step == 0 and phase and entry.event in _WORK and not head.progress.counter
            own, moment = None, latest
        else:
            own = rank(entry.phase) if entry.phase else no_phase
            follows = (
                0 < step <= head.longest_step or (step == 0 and phase and own > phase)
            ) and moment >= latest
        if follows and entry.cycle < head.clear_until:
            reached[engine] = entry.cycle, moment, own
        else:
            others[engine] = []
    usual = [entry for entry in entries if entry.engine not in others] if others else list(entries)
    for entry in entries if others else ():
        if entry.engine in others:
            others[entry.engine].append(entry)
    for entry in usual:
        entry.counter = heads[entry.engine].progress.counter
    for engine in reached.keys() - others.keys():
        _, heads[engine].moment, heads[engine].phase = reached[engine]
    return usual, others
