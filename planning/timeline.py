"""The plan's months, and each engine's cycles as days from the plan's date."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats, Ints


class Calendar:
    def __init__(self, as_of: date, months: int) -> None:
        self.as_of = as_of
        firsts = np.datetime64(as_of, "M") + np.arange(months + 1)
        self.names: list[str] = [*map(str, firsts[:-1])]
        self.edges: Ints = np.maximum((firsts.astype("M8[D]") - np.datetime64(as_of)).astype(np.int64), 0)
        """Each month's first day, and the day after the last month."""

    def date(self, days: float) -> date:
        return self.as_of + timedelta(int(min(days, (date.max - self.as_of).days)))


class Pace(NamedTuple):
    """Of one engine, or with a value for each."""

    flown: Floats
    """The cycles from the latest prediction to the start of the plan's date. Negative if it was made on that day."""
    cycles_per_day: Floats

    def days(self, cycles: Floats) -> Floats:
        """What is overdue falls on the plan's date."""
        return np.maximum((cycles - self.flown) / self.cycles_per_day, 0)

    def of(self, engine: int) -> "Pace":
        return Pace(self.flown[engine], self.cycles_per_day[engine])
