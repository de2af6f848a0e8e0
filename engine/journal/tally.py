"""What each of a batch's messages came to, where it did not simply follow."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..actors.outcome import KINDS
from ..errors import RejectedError, listing
from ..messages import Event
from .entry import ASIDE, BEFORE, Entry
from .head import Head
from .placing import Placed


@dataclass
class Tally:
    first: int
    """The number of the batch's first message."""
    kinds: dict[int, str] = field(default_factory=dict)
    """By position, for the messages that are not new."""
    rejected: dict[int, RejectedError] = field(default_factory=dict)
    repeats: int = 0
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, engine: str, head: Head, placed: Placed) -> None:
        admitted = placed.admitted
        self.repeats += admitted.repeats + len(admitted.idle)
        stepped = [entry.cycle for entry in (*placed.again, *placed.onward) if not entry.event]
        present = stepped[-1] if stepped else head.progress.cycle
        for entry in admitted.added:
            position = entry.number - self.first
            if entry.number in admitted.idle:
                continue
            if entry.counter in (ASIDE, BEFORE):
                self.rejected[position] = _refusal(entry, head, present)
                continue
            if entry.event == "withdraw":
                self.kinds[position] = "withdrawn"
            elif entry.number in admitted.corrections:
                self.kinds[position] = "corrected"
            elif entry.number in placed.late:
                self.kinds[position] = "late"
            if entry.event:
                self.events.append(entry.as_event())
        self.warnings += [
            f"engine {listing([engine])} has no {listing([each.content or each.phase or 'reading'])} at cycle "
            f"{each.cycle:,} to withdraw; it is left out if it comes later"
            for each in admitted.unmatched
        ]

    def counts(self, messages: int) -> Counter[str]:
        counts = Counter(kind for position, kind in self.kinds.items() if position not in self.rejected)
        counts["new"] = messages - counts.total() - self.repeats - len(self.rejected)
        return counts


def _refusal(entry: Entry, head: Head, present: int) -> RejectedError:
    what = f"engine {listing([entry.engine])}, cycle {entry.cycle},"
    if entry.counter == BEFORE:
        return RejectedError(
            "late",
            f"{what} is before its journal, which begins at cycle {head.begins_at}; "
            "it is kept, and counts from the next change of model",
        )
    if entry.cycle > present:
        return RejectedError("jump", f"{what} is far ahead of the flights around it; check its number")
    return RejectedError(
        "conflict",
        f"{what} has already come with other values, or does not fit the flights of its time; "
        'to correct a reading, send it with its first time, or with "correction": true',
    )


def taken_in(counts: Mapping[str, int]) -> str:
    """The counts of a journal's messages, in words."""
    return f"{sum(counts.values()):,} messages: " + ", ".join(
        f"{counts.get(kind, 0):,} {kind}" for kind in KINDS
    )
