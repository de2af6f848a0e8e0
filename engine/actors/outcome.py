"""What a batch of messages came to."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..arrays import Ints, Rows
from ..columns import Results
from ..errors import RejectedError
from ..messages import Alert, Event
from .record import LiveScore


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
    scores: list[LiveScore] = field(default_factory=list)
    """One for each failure."""
    touched: set[str] = field(default_factory=set)
    """Other engines whose actors have changed, as by noting a cycle number that they refused."""

    def changed(self) -> set[str]:
        """The engines whose actors have changed or retired."""
        return {*self.engines, *self.touched, *(event.engine for event in self.events)}
