"""The rolling sub-array of each engine, and its compound uncertainty.

Every statistic is taken afresh from the window, so no error builds up and a wild value leaves no
trace once it has passed.
"""

import math
from collections.abc import Sequence

from ..arrays import Floats, Ints, Rows, ints
from ..columns import CV_FLOORED, CV_LEFT_OUT, UNCERTAINTY_HIGH, Results
from ..health.faults import IMPLAUSIBLE
from ..kernels.jit import jit
from ..settings import Distribution, UncertaintySettings
from .pedigree import combined_cv, factor_cv
from .spearman import TIE, Search, correlated_pairs, new_search
from .variation import DISTRIBUTIONS, on_own_scale, sample_cv, squared_cvs, total_cv


@jit
def _list_strongest_first(pairs: Rows, listed: Rows) -> int:
    count = 0
    for pair in pairs:
        place = count
        while place > 0 and abs(listed[place - 1]["rho"]) < abs(pair["rho"]) - TIE:
            if place < len(listed):
                listed[place] = listed[place - 1]
            place -= 1
        if place < len(listed):
            listed[place] = pair
        count = min(count + 1, len(listed))
    return count


@jit
def _step(
    stamps: Rows,
    values: Floats,
    windows: Floats,
    columns: Ints,
    distributions: Ints,
    pedigree: float,
    acceptable: float,
    search: Search,
    results: Results,
) -> None:
    size, sensors = windows.shape[2], results.shares.shape[1]
    for i, stamp in enumerate(stamps):
        window, summary, cvs = windows[stamp["slot"]], results.summary[i], results.cvs[i]
        filled = min(stamp["seen"] + 1 - stamp["partial"], size)
        for c, column in enumerate(columns):
            if stamp["seen"] == 0:
                window[c] = math.nan
            if not stamp["partial"]:
                is_usable = column >= sensors or results.sensor_states[i, column] != IMPLAUSIBLE
                value = values[i, column] if is_usable else math.nan
                window[c, stamp["seen"] % size] = on_own_scale(value, distributions[c])
            cvs[c] = sample_cv(window[c], distributions[c])
            if filled > 1 and math.isnan(cvs[c]):
                summary["flags"] |= CV_LEFT_OUT

        pairs = search.pairs[: correlated_pairs(window, filled, cvs, search)]
        correlated = 0.0
        for pair in pairs:
            correlated += 2 * pair["rho"] * cvs[pair["first"]] * cvs[pair["second"]]
        symmetric, lognormal = squared_cvs(cvs, distributions)
        summary["cv_total"], floored = total_cv(symmetric, lognormal, pedigree**2, correlated)
        summary["cv_measured"], summary["window"] = math.sqrt(symmetric + lognormal), filled
        summary["pairs"] = _list_strongest_first(pairs, results.pairs[:, i])
        if floored:
            summary["flags"] |= CV_FLOORED
        if summary["cv_total"] > acceptable:
            summary["flags"] |= UNCERTAINTY_HIGH


class WindowStep:
    """Adds a batch to its engines' windows, and writes their CVs, correlations and totals."""

    def __init__(
        self, settings: UncertaintySettings, columns: Sequence[int], distributions: Sequence[Distribution]
    ) -> None:
        self._columns = ints(columns)
        self._distributions = ints([DISTRIBUTIONS.index(name) for name in distributions])
        self._pedigree = combined_cv(map(factor_cv, settings.pedigree))
        self._acceptable = float(settings.acceptable)
        self._search = new_search(settings, settings.window, len(columns))

    def __call__(self, stamps: Rows, values: Floats, windows: Floats, results: Results) -> None:
        _step(
            stamps,
            values,
            windows,
            self._columns,
            self._distributions,
            self._pedigree,
            self._acceptable,
            self._search,
            results,
        )
