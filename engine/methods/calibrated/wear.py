"""Each training engine as a smooth curve, the fusion of its directions into damage, and the filter's prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...parameters import UkfTuning
from ...training.lives import History
from .directions import POWERS, basis, covariance
from .parameters import DIRECTIONS, damage_shape

DRIFT = (1e-5, 6e-5, 1e-9)
"""The variance that baseline, log life and log steepness gain in a nominal cycle."""
TEMPER = 4.0
"""The filter's measurement noise over the residuals' variance, because the curve's misfit is not white."""
_SMALLEST_NOISE = 1e-6
_LOWEST_THRESHOLD = 30.0  # In deviations of the noise, which a lower one would take for wear.
_EM_STEPS = 15
_END_DEVIATION = 0.03
"""Of a censored engine's damage at its drawn end."""


def block_means(values: Floats, block: int) -> Floats:
    """Of each run of so many rows."""
    starts = np.arange(0, max(len(values) - block + 1, 1), block)
    sizes = np.diff(starts, append=len(values))
    return (np.add.reduceat(values, starts).T / sizes).T


@dataclass(frozen=True)
class Wear:
    curves: Floats
    """By engine, power and direction."""
    fractions: list[Floats]
    """Of its life, at each of an engine's readings."""
    residuals: list[Floats]
    origin: Floats
    """The directions of the fleet's typical new engine, which `curves` leave out."""
    fusion: Floats
    """Damage = directions @ fusion."""

    @cached_property
    def white_variance(self) -> Floats:
        """Of the residuals in each direction, as their steps show it."""
        return np.mean(np.vstack([np.diff(each, axis=0) for each in self.residuals]) ** 2, axis=0) / 2 + 1e-12

    @cached_property
    def misfit_variance(self) -> Floats:
        """What is clearly left of their variance. It is negative where they are white."""
        return np.mean(np.vstack(self.residuals) ** 2, axis=0) - 1.05 * self.white_variance

    def step_noise_of_blocks(self, block: int) -> float:
        steps = np.concatenate([np.diff(block_means(each @ self.fusion, block)) for each in self.residuals])
        return max(float(steps @ steps) / max(2 * len(steps), 1), _SMALLEST_NOISE)

    @property
    def failure_thresholds(self) -> list[float]:
        """The half-axes of an ellipsoid that holds every engine's whole change, from new to failed."""
        deltas = self.curves[:, 1:].sum(axis=1)
        squares = np.mean(deltas**2, axis=0)
        axes = np.sqrt(squares + 0.05 * squares.sum() + 1e-12)
        return np.maximum(axes * np.linalg.norm(deltas / axes, axis=1).max(), _LOWEST_THRESHOLD).tolist()


def _curves(lives: Sequence[History], bases: Sequence[Floats], unit: float, failures: Wear | None) -> Floats:
    """Each engine's coefficients under the fleet's own Gaussian prior, by expectation-maximisation.

    An engine is its coefficients, seen through unit noise, and its log life, seen exactly. The prior
    completes the curve of one whose record starts late or stops early. A censored one is also known to end
    as worn as the `failures` did.
    """
    size, exact = len(POWERS) * DIRECTIONS + 1, 1e6
    information = np.zeros((len(lives), size, size))
    information[:, :-1, :-1] = [np.kron(b.T @ b, np.eye(DIRECTIONS)) for b in bases]
    information[:, -1, -1] = exact
    evidence = np.array(
        [
            [*(b.T @ life.values).ravel(), exact * np.log(life.end / unit)]
            for b, life in zip(bases, lives, strict=True)
        ]
    )
    if failures is not None:
        at_end = np.append(np.tile(failures.fusion, len(POWERS)), 0) / _END_DEVIATION
        censored = [not life.failed for life in lives]
        information[censored] += np.outer(at_end, at_end)
        evidence[censored] += at_end * (1 + failures.origin @ failures.fusion) / _END_DEVIATION
    spread = np.vstack([life.values for life in lives]).var(axis=0)
    mean, prior = np.zeros(size), np.diag([*np.tile(10 * spread + 1, len(POWERS)), 100])
    engines = evidence
    for _ in range(_EM_STEPS):
        posterior = np.linalg.solve(np.eye(size) + prior @ information, prior[None])
        engines = mean + np.einsum("nij,nj->ni", posterior, evidence - information @ mean)
        mean, prior = engines.mean(axis=0), np.cov(engines.T, ddof=0) + posterior.mean(axis=0)
    return engines[:, :-1].reshape(len(lives), len(POWERS), DIRECTIONS)


def fit_wear(lives: Sequence[History], unit: float, failures: Wear | None = None) -> Wear:
    """From lives whose values are directions, and whose ends are failures, seen or drawn."""
    bases = [basis(life.ages / life.end) for life in lives]
    curves = _curves(lives, bases, unit, failures)
    residuals = [life.values - b @ curve for life, b, curve in zip(lives, bases, curves, strict=True)]
    origin = curves[:, 0].mean(axis=0)
    curves[:, 0] -= origin
    ends = curves.sum(axis=1)
    # The fusion is the one on which engines end most alike. With few of them, it stays near the mean wear.
    ridge = 0.3 + 2 * np.mean(np.sum(ends**2, axis=1)) / len(lives) ** 2
    spread = covariance(ends) + 0.1 * covariance(curves[:, 0]) + ridge * np.eye(DIRECTIONS)
    fusion = np.linalg.solve(spread, ends.mean(axis=0))
    return Wear(
        curves,
        [life.ages / life.end for life in lives],
        residuals,
        origin,
        fusion / max(ends.mean(axis=0) @ fusion, 1e-12),
    )


def fit_filter(wear: Wear, lives: Sequence[History], log_lives: Floats, block: int) -> UkfTuning:
    """The logistic curve is fitted to each engine's damage, and the fits are the prior."""
    grid, fractions = np.linspace(0, 3, 61), np.linspace(0, 1, 100)
    shapes = damage_shape(grid[:, None], fractions)
    states, residuals = [], []
    for life, curve, log_life in zip(lives, wear.curves, log_lives, strict=True):
        excess = basis(fractions) @ curve @ wear.fusion - shapes
        baselines = np.sum(excess * (1 - shapes), axis=1) / np.sum((1 - shapes) ** 2, axis=1)
        best = np.argmin(np.sum((excess - baselines[:, None] * (1 - shapes)) ** 2, axis=1))
        states.append([baselines[best], log_life, grid[best]])
        fitted = baselines[best] + (1 - baselines[best]) * damage_shape(grid[best], life.ages / life.end)
        residuals.append((life.values - wear.origin) @ wear.fusion - fitted)
    found = covariance(np.array(states))
    steps = np.concatenate([np.diff(each) for each in residuals])
    return UkfTuning(
        prior_mean=np.mean(states, axis=0).tolist(),
        prior_covariance=(found + np.diag(3 / len(lives) * np.diag(found) + [1e-5, 1e-4, 1e-3])).tolist(),
        process_noise=np.diag(DRIFT).tolist(),
        measurement_noise=max(
            TEMPER * np.concatenate([block_means(each, block) for each in residuals]).var(), _SMALLEST_NOISE
        ),
        step_noise=max(float(np.mean(steps**2)) / 2, _SMALLEST_NOISE),
        sigma_spread=0.0,
        sigma_beta=2.0,
    )
