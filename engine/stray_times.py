"""Finding the one time that lies far from its neighbours, as a mistyped year does."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Bools, Floats, Ints
from .use import DAY

FAR = 300 * DAY
"""In seconds. A wrong year is more, and few engines fly just once after so long on the ground."""
GAPS = 20
"""It also has to be this many times the longer of the usual gaps."""
MOST_TOGETHER = 3
"""An aircraft's engines, or a day's flights, may share one wrong date."""


def apart_from_the_fleet(moments: Floats) -> Bools:
    """The few earliest or latest times, where a gap like no other parts them from the rest. NaN is no time."""
    distinct, stray = np.unique(moments[~np.isnan(moments)]), np.zeros(len(moments), bool)
    gaps, count = np.diff(distinct), np.count_nonzero(~np.isnan(moments))
    for k in np.flatnonzero(gaps > FAR).tolist():
        others = gaps[gaps <= FAR]
        is_usual = len(gaps) - len(others) > 2 or gaps[k] < GAPS * np.quantile(np.append(others, 0), 0.9)
        for side, times in ((moments <= distinct[k], k + 1), (moments > distinct[k], len(gaps) - k)):
            if not is_usual and times <= MOST_TOGETHER and 2 * np.count_nonzero(side) < count:
                stray |= side
    return stray


def far_ahead_of_the_fleet(moments: Floats) -> Bools:
    """Of each engine's last time. One far behind is no slip, since engines are parked."""
    stray = apart_from_the_fleet(moments)
    return stray & (moments > np.nanmax(moments[~stray])) if stray.any() else stray


def out_of_line(moments: Floats, cycles: Ints) -> Bools:
    """Of one engine's readings: the few whose times are far before an earlier cycle's, or far after a later one's."""
    stray, known = np.zeros(len(moments), bool), np.flatnonzero(~np.isnan(moments))
    rows = known[np.argsort(cycles[known], kind="stable")]
    falls = np.count_nonzero(np.diff(times := moments[rows]) < -FAR)
    # With many falls, two lives' cycles are mixed: its counter has started again.
    if len(rows) < 3 or not 0 < falls <= MOST_TOGETHER + len(rows) / 100:
        return stray
    width = min(2 * MOST_TOGETHER + 1, len(rows))
    medians = np.median(sliding_window_view(times, width), axis=1)
    near = medians[np.clip(np.arange(len(rows)) - width // 2, 0, len(medians) - 1)]
    is_early, is_late = (
        np.maximum.accumulate(times) - times > FAR,
        times - np.minimum.accumulate(times[::-1])[::-1] > FAR,
    )
    stray[rows] = (is_early & (near - times > FAR)) | (is_late & (times - near > FAR))
    return stray
