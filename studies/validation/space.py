"""A study's parameters as the columns of a table."""

import numpy as np
from scipy.stats import qmc

from ...engine.arrays import Bools, Floats
from .spec import Study, Uncertain


def power_of_two(count: int) -> int:
    """Sobol' sequences are balanced only at these lengths."""
    return 1 << (count - 1).bit_length()


class Space:
    def __init__(self, study: Study) -> None:
        self.names, self._parameters = list(study.parameters), list(study.parameters.values())
        self.nominal = np.array([each.nominal for each in self._parameters])
        self.is_mode = np.array([each.kind == "degradation" for each in self._parameters])
        self.is_epistemic = np.array([each.kind == "epistemic" for each in self._parameters])
        self._low, high = np.array([each.span() for each in self._parameters]).T
        self._width = high - self._low

    def from_unit(self, points: Floats) -> Floats:
        return self._low + points * self._width

    def to_unit(self, rows: Floats) -> Floats:
        return (rows - self._low) / self._width

    def coarse(self, levels: Floats, columns: Bools) -> Floats:
        """Rows with these columns at these levels of their coarse distributions, and the rest nominal."""
        rows = np.tile(self.nominal, (len(levels), 1))
        for level, k in zip(levels.T, np.flatnonzero(columns).tolist(), strict=True):
            rows[:, k] = self._parameters[k].frozen().ppf(level.clip(1e-9, 1 - 1e-9))
        return rows

    def healthy(self, kinds: tuple[str, ...], count: int, seed: int) -> Floats:
        """Quasi-random rows in which the parameters of these kinds follow their refined distributions."""
        levels = qmc.Sobol(len(self.names), rng=seed).random(power_of_two(count)).clip(1e-9, 1 - 1e-9)
        rows = np.tile(self.nominal, (len(levels), 1))
        for k, each in enumerate(self._parameters):
            if isinstance(each, Uncertain) and each.kind in kinds:
                rows[:, k] = (each.refined or each).frozen().ppf(levels[:, k])
        return rows
