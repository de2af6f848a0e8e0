"""The `calibrated` method, one reading at a time."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats, Row
from ...columns import BEYOND_HORIZON, LEVELS, UNFAMILIAR_WEAR, Results, Updates
from ...parameters import Predictor
from ...reference.filters import CurveFilter
from ...reference.health import Values, regime_of
from ...reference.sensors import Measurement
from . import filter as tracking
from . import forecast as blending
from .features import AGE_SHIFT, SCATTER_SHIFT, SHIFT
from .filter import RATES
from .parameters import CEILING, RESIDUAL_LEVELS, Calibrated


def _exp(x: float) -> float:
    return math.exp(min(max(x, -tracking.LARGEST_EXPONENT), tracking.LARGEST_EXPONENT))


def _damage(x: Floats, age: float) -> float:
    baseline, life, steepness = x[0], _exp(x[1]), _exp(x[2])
    return baseline + (1 - baseline) * CEILING * expit(steepness * (age / life - 1) - math.log(CEILING - 1))


def _softly_positive(value: float, variance: float) -> float:
    return (value + math.sqrt(value**2 + variance)) / 2


def _stretch(state: Row, method: Calibrated) -> float:
    least, most = method.usage_range
    return math.exp(min(max(state["usage"] / (state["measurements"] + 1), least), most))


class ReferenceFilter:
    def __init__(self, method: Calibrated, predictor: Predictor) -> None:
        self._method, self._predictor, self._scale = method, predictor, predictor.time_scale
        self._filter = CurveFilter(method.filter, _damage, tracking.INNOVATION_LIMIT)
        self._projections = np.array(method.projections)

    def update(
        self, state: Row, stamp: Row, reading: Values, measured: Measurement, updates: Updates, i: int
    ) -> None:
        cycles, age = stamp["age"], stamp["age"] / self._scale.unit
        if stamp["seen"] == 0:
            self._filter.start(state)
            state["x"][1] = max(state["x"][1], math.log(age + 1) + math.sqrt(state["P"][1, 1]))
            state["first_age"], state["last_age"] = cycles, cycles - self._scale.cadence
        self._filter.predict(state, stamp["elapsed"] / self._scale.unit)
        if measured.absent.all():
            damage, updates.innovations[i] = _damage(state["x"], age / _stretch(state, self._method)), np.nan
        else:
            damage, updates.innovations[i] = self._measure(state, cycles, reading, measured)
        updates.health[i] = min(max(1 - damage, 0), 1)
        limit = tracking.FLAGGED * tracking.noisiness(state["scatter"])
        updates.flags[i] = UNFAMILIAR_WEAR * (state["unfamiliar"] > limit)

    def _measure(
        self, state: Row, cycles: int, reading: Values, measured: Measurement
    ) -> tuple[float, float]:
        """Returns the measured damage and its innovation."""
        method, model = self._method, self._predictor
        regime = regime_of(reading, model.correction)
        wear = measured.standard @ self._projections[regime] - method.origins[regime]
        if state["measurements"] >= tracking.SETTLED_READINGS:
            step, deltas = wear - state["means"][-2:]
            noise = np.minimum(step**2, tracking.INNOVATION_LIMIT**2 * max(state["scatter"], 1))
            squares = np.sum((deltas**2 - noise)[1:] / np.square(method.failure_thresholds))
            margin = tracking.UNFAMILIAR_MARGIN * tracking.noisiness(state["scatter"])
            unseen = max(math.sqrt(max(squares, 0)) - margin - deltas[0], 0)
            wear[0] += unseen
            state["unfamiliar"] += RATES[-1] * (unseen - state["unfamiliar"])

        flown = np.array([reading[name] for name in model.conditions])
        state["usage"] += np.nansum((flown - method.usage_centre) * method.usage_weights)
        state["measurements"] += 1
        clock, gap = cycles / self._scale.unit / _stretch(state, method), cycles - state["last_age"]
        worth = min(max(gap, 1) / self._scale.stride, 1)
        self._filter.follow_scatter(state, wear[0] - _damage(state["x"], clock), measured.variance)
        innovation = self._filter.update(state, wear[0], clock, worth)
        state["residual"] = wear[0] - _damage(state["x"], clock)

        early = 1 / (1 + ((state["weights"][0] + worth) / tracking.EARLY_READINGS) ** tracking.EARLY_POWER)
        weights = worth * np.array([1] * len(RATES) + [early])
        state["weights"] = (
            state["weights"] * (1 - np.array([*RATES, 0])) ** (gap / self._scale.unit) + weights
        )
        state["means"] += (weights / state["weights"])[:, None] * (wear - state["means"])
        state["last_age"] = cycles
        return wear[0], innovation


class ReferenceForecast:
    def __init__(self, method: Calibrated, predictor: Predictor, risk_horizons: Sequence[int]) -> None:
        self._method, self._scale, self._risk_horizons = method, predictor.time_scale, risk_horizons
        self._residuals = np.array(method.calibration.residuals)
        self._layers = [np.array(layer) for layer in method.network.layers]
        self._usual_log_life = method.filter.prior_mean[1]
        self._life_variance = method.filter.prior_covariance[1][1]

    def __call__(self, stamp: Row, state: Row, health: float, results: Results, i: int) -> None:
        cycles, summary, unit = stamp["age"], results.summary[i], self._scale.unit
        age, horizon = cycles / unit, self._method.horizon / unit
        location, scale = self._distribution(state, cycles, stamp["anchored"])
        lives = np.clip(np.exp(location + scale * self._residuals) - SHIFT, 0, horizon)
        published = np.interp(LEVELS, RESIDUAL_LEVELS, self._residuals)
        results.quantiles[i] = unit * np.clip(np.exp(location + scale * published) - SHIFT, 0, horizon)
        for h, within in enumerate(np.divide(self._risk_horizons, unit)):
            z = (math.log(within + SHIFT) - location) / scale if within < horizon else math.inf
            results.risks[i, h] = np.interp(z, self._residuals, RESIDUAL_LEVELS)

        life, steepness = _exp(state["x"][1]) * _stretch(state, self._method), _exp(state["x"][2])
        summary["rul_mean"], summary["health"] = unit * lives[1:-1].mean(), health
        summary["beta"] = -steepness / (life * unit)
        summary["alpha"] = steepness + math.log(CEILING - 1) - summary["beta"] * stamp["offset"]
        summary["baseline"], summary["filter_rul"] = state["x"][0], unit * min(max(life - age, 0), horizon)
        summary["flags"] |= BEYOND_HORIZON * (results.quantiles[i, -1] >= unit * horizon)
        summary["scatter"] = state["scatter"]

    def _features(self, state: Row, cycles: int) -> Floats:
        scale, age = self._scale, cycles / self._scale.unit
        x, count, stretch = state["x"], state["weights"][0], _stretch(state, self._method)
        variances = np.maximum(np.diag(state["P"]), 1e-12)
        rul = _softly_positive(_exp(x[1]) * stretch - age, variances[1] * age**2)
        own = [
            rul + SHIFT,
            math.sqrt(variances[1]) * (age + rul + 1e-9) / (rul + SHIFT),
            state["scatter"] + SCATTER_SHIFT,
        ]
        record = [
            state["first_age"] / (cycles + scale.unit),
            count * scale.stride / (cycles - state["first_age"] + scale.cadence),
        ]
        sizes = [*variances[:2], age / stretch + AGE_SHIFT, count + 1]
        return np.concatenate([np.log(own), x, np.log(sizes), record, state["means"].ravel()])

    def _distribution(self, state: Row, cycles: int, anchored: bool) -> tuple[float, float]:
        """Location and scale of log(RUL + SHIFT)."""
        method, features = self._method, self._features(state, cycles)
        unit = self._scale.unit
        age, silence = cycles / unit, (cycles - state["last_age"]) / unit
        values = np.clip(features, method.network.low, method.network.high)
        for layer in self._layers[:-1]:
            values = np.maximum(values @ layer[:-1] + layer[-1], 0)
        offset, log_scale = values @ self._layers[-1][:-1] + self._layers[-1][-1]

        location, own_log_scale, log_scatter = features[:3]
        network_weight = method.network_weight * math.exp(min(method.network.high[2] - 1 - log_scatter, 0))
        network_weight /= (
            1 + (state["unfamiliar"] / blending.UNFAMILIAR) ** 2 + (silence / blending.SILENCE) ** 2
        )
        location += network_weight * min(max(offset, -blending.LARGEST_OFFSET), blending.LARGEST_OFFSET)
        own = math.exp(2 * own_log_scale) + blending.FILTER_SCALE**2
        variance = min(
            network_weight * math.exp(2 * min(log_scale, 0)) + (1 - network_weight) ** 2 * own,
            blending.LARGEST_SCALE**2,
        )

        usual_life = math.exp(self._usual_log_life) * _stretch(state, self._method)
        by_age = math.log(
            _softly_positive(usual_life - age, 8 / math.pi * self._life_variance * age**2) + SHIFT
        )
        longer = max(location - by_age, 0)
        location = min(location - method.shrinkage * longer, math.log(method.horizon / unit + SHIFT))
        variance += method.shrinkage * (1 - method.shrinkage) * longer**2
        worn = min(max(state["means"][-2, 0], 0), 1)
        if worn > blending.WORN:
            fraction = 1 + (logit(worn / CEILING) + math.log(CEILING - 1)) / _exp(method.filter.prior_mean[2])
            excess = max(
                location
                - math.log(blending.SLOWEST * math.exp(self._usual_log_life) * (1 - fraction) + SHIFT),
                0,
            )
            location -= excess * np.interp(worn, [blending.WORN, blending.WORN_OUT], [0, 1])
            variance += (excess / 2) ** 2
        variance += anchored * (blending.ANCHOR_SCALE * (1 - worn)) ** 2
        life = age + math.exp(location)
        beyond = max(math.log(life / (method.longest_life / unit + SHIFT)), 0) * (1 - age / life)
        scale = math.sqrt(
            variance + (blending.EXTRAPOLATION * min(beyond, blending.MOST_EXTRAPOLATED)) ** 2 + 1e-6
        )
        location += method.calibration.age_weight * (by_age - location)
        knots, biases, factors = np.transpose(method.calibration.bands)
        return location + np.interp(location, knots, biases), scale * np.interp(location, knots, factors)
