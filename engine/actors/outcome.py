"""What a batch of messages came to."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Ints, Rows
from ..columns import Results
from ..errors import RejectedError
from ..messages import Alert, Event
from .record import LiveScore


@dataclass(frozen=True)
class Outcome:
    """The first six fields have one row an accepted reading. Positions are places in the batch."""

    engines: Sequence[str]
    times: Sequence[str | None] | None
    phases: Sequence[str | None] | None
    positions: Ints
    stamps: Rows
    results: Results
    rejected: dict[int, RejectedError]
    repeats: int
    events: list[Event]
    """Those that took effect."""
    alerts: list[Alert]
    scores: list[LiveScore]
    """One for each failure."""
    doubting: set[str]
    """The engines whose actors refused a cycle number, and have noted it in case more like it follow."""
    work: dict[int, list[str]]
    """The maintenance that some of the predictions are the first to follow, by their rows."""

    def changed(self) -> set[str]:
        """The engines whose actors have changed or retired."""
        return {*self.engines, *self.doubting, *(event.engine for event in self.events)}
