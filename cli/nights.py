"""What the demonstration's airline sends each night."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ..engine import Event, Flights
from ..replay.simulation.airline import SimulatedAirline, thinned


def nightly_exports(
    airline: SimulatedAirline, first_day: date, nights: int, every: int, log_delay: int
) -> dict[date, Flights]:
    """The day's flights, the work of `log_delay` days before, and the removal of each engine that has worn out."""
    later = thinned(
        airline.whole.where(np.arange(len(airline.whole)) >= len(airline.history), lambda _: True), every
    )
    days = np.array([(time or "")[:10] for time in later.times or ()])
    work = [event for _, event in airline.whole.events[len(airline.history.events) :]]
    exports = {}
    for day in (first_day + timedelta(night) for night in range(nights)):
        flights, logged = later.where(days == str(day), lambda _: False), str(day - timedelta(log_delay))
        removals = [
            Event(engine=each.engine, cycle=each.cycle, time=each.time, event="removal")
            for each in flights
            if each.cycle == airline.ends[each.engine]
        ]
        events = [event for event in work if (event.time or "").startswith(logged)] + removals
        exports[day] = replace(flights, events=[(len(flights), event) for event in events])
    return exports
