"""The age that a method's filter goes by.

It is the counter's, unless the engine has recovered or the sensors show that the counter makes no
sense. It is then anchored at the age at which a typical engine shows this much wear, and the filter
starts again from there.
"""

import math

import numpy as np

from ..arrays import Floats, Rows
from ..kernels.jit import jit
from ..parameters import WearCurve

CLOCK = np.dtype(
    [
        ("offset", "<i8"),  # The counter's age less the filter's.
        ("measured_at", "<i8"),  # The counter's age at the last measurement, or 0.
        ("anchored", "<i8"),
    ]
)
LONG_SILENCE = 0.1
"""Of a typical life. The age is checked at the first measurement, and after this long without one."""
YOUNGEST = 0.2
"""Of a typical life. Wear hardly shows early on, so an engine that looks new may well be this old."""
SHORTEST_LIFE = 0.3
CLEARLY_WORN = 0.25


@jit
def _fraction(level: float, levels: Floats) -> float:
    """Of its life, at which a typical engine has this wear."""
    for k in range(1, len(levels)):
        if level < levels[k]:
            return max(k - (levels[k] - level) / (levels[k] - levels[k - 1]), 0.0) / (len(levels) - 1)
    return 1.0


@jit
def _makes_sense(age: int, wear: float, curve: WearCurve) -> bool:
    if age > curve.longest_life * _fraction(wear + curve.margin, curve.levels):
        return False
    least = wear - curve.margin
    return least < CLEARLY_WORN or age >= SHORTEST_LIFE * curve.typical_life * _fraction(least, curve.levels)


@jit
def set_ages(
    stamps: Rows, wear: Floats, recovered: Floats, clocks: Rows, curve: WearCurve, cadence: int, aged: Rows
) -> None:
    """Write into `aged` the stamps that the method is to see."""
    for i, stamp in enumerate(stamps):
        aged[i] = stamps[i]
        clock, level = clocks[stamp["slot"]], recovered[i]
        if stamp["seen"] == 0:
            clock["offset"], clock["measured_at"], clock["anchored"] = 0, 0, 0
        if not math.isnan(wear[i]):
            is_due = (
                not clock["measured_at"]
                or stamp["age"] - clock["measured_at"] > LONG_SILENCE * curve.typical_life
            )
            if (
                math.isnan(level)
                and is_due
                and not _makes_sense(stamp["age"] - clock["offset"], wear[i], curve)
            ):
                level = wear[i]
            clock["measured_at"] = stamp["age"]
        if not math.isnan(level):
            age = round(curve.typical_life * max(_fraction(level, curve.levels), YOUNGEST))
            clock["offset"], clock["anchored"] = stamp["age"] - age, 1
            aged[i]["seen"], aged[i]["elapsed"] = 0, cadence
        aged[i]["age"], aged[i]["offset"] = stamp["age"] - clock["offset"], clock["offset"]
        aged[i]["anchored"] = clock["anchored"] > 0


def by_the_clocks(stamps: Rows, clocks: Rows) -> Rows:
    """The stamps that the method is to see where there is no new reading."""
    aged, own = stamps.copy(), clocks[stamps["slot"]]
    aged["age"], aged["offset"], aged["anchored"] = (
        stamps["age"] - own["offset"],
        own["offset"],
        own["anchored"],
    )
    return aged
