"""An unscented Kalman filter for a state that drifts as a random walk, with one measurement.

A method steps it in three moves: `predict`, its own curve at each of `ukf.sigmas`, then `update`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, floats
from ..parameters import UkfTuning
from .jit import jit
from .matrices import cholesky, dot


class Ukf(NamedTuple):
    """What all engines' filters share: the parameters, and scratch arrays."""

    x0: Floats
    P0: Floats
    Q: Floats
    R: float
    kappa: float
    beta: float
    W: Floats
    L: Floats
    sigmas: Floats
    measured: Floats
    Pxz: Floats


def new_ukf(fitted: UkfTuning) -> Ukf:
    """Van der Merwe's sigma points, with his alpha at 1. No weight is negative, so the covariance stays positive."""
    n, kappa = len(fitted.prior_mean), fitted.sigma_spread
    return Ukf(
        x0=floats(fitted.prior_mean),
        P0=floats(fitted.prior_covariance),
        Q=floats(fitted.process_noise),
        R=fitted.measurement_noise,
        kappa=kappa,
        beta=fitted.sigma_beta,
        W=floats([kappa] + [0.5] * (2 * n)) / (n + kappa),
        L=np.zeros((n, n)),
        sigmas=np.zeros((2 * n + 1, n)),
        measured=np.zeros(2 * n + 1),
        Pxz=np.zeros(n),
    )


@jit
def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(min(-x, 700.0)))


@jit
def start(x: Floats, P: Floats, ukf: Ukf) -> None:
    for i in range(len(x)):
        x[i] = ukf.x0[i]
        for j in range(len(x)):
            P[i, j] = ukf.P0[i, j]


@jit
def predict(x: Floats, P: Floats, cycles: float, ukf: Ukf) -> None:
    """Let the state drift for some cycles, and place the sigma points."""
    n = len(x)
    for i in range(n):
        for j in range(n):
            P[i, j] += cycles * ukf.Q[i, j]
    cholesky(P, n, ukf.L)
    gamma = math.sqrt(n + ukf.kappa)
    for i in range(n):
        ukf.sigmas[0, i] = x[i]
        for k in range(n):
            ukf.sigmas[1 + k, i] = x[i] + gamma * ukf.L[i, k]
            ukf.sigmas[1 + n + k, i] = x[i] - gamma * ukf.L[i, k]


@jit
def update(x: Floats, P: Floats, z: float, R: float, limit: float, ukf: Ukf) -> float:
    """Take in a measurement, given `ukf.measured` at each sigma point. Returns the standard innovation.

    One that is over `limit` deviations off is taken as noisier, and moves the state as one at the limit would.
    """
    n, W, Pxz = len(x), ukf.W, ukf.Pxz
    expected = dot(W, ukf.measured)
    S = R + ukf.beta * (ukf.measured[0] - expected) ** 2
    for k in range(len(W)):
        S += W[k] * (ukf.measured[k] - expected) ** 2
    innovation = (z - expected) / math.sqrt(S)
    S *= max(abs(innovation) / limit, 1.0)
    for i in range(n):
        Pxz[i] = 0.0
        for k in range(len(W)):
            Pxz[i] += W[k] * (ukf.sigmas[k, i] - x[i]) * (ukf.measured[k] - expected)
    for i in range(n):
        x[i] += Pxz[i] / S * (z - expected)
        for j in range(n):
            P[i, j] -= Pxz[i] * Pxz[j] / S
    return innovation
