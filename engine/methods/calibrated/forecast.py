"""The `calibrated` method's forecast: the filter's life, corrected by the network and spread by held-out errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Row, Rows, floats
from ...columns import BEYOND_HORIZON, LEVELS, Results
from ...kernels.jit import jit
from ...parameters import Predictor
from .features import LOCATION, LOG_SCALE, LOG_SCATTER, SHIFT, features_of
from .filter import LOG_LIFE, LOG_STEEPNESS, tracker_of
from .network import forward, new_layers
from .parameters import CEILING, RESIDUAL_LEVELS, Calibrated

FILTER_SCALE = 0.3
"""The error, in log(RUL + SHIFT), that the filter's own variance leaves out."""
LARGEST_OFFSET = 1.5
LARGEST_SCALE = 0.6
EXTRAPOLATION, MOST_EXTRAPOLATED = 0.5, 2.0
"""The scale that is added for each factor of e by which a life runs past the longest in training, up to so many."""
UNFAMILIAR = 0.1
"""This much damage that the fusion does not see halves the network's share."""
SILENCE = 15.0
"""So many nominal cycles without a measurement halve the network's share, since it learned from measured engines."""
ANCHOR_SCALE = 0.25
"""The error that is added while an engine whose age is only the sensors' guess still looks new."""
WORN, WORN_OUT = 0.4, 0.7
SLOWEST = 2.0
"""Between these two damages, a life comes to be held within this many times a typical engine's from there."""


BLEND = np.dtype([("location", "<f8"), ("scale", "<f8"), ("location_by_age", "<f8")])
"""The distribution of log(RUL + SHIFT) before its calibration."""


class Spread(NamedTuple):
    network_weight: float
    shrinkage: float
    age_weight: float
    most_scatter: float
    longest_life: float
    horizon: float
    typical_life: float
    steepness: float
    unit: float
    """The cycles in a nominal one, in which all other times here are counted."""
    bands: Floats
    residuals: Floats
    residual_levels: Floats
    published: Floats
    """The residuals at the published levels."""
    risk_horizons: Floats


@jit
def _blend(
    features: Floats, learned: Floats, estimate: Row, age: float, anchored: bool, spread: Spread
) -> tuple[float, float]:
    """Location and scale of log(RUL + SHIFT)."""
    # 1. The network's share fades in scatter, in silence and in wear that it never saw.
    network_weight = spread.network_weight * math.exp(
        min(spread.most_scatter - 1 - features[LOG_SCATTER], 0.0)
    )
    network_weight /= 1 + (estimate["unfamiliar"] / UNFAMILIAR) ** 2 + (estimate["silence"] / SILENCE) ** 2
    location = features[LOCATION] + network_weight * min(max(learned[0], -LARGEST_OFFSET), LARGEST_OFFSET)
    own = math.exp(2 * features[LOG_SCALE]) + FILTER_SCALE**2
    variance = min(
        network_weight * math.exp(2 * min(learned[1], 0.0)) + (1 - network_weight) ** 2 * own,
        LARGEST_SCALE**2,
    )
    # 2. A few engines do not show every way to fail, so a life above the usual is shrunk towards it.
    #    It is a mixture of the two answers, and has that mixture's variance.
    longer = max(location - math.log(estimate["rul_by_age"] + SHIFT), 0.0)
    location -= spread.shrinkage * longer
    variance += spread.shrinkage * (1 - spread.shrinkage) * longer**2
    location = min(location, math.log(spread.horizon + SHIFT))
    # 3. Whatever the age says, a worn engine has little left.
    worn = min(max(estimate["recent_damage"], 0.0), 1.0)
    if worn > WORN:
        left = spread.typical_life * math.log((CEILING / worn - 1) / (CEILING - 1)) / spread.steepness
        excess = max(location - math.log(SLOWEST * left + SHIFT), 0.0)
        location -= excess * min((worn - WORN) / (WORN_OUT - WORN), 1.0)
        variance += (excess / 2) ** 2
    variance += anchored * (ANCHOR_SCALE * (1 - worn)) ** 2
    # 4. A life that is longer than any in training is less sure.
    shifted = math.exp(location)
    beyond = max(math.log((age + shifted) / (spread.longest_life + SHIFT)), 0.0) * shifted / (age + shifted)
    return location, math.sqrt(variance + (EXTRAPOLATION * min(beyond, MOST_EXTRAPOLATED)) ** 2 + 1e-6)


