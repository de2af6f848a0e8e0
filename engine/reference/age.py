"""Recoveries that nobody reported, and the age that the filter goes by."""

import math

import numpy as np

from ..arrays import Floats, Row
from ..health import age, recovery
from ..parameters import WearCurve


def recovered_level(history: Row, standard: Floats, curve: WearCurve, least_fall: float) -> float | None:
    """Take in a reading. Returns the new level of wear, if it has just been seen to fall."""
    history["count"] = min(history["count"] + 1, recovery.KEPT)
    history["wear"] = [standard @ curve.weights, *history["wear"][:-1]]
    history["distance"] = [np.linalg.norm(standard), *history["distance"][:-1]]
    wear, distance = history["wear"].astype(float), history["distance"].astype(float)
    significance = recovery.REPORTED_SIGNIFICANCE if history["reported"] else recovery.SIGNIFICANCE
    least_fall = recovery.REPORTED_FALL if history["reported"] else least_fall
    history["reported"] = max(history["reported"] - 1, 0)
    for after in range(recovery.FEWEST_AFTER, history["count"] - recovery.BEFORE + 1):
        new, old = slice(after), slice(after, after + recovery.BEFORE)
        pooled = (after * wear[new].var() + recovery.BEFORE * wear[old].var()) / (after + recovery.BEFORE - 2)
        error = math.sqrt(max(pooled, curve.noise) * (1 / after + 1 / recovery.BEFORE))
        has_fallen = wear[old].mean() - wear[new].mean() > max(least_fall, significance * error)
        if has_fallen and distance[new].mean() < distance[old].mean():
            history["count"] = after
            return wear[new].mean()
    return None


def anchored(
    stamp: Row, clock: Row, wear: float | None, recovered: float | None, curve: WearCurve, cadence: int
) -> Row:
    """The stamp as the filter is to see it."""

    def fraction(level: float) -> float:
        return float(np.interp(level, curve.levels, np.linspace(0, 1, len(curve.levels))))

    stamp, level = stamp.copy(), recovered
    if stamp["seen"] == 0:
        clock["offset"], clock["measured_at"], clock["anchored"] = 0, 0, 0
    if wear is not None:
        silence = stamp["age"] - clock["measured_at"] if clock["measured_at"] else math.inf
        is_worn = wear - curve.margin >= age.CLEARLY_WORN
        youngest = is_worn * age.SHORTEST_LIFE * curve.typical_life * fraction(wear - curve.margin)
        makes_sense = (
            youngest <= stamp["age"] - clock["offset"] <= curve.longest_life * fraction(wear + curve.margin)
        )
        if level is None and silence > age.LONG_SILENCE * curve.typical_life and not makes_sense:
            level = wear
        clock["measured_at"] = stamp["age"]
    if level is not None:
        clock["offset"] = stamp["age"] - round(curve.typical_life * max(fraction(level), age.YOUNGEST))
        clock["anchored"], stamp["seen"], stamp["elapsed"] = 1, 0, cadence
    stamp["age"], stamp["anchored"] = stamp["age"] - clock["offset"], clock["anchored"]
    stamp["offset"] = clock["offset"]
    return stamp
