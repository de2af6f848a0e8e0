"""The `logistic` method's filter (Maulana 2023): a UKF over the health curve's alpha and beta."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Row, Rows, floats
from ...columns import Updates
from ...health.conditions import Corrected
from ...health.evidence import Evidence
from ...kernels.jit import jit
from ...kernels.matrices import dot
from ...kernels.scatter import follow_scatter
from ...kernels.ukf import Ukf, new_ukf, predict, sigmoid, start, update
from .parameters import Logistic

STATE = np.dtype(
    [
        ("x", "<f8", (2,)),
        ("P", "<f8", (2, 2)),
        ("measurements", "<i8"),
        ("scatter", "<f8"),
        ("residual", "<f8"),
    ]
)


class Fusion(NamedTuple):
    wear_weights: Floats
    intercept: float
    step_noise: float


@jit
def _measure(
    state: Row, age: int, evidence: Evidence, i: int, fusion: Fusion, ukf: Ukf
) -> tuple[float, float]:
    """Update the filter with the reading's health index. Returns that index and its innovation."""
    x, logit = state["x"], fusion.intercept - dot(fusion.wear_weights, evidence.standard[i])
    state["measurements"] += 1
    # The logit's noise is the same at every age, and the curve is no guide to its steps on the plateau.
    follow_scatter(state, logit, evidence.variance[i], fusion.step_noise)
    for k in range(len(ukf.sigmas)):
        ukf.measured[k] = sigmoid(ukf.sigmas[k, 0] + ukf.sigmas[k, 1] * age)
    innovation = update(x, state["P"], sigmoid(logit), ukf.R * max(state["scatter"], 1.0), math.inf, ukf)
    state["residual"] = logit
    return sigmoid(logit), innovation


@jit
def _update(
    stamps: Rows, evidence: Evidence, states: Rows, fusion: Fusion, ukf: Ukf, updates: Updates
) -> None:
    for i, stamp in enumerate(stamps):
        state, age = states[stamp["slot"]], stamp["age"]
        x, P = state["x"], state["P"]
        if stamp["seen"] == 0:
            start(x, P, ukf)
            state["measurements"], state["scatter"], state["residual"] = 0, 1.0, 0.0

        predict(x, P, float(stamp["elapsed"]), ukf)
        if evidence.missing[i] < len(fusion.wear_weights):
            updates.health[i], updates.innovations[i] = _measure(state, age, evidence, i, fusion, ukf)
        else:
            updates.health[i], updates.innovations[i] = sigmoid(x[0] + x[1] * age), math.nan
        updates.states[i] = states[stamp["slot"]]


class LogisticFilter:
    state = STATE

    def __init__(self, method: Logistic) -> None:
        self._ukf = new_ukf(method.filter)
        self._fusion = Fusion(floats(method.wear_weights), method.intercept, method.filter.step_noise)

    def update(
        self, stamps: Rows, corrected: Corrected, evidence: Evidence, states: Rows, updates: Updates
    ) -> None:
        _update(stamps, evidence, states, self._fusion, self._ukf, updates)