@jit
def _in_band(location: float, scale: float, bands: Floats) -> tuple[float, float]:
    """With the bias and the factor that held-out engines showed for lives about this long."""
    low = 0
    while low < len(bands) - 1 and bands[low + 1, 0] <= location:
        low += 1
    high = min(low + 1, len(bands) - 1)
    share = max((location - bands[low, 0]) / (bands[high, 0] - bands[low, 0]), 0.0) if high > low else 0.0
    bias = bands[low, 1] + share * (bands[high, 1] - bands[low, 1])
    return location + bias, scale * (bands[low, 2] + share * (bands[high, 2] - bands[low, 2]))


@jit
def _share_below(z: float, spread: Spread) -> float:
    residuals, levels = spread.residuals, spread.residual_levels
    if z <= residuals[0]:
        return 0.0
    for k in range(1, len(residuals)):
        if z < residuals[k]:
            return levels[k] - (levels[k] - levels[k - 1]) * (residuals[k] - z) / (
                residuals[k] - residuals[k - 1]
            )
    return 1.0


@jit
def _life(z: float, location: float, scale: float, horizon: float) -> float:
    return min(max(math.exp(location + scale * z) - SHIFT, 0.0), horizon)


@jit
def _blend_all(
    stamps: Rows, features: Floats, learned: Floats, estimates: Rows, spread: Spread, blends: Rows
) -> None:
    for i, stamp in enumerate(stamps):
        blend, age = blends[i], stamp["age"] / spread.unit
        blend["location"], blend["scale"] = _blend(
            features[i], learned[i], estimates[i], age, stamp["anchored"], spread
        )
        blend["location_by_age"] = math.log(estimates[i]["rul_by_age"] + SHIFT)


@jit
def _publish(
    stamps: Rows, blends: Rows, estimates: Rows, health: Floats, spread: Spread, results: Results
) -> None:
    for i, stamp in enumerate(stamps):
        summary, estimate, age = results.summary[i], estimates[i], stamp["age"] / spread.unit
        location, scale = blends[i]["location"], blends[i]["scale"]
        location += spread.age_weight * (blends[i]["location_by_age"] - location)
        location, scale = _in_band(location, scale, spread.bands)
        for q, z in enumerate(spread.published):
            results.quantiles[i, q] = spread.unit * _life(z, location, scale, spread.horizon)
        for h, cycles in enumerate(spread.risk_horizons):
            z = (math.log(cycles + SHIFT) - location) / scale
            results.risks[i, h] = _share_below(z, spread) if cycles < spread.horizon else 1.0
        total = 0.0
        for z in spread.residuals[1:-1]:
            total += _life(z, location, scale, spread.horizon)
        summary["rul_mean"] = spread.unit * total / (len(spread.residuals) - 2)

        beta = -estimate["steepness"] / (estimate["life"] * spread.unit)
        summary["alpha"] = estimate["steepness"] + math.log(CEILING - 1) - beta * stamp["offset"]
        summary["beta"], summary["baseline"] = beta, estimate["baseline"]
        summary["health"], summary["scatter"] = health[i], estimate["scatter"]
        summary["filter_rul"] = spread.unit * min(max(estimate["life"] - age, 0.0), spread.horizon)
        if results.quantiles[i, -1] >= spread.unit * spread.horizon:
            summary["flags"] |= BEYOND_HORIZON


class CalibratedForecast:
    def __init__(self, method: Calibrated, predictor: Predictor, risk_horizons: Sequence[int]) -> None:
        unit = predictor.time_scale.unit
        self._tracker, self._layers = tracker_of(method, predictor.time_scale), new_layers(method.network)
        calibration = method.calibration
        self._spread = Spread(
            network_weight=method.network_weight,
            shrinkage=method.shrinkage,
            age_weight=calibration.age_weight,
            most_scatter=method.network.high[LOG_SCATTER],
            longest_life=method.longest_life / unit,
            horizon=method.horizon / unit,
            typical_life=math.exp(method.filter.prior_mean[LOG_LIFE]),
            steepness=math.exp(method.filter.prior_mean[LOG_STEEPNESS]),
            unit=unit,
            bands=floats(calibration.bands),
            residuals=floats(calibration.residuals),
            residual_levels=floats(RESIDUAL_LEVELS),
            published=np.interp(LEVELS, RESIDUAL_LEVELS, calibration.residuals),
            risk_horizons=floats(risk_horizons) / unit,
        )

    def blended(self, stamps: Rows, states: Rows) -> tuple[Rows, Rows]:
        """The distributions before their calibration, and the filters' own estimates."""
        (features, estimates), blends = (
            features_of(stamps, states, self._tracker),
            np.empty(len(stamps), BLEND),
        )
        _blend_all(stamps, features, forward(features, self._layers), estimates, self._spread, blends)
        return blends, estimates

    def __call__(self, stamps: Rows, states: Rows, health: Floats, results: Results) -> None:
        _publish(stamps, *self.blended(stamps, states), health, self._spread, results)
