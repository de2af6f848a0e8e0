"""What a batch of messages came to."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np

from ..arrays import Ints, Rows
from ..columns import STAMP, Results, joined, rows_of
from ..errors import RejectedError
from ..messages import Alert, Event
from ..scenario import Levels
from .record import LiveScore

KINDS = ("new", "late", "repeated", "corrected", "withdrawn", "rejected")


@dataclass(frozen=True)
class Outcome:
    """The first six fields have one row a prediction. Positions are places in the batch."""

    engines: Sequence[str]
    times: Sequence[str | None] | None
    phases: Sequence[str | None] | None
    positions: Ints
    stamps: Rows
    results: Results
    work: dict[int, list[str]]
    """The maintenance that some of the predictions are the first to follow, by their rows."""
    rejected: dict[int, RejectedError] = field(default_factory=dict)
    repeats: int = 0
    events: list[Event] = field(default_factory=list)
    """Those that were accepted."""
    alerts: list[Alert] = field(default_factory=list)
    alert_positions: list[int] = field(default_factory=list)
    scores: list[LiveScore] = field(default_factory=list)
    """One for each failure."""
    far_events: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Lines for the log: on work that is far ahead of its flights, and on anything else."""
    touched: set[str] = field(default_factory=set)
    """Other engines whose actors have changed, as by noting a cycle number that they refused."""

    counts: Counter[str] = field(default_factory=Counter)
    """In a journal, the messages that were "new", "late", "corrected" and "withdrawn"."""
    levels: Levels | None = None
    """Of a forecast that looks ahead."""

    def message_counts(self) -> dict[str, int]:
        counts = {"repeated": self.repeats, "rejected": len(self.rejected), **self.counts}
        counts.setdefault("new", len(self.engines) + len(self.events))
        return {kind: counts.get(kind, 0) for kind in KINDS}

    def part(self, rows: Ints) -> "Outcome":
        """With only these predictions, in this order."""
        chosen = rows.tolist()
        return replace(
            self,
            engines=[self.engines[row] for row in chosen],
            times=self.times and [self.times[row] for row in chosen],
            phases=self.phases and [self.phases[row] for row in chosen],
            positions=self.positions[rows],
            stamps=self.stamps[rows],
            results=rows_of(self.results, rows),
            work={k: self.work[row] for k, row in enumerate(chosen) if row in self.work} if self.work else {},
        )

    def changed(self) -> set[str]:
        """The engines whose actors have changed or retired."""
        return {*self.engines, *self.touched, *(event.engine for event in self.events)}


def together(parts: Sequence[Outcome]) -> Outcome:
    """Several outcomes of one batch's messages, end to end."""
    if len(parts) == 1:
        return parts[0]

    def chained(name: str) -> list[Any]:
        return [item for part in parts for item in getattr(part, name)]

    def labels(name: str) -> list[str | None]:
        return [label for part in parts for label in getattr(part, name) or [None] * len(part.engines)]

    starts = accumulate((len(part.engines) for part in parts), initial=0)
    return Outcome(
        engines=chained("engines"),
        times=labels("times"),
        phases=labels("phases") if any(part.phases for part in parts) else None,
        positions=np.concatenate([part.positions for part in parts]),
        stamps=np.concatenate([part.stamps for part in parts], dtype=STAMP),
        results=joined([part.results for part in parts]),
        work={
            start + row: work
            for start, part in zip(starts, parts, strict=False)
            for row, work in part.work.items()
        },
        rejected={position: refusal for part in parts for position, refusal in part.rejected.items()},
        repeats=sum(part.repeats for part in parts),
        events=chained("events"),
        alerts=chained("alerts"),
        alert_positions=chained("alert_positions"),
        scores=chained("scores"),
        touched=set(chained("touched")),
    )
