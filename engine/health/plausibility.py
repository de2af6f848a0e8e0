"""The values that an engine could give."""

import math

import numpy as np

from ..arrays import Bytes, Floats, Ints, floats, ints
from ..kernels.jit import jit
from ..kernels.tape import copied
from ..parameters import Predictor, Sensors
from .faults import IMPLAUSIBLE, SOUND

SENTINELS = np.array(
    [0.0, -1, 99, -99, 255, 999, -999, 9999, -9999, 99999, -99999, 999999, 32767, -32767, -32768, 65535]
)
"""What recorders write where they have no value."""
FARTHEST = 30.0
"""From the fleet's mean, in the fleet's deviations. One sensor that is nearer may have a spike or a step."""
FACTOR = 1.5
"""A quantity that keeps one sign stays within this factor of its extremes. A change of units is more."""
FAR_OUTSIDE = 2
"""In widths of the envelope. No flight has a condition that lies farther outside it."""
_USUAL = 5.0


@jit
def is_sentinel(value: float) -> bool:
    if value != math.floor(value):
        return False
    for sentinel in SENTINELS:  # noqa: SIM110
        if value == sentinel:
            return True
    return False


def plausible_range(sensors: Sensors) -> Floats:
    """Two rows: each sensor's lowest and highest plausible value, corrected and in its own units."""
    noise = np.array(sensors.noise)
    mean, spread = sensors.healthy + noise * sensors.mean, noise * sensors.spread
    least, most = (
        np.transpose(sensors.extremes)
        if sensors.extremes
        else (mean - _USUAL * spread, mean + _USUAL * spread)
    )
    # The noise has its say too, where the extremes lie near zero.
    low = np.minimum(np.minimum(least / FACTOR, least * FACTOR), least - _USUAL * noise)
    high = np.maximum(np.maximum(most / FACTOR, most * FACTOR), most + _USUAL * noise)
    has_one_sign = least * most > 0
    found = floats(
        [
            np.maximum(np.minimum(mean - FARTHEST * spread, least), np.where(has_one_sign, low, -np.inf)),
            np.minimum(np.maximum(mean + FARTHEST * spread, most), np.where(has_one_sign, high, np.inf)),
        ]
    )
    for j, name in enumerate(sensors.names):
        found[:, j] = sensors.plausible.get(name, found[:, j])
    return found


@jit
def _screen(values: Floats, columns: Ints, envelope: Floats, states: Bytes) -> None:
    for i in range(len(values)):
        for k, column in enumerate(columns):
            value, low, high = values[i, column], envelope[k, 0], envelope[k, 1]
            outside, states[i, k] = max(low - value, value - high), SOUND
            if outside > 0 and (outside > FAR_OUTSIDE * (high - low) or is_sentinel(value)):
                values[i, column], states[i, k] = math.nan, IMPLAUSIBLE


class ConditionScreen:
    """Leaves out a condition that lies far outside the envelope, or is a sentinel outside it."""

    def __init__(self, predictor: Predictor, channels: list[str]) -> None:
        self._columns = ints([channels.index(name) for name in predictor.conditions])
        ranges = [predictor.envelope.get(name, (-math.inf, math.inf)) for name in predictor.conditions]
        self._envelope = floats(ranges).reshape(-1, 2)

    def __call__(self, values: Floats) -> tuple[Floats, Bytes]:
        """The values that are left, and each condition's state."""
        kept, states = (
            copied(np.ascontiguousarray(values, np.float64)),
            np.empty((len(values), len(self._columns)), np.uint8),
        )
        _screen(kept, self._columns, self._envelope, states)
        return kept, states
