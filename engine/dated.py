"""Events that have a date and no cycle, and their places among an engine's dated flights."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError, listing
from .flights import Flights, moments_in, no_readings_of
from .messages import ENDINGS, Event
from .times import instant
from .use import DAY

SOON, SOON_FOR_AN_ENDING = 14 * DAY, 365 * DAY
"""An event that comes so soon after the last flight follows it. A later one waits for more flights."""
_MOST_NAMED = 3


class DatedEvent(NamedTuple):
    event: Event
    """It has a time, and its cycle means nothing."""

    @property
    def moment(self) -> float:
        """A date with no clock time stands for the end of its day, since work comes after the flights."""
        time = self.event.time or ""
        return instant(time) + (DAY - 1e-3) * (len(time) <= len("2026-03-01"))

    @property
    def due(self) -> float:
        """It has a place once the engine has flown at this time or later."""
        return self.moment - (SOON_FOR_AN_ENDING if self.event.event in ENDINGS else SOON)

    @property
    def name(self) -> str:
        return self.event.action or self.event.event

    def at(self, cycle: int) -> Event:
        return self.event.model_copy(update={"cycle": cycle})


class Timeline:
    """One engine's flights in the order flown, with NaN for a time that is not known."""

    def __init__(self, moments: Floats, cycles: Ints) -> None:
        self._rows, self._cycles = np.flatnonzero(~np.isnan(moments)), cycles
        self._moments = np.sort(moments[self._rows])  # A wrong clock moves an event by one flight at most.

    def place(self, dated: DatedEvent) -> tuple[int, int] | None:
        """How many flights it follows, and its cycle. None if the flights have not got so far."""
        if not len(self._moments) or self._moments[-1] < dated.due:
            return None
        if not (flown := int(np.searchsorted(self._moments, dated.moment, "right"))):
            return 0, max(int(self._cycles[0]) - 1, 0)
        row = int(self._rows[flown - 1])
        while row + 1 < len(self._cycles) and self._cycles[row + 1] == self._cycles[row]:
            row += 1
        return row + 1, int(self._cycles[row])

    def is_earlier(self, dated: DatedEvent) -> bool:
        """Whether it lies so far before the first flight that it tells nothing of the flights."""
        return len(self._moments) > 0 and dated.moment < self._moments[0] - SOON


def outside_the_flights(events: Sequence[tuple[str, str | None]], where: str) -> str:
    """A line on these engines' events of these times."""
    named = listing([f"{engine} on {(time or '')[:10]}" for engine, time in events[:_MOST_NAMED]])
    more = f" and {len(events) - _MOST_NAMED:,} more" * (len(events) > _MOST_NAMED)
    return f"an event with no cycle that lies well {where} flight is not used: engine {named}{more}"


def with_dated_events(flights: Flights, events: Iterable[DatedEvent]) -> tuple[Flights, list[DatedEvent]]:
    """The flights with each event after its engine's last flight before it, and the events that lie outside them."""
    rows, moments = flights.rows_by_engine(), moments_in(flights)
    timelines = {engine: Timeline(moments[own], flights.cycles[own]) for engine, own in rows.items()}
    placed, outside = list(flights.events), []
    held = {(row, event.engine, event.event, event.action, event.sensor) for row, event in placed}
    for dated in sorted(events, key=lambda each: each.moment):
        event = dated.event
        if event.engine not in rows:
            raise no_readings_of(event.engine, rows)
        own, timeline = rows[event.engine], timelines[event.engine]
        if np.isnan(moments[own]).all():
            raise InputError(
                f'the events have dates and no cycles, and the flights of engine "{event.engine}" have no dates; '
                "give the events a cycle column, or the flights a time"
            )
        if timeline.is_earlier(dated) or (place := timeline.place(dated)) is None:
            outside.append(dated)
            continue
        row = int(own[place[0] - 1] + 1 if place[0] else own[0])
        if (identity := (row, event.engine, event.event, event.action, event.sensor)) not in held:
            held.add(identity)
            placed.append((row, dated.at(place[1])))
    placed.sort(key=lambda pair: (pair[0], pair[1].cycle, pair[1].event in ENDINGS))
    return replace(flights, events=placed), outside
