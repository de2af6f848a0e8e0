"""One story of an engine's wear, as a Kalman filter's mean x and covariance P, and the steps that move it."""

import math
from typing import NamedTuple

from ...arrays import Floats, Row
from ...kernels.jit import jit
from .state import EARLY, FOULING, LEVEL, NOISE, OFFSET, RATE, STATES

UNKNOWN_LEVEL, EFFECT_SPREAD = 0.3, 0.25
HUBER = 3.0
"""In deviations. A reading that lies farther off counts for less."""


class Decay(NamedTuple):
    """Some cycles, and the share of each passing state that is left after them."""

    cycles: float
    early: float
    fouling: float
    noise: float


@jit
def level_of(x: Floats) -> float:
    return x[LEVEL] - x[EARLY] + x[FOULING]


@jit
def forget(P: Floats, k: int, variance: float) -> None:
    for j in range(STATES):
        P[k, j] = P[j, k] = 0.0
    P[k, k] = variance


@jit
def scale(x: Floats, P: Floats, k: int, factor: float) -> None:
    x[k] *= factor
    for j in range(STATES):
        P[k, j] *= factor
    for j in range(STATES):
        P[j, k] *= factor


@jit
def decay_over(cycles: float, path: Row) -> Decay:
    return Decay(
        cycles,
        math.exp(-cycles / path["early_cycles"]) if path["early_loss"] else 1.0,
        math.exp(-cycles / path["fouling_cycles"]) if path["fouling"] else 1.0,
        math.exp(-min(cycles / path["correlation_cycles"], 50.0)),
    )


@jit
def predict(x: Floats, P: Floats, decay: Decay, path: Row) -> None:
    cycles = decay.cycles
    x[LEVEL] += cycles * x[RATE]
    for j in range(STATES):
        P[LEVEL, j] += cycles * P[RATE, j]
    for j in range(STATES):
        P[j, LEVEL] += cycles * P[j, RATE]
    wander = path["rate_wander"] * cycles
    P[LEVEL, LEVEL] += path["level_wander"] * cycles + wander * cycles * cycles / 3
    P[LEVEL, RATE] += wander * cycles / 2
    P[RATE, LEVEL] += wander * cycles / 2
    P[RATE, RATE] += wander
    if path["early_loss"]:
        scale(x, P, EARLY, decay.early if x[EARLY] ** 2 + P[EARLY, EARLY] > 1e-30 else 0.0)
    if path["fouling"]:
        scale(x, P, FOULING, decay.fouling)
        x[FOULING] += path["fouling"] * (1 - decay.fouling)
        P[FOULING, FOULING] += path["fouling_spread"] ** 2 * (1 - decay.fouling**2)
    scale(x, P, NOISE, decay.noise)
    P[NOISE, NOISE] += path["correlated_noise"] ** 2 * (1 - decay.noise**2)


@jit
def clean(x: Floats, P: Floats, cleaning: float, gain: float, spread: float, path: Row) -> None:
    """Do routine work."""
    scale(x, P, FOULING, 1 - cleaning)
    x[LEVEL] -= gain
    P[FOULING, FOULING] += min(spread, path["fouling"]) ** 2
    P[LEVEL, LEVEL] += (EFFECT_SPREAD * gain) ** 2


@jit
def lasting_gain(x: Floats, effect: Row, path: Row) -> float:
    return effect["share"] * (x[LEVEL] - path["early_loss"]) + effect["gain"]


@jit
def work_on(x: Floats, P: Floats, effect: Row, path: Row) -> None:
    """Do work of any kind."""
    if effect["routine"]:
        clean(x, P, effect["cleaning"], effect["gain"], effect["spread"], path)
        return
    share, early, lasting = effect["share"], path["early_loss"], lasting_gain(x, effect, path)
    clean(x, P, effect["cleaning"], 0.0, effect["spread"] if effect["cleaning"] else 0.0, path)
    scale(x, P, LEVEL, 1 - share)
    scale(x, P, EARLY, 1 - share)
    x[LEVEL] += share * early - effect["gain"]
    x[EARLY] += share * early
    # New parts bed in, and wear at a rate of their own.
    bedding = (abs(share) + effect["spread"]) ** 2 * early**2 / 4
    P[LEVEL, LEVEL] += (EFFECT_SPREAD * lasting) ** 2 + effect["spread"] ** 2 + bedding
    P[EARLY, EARLY] += bedding
    P[LEVEL, EARLY] += bedding
    P[EARLY, LEVEL] += bedding
    P[RATE, RATE] += min(abs(share) + effect["spread"], 1.0) * path["rate_spread"] ** 2 / 2


@jit
def innovation(
    x: Floats, P: Floats, measured: float, wear: float, slope: float, scatter: float, path: Row, PH: Floats
) -> tuple[float, float]:
    """Return it and its variance, for the wear that the story expects. Also leaves P Hᵀ in `PH`."""
    for k in range(STATES):
        PH[k] = slope * (P[k, LEVEL] - P[k, EARLY] + P[k, FOULING]) + P[k, NOISE] + P[k, OFFSET]
    R = (path["noise"] ** 2 + (path["noise_growth"] * wear) ** 2) * scatter
    return measured - wear - x[NOISE] - x[OFFSET], max(slope * level_of(PH) + PH[NOISE] + PH[OFFSET], 0.0) + R


@jit
def correct(x: Floats, P: Floats, y: float, S: float, PH: Floats) -> None:
    inverse = 1 / (S * max(abs(y) / math.sqrt(S) / HUBER, 1.0))
    for i in range(STATES):
        K = PH[i] * inverse
        x[i] += K * y
        for j in range(STATES):
            P[i, j] -= K * PH[j]


@jit
def unpack(P: Floats, triangle: Floats) -> None:
    for i in range(STATES):
        for j in range(i + 1):
            P[i, j] = P[j, i] = triangle[i * (i + 1) // 2 + j]


@jit
def pack(triangle: Floats, P: Floats) -> None:
    for i in range(STATES):
        for j in range(i + 1):
            triangle[i * (i + 1) // 2 + j] = P[i, j]


@jit
def blend(x: Floats, P: Floats, other_x: Floats, other_triangle: Floats, share: float) -> None:
    """Give a story the mean and covariance of its mixture with this share of a rival."""
    for i in range(STATES):
        apart = share * (1 - share) * (other_x[i] - x[i])
        for j in range(i + 1):
            P[i, j] += share * (other_triangle[i * (i + 1) // 2 + j] - P[i, j]) + apart * (other_x[j] - x[j])
            P[j, i] = P[i, j]
    for i in range(STATES):
        x[i] += share * (other_x[i] - x[i])


@jit
def copy_story(x: Floats, P: Floats, other_x: Floats, other_P: Floats) -> None:
    """Make it the same as another."""
    for i in range(STATES):
        x[i] = other_x[i]
        for j in range(STATES):
            P[i, j] = other_P[i, j]
