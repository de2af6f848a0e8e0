"""What a message is to a journal that may hold it already: an addition, a repeat, a correction or a withdrawal."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from .entry import ASIDE, BEFORE, CORRECTED, UNPLACED, WITHDRAWN, Entry, plain

SAME_DAY = 86_400.0
"""In seconds. Exports of one message may differ by this much in its time, as by a zone."""


@dataclass
class Admitted:
    """Of one engine's messages. Until they are put in order, the additions that count are `ASIDE`."""

    added: list[Entry] = field(default_factory=list)
    struck: dict[int, int] = field(default_factory=dict)
    """By their numbers, the entries that are now CORRECTED or WITHDRAWN."""
    corrections: set[int] = field(default_factory=set)
    idle: set[int] = field(default_factory=set)
    """The numbers of additions that only go on record, since they were corrected or withdrawn before they came."""
    changed_cycles: set[int] = field(default_factory=set)
    unmatched: list[Entry] = field(default_factory=list)
    """Withdrawals of something that has not come."""
    repeats: int = 0

    def counter_of(self, entry: Entry) -> int:
        return self.struck.get(entry.number, entry.counter)


def _at_the_same_time(entry: Entry, other: Entry) -> bool:
    if entry.time == other.time:
        return True
    own, others = entry.moment, other.moment
    return own is None or others is None or abs(own - others) < SAME_DAY


def _is_the_same(entry: Entry, other: Entry) -> bool:
    same = entry.kind == other.kind and (
        plain(entry.phase or "") == plain(other.phase or "")
        if entry.event
        else entry.content == other.content
    )
    return same and _at_the_same_time(entry, other)


def _takes_back(withdrawal: Entry, entry: Entry) -> bool:
    if withdrawal.content:
        return entry.event not in (None, "withdraw") and plain(withdrawal.content) in (
            plain(entry.event),
            entry.kind[1],
        )
    return not entry.event and (not withdrawal.phase or plain(withdrawal.phase) == entry.kind[1])


class _Admission:
    def __init__(self, held: Sequence[Entry], present: int) -> None:
        self.result, self._present = Admitted(), present
        self._held: defaultdict[int, list[Entry]] = defaultdict(list)
        for entry in sorted(held, key=lambda entry: entry.number):
            self._held[entry.cycle].append(entry)

    def _standing(self, entries: Sequence[Entry]) -> list[Entry]:
        """Those that still count. Where the counter has started again, they are the latest counter's."""
        counters = [self.result.counter_of(entry) for entry in entries]
        latest = max(counters, default=0)
        return [
            each
            for each, own in zip(entries, counters, strict=True)
            if own in (ASIDE, BEFORE) or own == latest >= 0
        ]

    def _strike(self, entries: Sequence[Entry], why: int) -> None:
        self.result.struck |= {entry.number: why for entry in entries}

    def take(self, entry: Entry) -> None:
        held = self._held[entry.cycle]
        if held and self._is_a_repeat(entry, held):
            self.result.repeats += 1
            self._present = (
                self._present if entry.event else -1
            )  # What follows a repeated flight is repeated too.
            return
        if entry.event == "withdraw":
            entry.counter, targets = (
                UNPLACED,
                self._standing([each for each in held if _takes_back(entry, each)]),
            )
            self._strike(targets, WITHDRAWN)
            self.result.unmatched += [entry] * (not targets)
        elif held:
            self._take_beside(entry, held)
        if not entry.event and entry.number not in self.result.corrections:
            self._present = entry.cycle
        held.append(entry)
        self.result.added.append(entry)
        self.result.changed_cycles.add(entry.cycle)

    def _is_a_repeat(self, entry: Entry, held: Sequence[Entry]) -> bool:
        same = [each for each in held if _is_the_same(entry, each)]
        if same and entry.says_correction:  # It may put back what an unmarked message once said.
            alike = [each for each in held if each.kind == entry.kind and each.replaces is None]
            is_in_force = any(each.counter >= 0 or each is alike[0] for each in self._standing(same) if alike)
            return is_in_force or any(each.says_correction for each in same)
        if same and entry.event not in (None, "withdraw") and not entry.time and entry.cycle == self._present:
            # With no times, only the flight just before tells a new life's event from the last life's.
            flown = [each.kind for each in held if not each.event and each.replaces is None]
            return len(same) >= max(map(flown.count, flown), default=0)
        return bool(same)

    def _take_beside(self, entry: Entry, held: Sequence[Entry]) -> None:
        alike, result = [each for each in held if each.kind == entry.kind], self.result
        if not alike and any(each.event == "withdraw" and _takes_back(each, entry) for each in held):
            entry.counter = WITHDRAWN
            result.idle.add(entry.number)
        if entry.event or not alike:
            return
        timed = [each for each in alike if entry.time and each.moment == entry.moment]
        if (
            not entry.says_correction
            and all(each.says_correction for each in alike)
            and _at_the_same_time(entry, alike[0])
        ):
            entry.counter = CORRECTED  # Its correction came first.
            result.idle.add(entry.number)
        elif timed or entry.says_correction:
            targets = [each for each in timed if self._standing([each])] if timed else self._standing(alike)
            first = (targets or timed or alike)[0]
            entry.replaces = first.arrival
            if not entry.time:
                entry.time, entry.moment = first.time, first.moment
            self._strike(targets, CORRECTED)
            result.corrections.add(entry.number)


def admit(entries: Sequence[Entry], held: Sequence[Entry], present: int) -> Admitted:
    """`held` is all that the journal has of their cycles, and `present` the cycle of its last reading."""
    admission = _Admission(held, present)
    for entry in entries:
        admission.take(entry)
    return admission.result
