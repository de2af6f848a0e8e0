"""What a table or a data file holds, and the flights that come of it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listing
from ..flights import Flights
from ..messages import Event
from ..times import instant
from . import headings
from .endings import endings_of
from .naming import Naming

Split = Literal["dev", "test", "all"]


@dataclass(frozen=True)
class Recording:
    flights: Flights
    labels: dict[str, Floats] = field(default_factory=dict)
    """Columns that are no channels, but may tell how the engines ended. Each has a value a row."""
    events: Sequence[Event] = ()
    """Those that get their places once the rows are in order."""

    def without(self, ignored: Sequence[str], source: object) -> "Recording":
        """For data that is no table, and so has had no columns to leave out."""
        if not ignored:
            return self
        names = [*self.flights.channels, *self.labels]
        found = {name: headings.column_named(self.flights.aliases.get(name, name), names) for name in ignored}
        if strangers := [name for name, column in found.items() if column is None]:
            raise InputError(
                f'{source}: --ignore names "{strangers[0]}", which is no channel; choose among {listing(names)}'
            )
        kept = [name for k, name in enumerate(names) if k not in found.values()]
        flights = self.flights.with_channels([name for name in self.flights.channels if name in kept])
        return Recording(
            flights, {name: own for name, own in self.labels.items() if name in kept}, self.events
        )


def engine_order(engine: str) -> tuple[int, int, str]:
    """Numbers by their value, and then names."""
    return (0, int(engine), engine) if engine.isdecimal() else (1, 0, engine)


def interleaved(flights: Flights) -> Flights:
    """In the order of a fleet that flies together: by time where every row has one, or else by turns.

    The rows of one cycle stay together, in their order. A log with events keeps its own order, since a cycle
    counter may restart in it.
    """
    if flights.events:
        return flights
    rank = {engine: k for k, engine in enumerate(sorted(set(flights.engines), key=engine_order))}
    engines = np.array([rank[engine] for engine in flights.engines], np.int64)
    by_engine = np.lexsort((flights.cycles, engines))
    engines, cycles = engines[by_engine], flights.cycles[by_engine]
    if flights.times and all(flights.times):
        moments = np.array([instant(time or "") for time in flights.times])[by_engine]
        # A wrong clock must not reorder an engine's cycles.
        moments = moments[np.lexsort((moments, engines))]
        if flights.phases:
            starts = (np.diff(engines, prepend=-1) != 0) | (np.diff(cycles, prepend=-1) != 0)
            moments = moments[starts][np.cumsum(starts) - 1]
    else:
        moments = cycles - cycles[np.searchsorted(engines, engines)]
    return flights.take(by_engine[np.argsort(moments, kind="stable")])


def _with_endings(recording: Recording, wanted: Collection[str]) -> Flights:
    """With what its own columns say of each engine's end."""
    flights = recording.flights
    if flights.endings or not len(flights):
        return flights
    endings, flag = endings_of(flights, recording.labels)
    if flag and headings.is_flag(flag) and flag not in wanted:
        flights = flights.with_channels([name for name in flights.channels if name != flag])
    return replace(flights, endings=endings)


def flights_of(recording: Recording, naming: Naming, hidden: bool | Collection[str] = False) -> Flights:
    """`hidden` asks for all of a simulator's hidden channels, or for those among some names.

    Channels are spelt as those names are.
    """
    wanted = set() if isinstance(hidden, bool) else set(hidden)
    flights, events = _with_endings(recording, wanted), recording.events
    del recording
    unasked = set() if hidden is True else set(naming.hidden_among(flights.channels)) - wanted
    flights = flights.with_channels([name for name in flights.channels if name not in unasked])
    conditions = flights.conditions or naming.conditions_among(flights.channels)
    spelt = dict(zip(flights.channels, naming.respelled(flights.channels, sorted(wanted)), strict=True))
    flights = replace(flights, channels=[*spelt.values()], conditions=[spelt[name] for name in conditions])
    flights = interleaved(flights)
    if not events:
        return flights
    flown = set(flights.engines)
    flights = flights.with_events(event for event in events if event.engine in flown)
    unflown = [(len(flights), event) for event in events if event.engine not in flown]
    return replace(flights, events=[*flights.events, *unflown])
