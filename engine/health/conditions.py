"""Correction for operating conditions. Corrected values keep their physical units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, floats, ints
from ..kernels.jit import jit
from ..kernels.matrices import dot
from ..kernels.tape import copied, taped, zeroed
from ..parameters import Correction, Regimes, Regression, parts_of


class Corrected(NamedTuple):
    values: Floats
    regimes: Ints
    conditions: Floats
    unknown_regime: Bools


class RegimeMap(NamedTuple):
    conditions: Ints
    centres: Floats
    scales: Floats
    sensors: Ints
    means: Floats
    spans: Floats
    gains: Floats
    radius: float


class Polynomial(NamedTuple):
    conditions: Ints
    centre: Floats
    scales: Floats
    terms: Ints
    sensors: Ints
    coefficients: Floats
    factors: Floats
    products: Floats


@jit
def _nearest_regime(row: Floats, regimes: RegimeMap) -> tuple[int, bool]:
    """By the conditions; where one of them is missing, the sensors' levels help to decide.

    Also says whether the flight is too far from it to be corrected.
    """
    nearest, least, complete = 0, math.inf, True
    for regime in range(len(regimes.centres)):
        distance, complete = 0.0, True
        for k, column in enumerate(regimes.conditions):
            if math.isnan(row[column]):
                complete = False
            else:
                distance += ((row[column] - regimes.centres[regime, k]) / regimes.scales[k]) ** 2
        if not complete:
            for j, column in enumerate(regimes.sensors):
                if not math.isnan(row[column]):
                    distance += min(((row[column] - regimes.means[j, regime]) / regimes.spans[j]) ** 2, 1.0)
        if distance < least:
            nearest, least = regime, distance
    return nearest, complete and least > regimes.radius**2


@jit
def _map_regimes(values: Floats, regimes: RegimeMap, found: Ints, unknown: Bools) -> None:
    for i in range(len(values)):
        regime, is_unknown = _nearest_regime(values[i], regimes)
        found[i], unknown[i] = regime, unknown[i] or is_unknown
        for j, column in enumerate(regimes.sensors):
            departure = math.nan if is_unknown else values[i, column] - regimes.means[j, regime]
            values[i, column] = regimes.means[j, 0] + departure * regimes.gains[j, regime]


@jit
def _remove_polynomial(values: Floats, polynomial: Polynomial) -> None:
    """A missing condition leaves the sensors unknown: wear is far smaller than a flight's own effect."""
    factors, products = polynomial.factors, polynomial.products
    for i in range(len(values)):
        for k, column in enumerate(polynomial.conditions):
            factors[k + 1] = (values[i, column] - polynomial.centre[k]) / polynomial.scales[k]
        for t in range(len(products)):
            products[t] = factors[polynomial.terms[t, 0]] * factors[polynomial.terms[t, 1]]
        for j, column in enumerate(polynomial.sensors):
            values[i, column] -= dot(polynomial.coefficients[j], products)


def _regime_map(regimes: Regimes, channels: Sequence[str]) -> RegimeMap:
    names = [name for name in channels if name in regimes.means]
    shape = len(names), len(regimes.centres)
    means = floats([regimes.means[name] for name in names]).reshape(shape)
    deviations = floats([regimes.deviations[name] for name in names]).reshape(shape)
    spans = np.ptp(means, axis=1)
    return RegimeMap(
        conditions=ints([channels.index(name) for name in regimes.conditions]),
        centres=floats(regimes.centres),
        scales=floats(regimes.scales),
        sensors=ints([channels.index(name) for name in names]),
        means=means,
        radius=regimes.radius,
        spans=np.where(spans > 0, spans, math.inf),
        gains=np.divide(deviations[:, :1], deviations, out=np.ones(shape), where=deviations > 0),
    )


def _polynomial(regression: Regression, channels: Sequence[str]) -> Polynomial:
    names = [name for name in channels if name in regression.coefficients]
    terms = len(regression.terms)
    return Polynomial(
        conditions=ints([channels.index(name) for name in regression.conditions]),
        centre=floats(regression.centre),
        scales=floats(regression.scales),
        terms=ints(regression.terms).reshape(terms, 2),
        sensors=ints([channels.index(name) for name in names]),
        coefficients=floats([regression.coefficients[name] for name in names]).reshape(len(names), terms),
        factors=np.ones(len(regression.conditions) + 1),
        products=np.zeros(terms),
    )


class Corrector:
    """Applies a fitted correction to tables whose columns are `channels`, the conditions among them."""

    def __init__(self, correction: Correction | None, channels: Sequence[str]) -> None:
        parts = parts_of(correction)
        self._regimes = [_regime_map(part, channels) for part in parts if isinstance(part, Regimes)]
        self._polynomials = [_polynomial(part, channels) for part in parts if isinstance(part, Regression)]
        self._has_regimes = isinstance(correction, Regimes)
        self._conditions = ints(
            [channels.index(name) for name in correction.conditions] if correction else []
        )

    def __call__(self, values: Floats) -> Corrected:
        corrected, regimes = copied(np.ascontiguousarray(values, np.float64)), np.zeros(len(values), np.int64)
        unknown, conditions = zeroed(len(values), bool), np.empty((len(values), len(self._conditions)))
        for own in self._regimes:
            _map_regimes(corrected, own, regimes if self._has_regimes else regimes.copy(), unknown)
        for polynomial in self._polynomials:
            _remove_polynomial(corrected, polynomial)
        if len(self._conditions):
            taped(corrected.take, self._conditions, 1, conditions, "clip")
        return Corrected(corrected, regimes, conditions, unknown)
