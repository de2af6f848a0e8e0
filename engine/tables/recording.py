"""What a table or a data file holds, and the flights that come of it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, listing
from ..flights import Flights, moments_in
from ..messages import Event
from ..stray_times import apart_from_the_fleet, out_of_line
from . import headings
from .endings import endings_of
from .naming import Naming
from .notes import tell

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


def _moments_or_neighbours(flights: Flights, by_engine: Ints, engines: Ints) -> Floats | None:
    """In the order `by_engine`. A row with no time gets that of its engine's row before, or else after."""
    moments = moments_in(flights)[by_engine]
    known = np.flatnonzero(~np.isnan(moments))
    if len(known) <= len(flights) / 2:
        return None
    after = np.minimum(np.searchsorted(known, np.arange(len(flights))), len(known) - 1)
    before = known[np.maximum(np.searchsorted(known, np.arange(len(flights)), "right") - 1, 0)]
    nearest = np.where(engines[before] == engines, before, known[after])
    return moments[nearest] if (engines[nearest] == engines).all() else None


def _without_stray_times(flights: Flights) -> Flights:
    if not (flights.times and any(flights.times)):
        return flights
    moments = moments_in(flights)
    stray = apart_from_the_fleet(moments)
    for rows in flights.rows_by_engine().values():
        stray[rows] |= out_of_line(moments[rows], flights.cycles[rows])
    if not len(rows := np.flatnonzero(stray).tolist()):
        return flights
    first, more = rows[0], f", and nor are {len(rows) - 1:,} more like it" * (len(rows) > 1)
    tell(
        f"engine {listing([flights.engines[first]])}, cycle {flights.cycles[first]}: the time {flights.times[first]} "
        f"lies far from those around it, so it is not believed{more}; the reading is used, and its year may be wrong"
    )
    return replace(
        flights,
        times=[None if is_stray else time for time, is_stray in zip(flights.times, stray, strict=True)],
    )


def interleaved(flights: Flights) -> Flights:
    """In the order of a fleet that flies together: by time where nearly every row has one, or else by turns.

    The rows of one cycle stay together, in their order. A log with events keeps its own order, since a cycle
    counter may restart in it.
    """
    if flights.events:
        return flights
    rank = {engine: k for k, engine in enumerate(sorted(set(flights.engines), key=engine_order))}
    engines = np.array([rank[engine] for engine in flights.engines], np.int64)
    by_engine = np.lexsort((flights.cycles, engines))
    engines, cycles = engines[by_engine], flights.cycles[by_engine]
    if (moments := _moments_or_neighbours(flights, by_engine, engines)) is not None:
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
    flights = interleaved(_without_stray_times(flights))
    if not events:
        return flights
    flown = set(flights.engines)
    flights = flights.with_events(event for event in events if event.engine in flown)
    unflown = [(len(flights), event) for event in events if event.engine not in flown]
    return replace(flights, events=[*flights.events, *unflown])
