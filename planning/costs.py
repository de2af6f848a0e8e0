"""When to pull an engine, by the renewal-reward rule. Costs are counted in planned removals."""

import numpy as np

from ..engine.arrays import Floats
from .lives import PROBABILITIES

_FINE = np.linspace(0, 1, 4, endpoint=False)


class Costs:
    """Of pulling one engine after so many more cycles, if it has not had to come off by then."""

    def __init__(self, lives: Floats, age: int, room: float, ratio: float) -> None:
        """`lives` is its table, and `room` the cycles to its part's limit."""
        self._lives, self._ratio = lives, ratio
        survival = 1 - (PROBABILITIES[1:] + PROBABILITIES[:-1]) / 2
        self._flown = np.append(lives[0], lives[0] + np.cumsum(np.diff(lives) * survival))
        self.last = np.floor(max(min(room, lives[-1]), 0))
        """The most cycles after which it can be pulled."""
        between = lives[:-1, None] + np.diff(lives)[:, None] * _FINE
        choices = np.minimum(np.floor(np.append(between, [0, self.last])), self.last)
        cost, flown = self._expected(choices)
        rates = cost / (max(age, 1) + flown)
        self.best = int(choices[np.argmin(rates)])
        """The cycles after which the expected cost a cycle is least."""
        self._rate = rates.min()

    def _expected(self, cycles: Floats) -> tuple[Floats, Floats]:
        """The cost, and the cycles that are flown."""
        risk = np.interp(cycles, self._lives, PROBABILITIES, left=0) * (cycles > 0)
        return 1 + (self._ratio - 1) * risk, np.minimum(np.interp(cycles, self._lives, self._flown), cycles)

    def net(self, cycles: Floats) -> Floats:
        """The cost, less the worth of the cycles flown. It is least at `best`, and adds up over engines."""
        cost, flown = self._expected(cycles)
        return cost - self._rate * flown
