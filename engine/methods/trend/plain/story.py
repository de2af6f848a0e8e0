"""One story of an engine's wear, as a value, and the Kalman filter's steps on it."""

from typing import Any, NamedTuple

import numpy as np
from filterpy import kalman
from scipy.special import boxcox1p, inv_boxcox1p

from ....arrays import Floats
from ..parameters import Effect, Path
from ..state import EARLY, FOULING, LEVEL, NOISE, OFFSET, RATE, STATES
from ..story import EFFECT_SPREAD, HUBER
from ..straightening import TOP

WEAR = np.array([1.0, 0, -1, 1, 0, 0])
LASTING = np.array([1.0, 0, -1, 0, 0, 0])
"""The straightened wear is the first . x, and its lasting part the second."""


class Story(NamedTuple):
    x: Floats
    P: Floats

    def moved(self, F: Floats, Q: Floats, u: Any = 0) -> "Story":
        predict: Any = kalman.predict
        x, P = predict(self.x, self.P, F, Q)
        return Story(x + u, P)

    def forgetting(self, k: int, mean: float, variance: float) -> "Story":
        unit = np.eye(STATES)[k]
        return self.moved(np.diag(1 - unit), np.diag(variance * unit), mean * unit)

    def shifted(self, k: int, by: float = 0.0, spread: float = 0.0) -> "Story":
        unit = np.eye(STATES)[k]
        return Story(self.x + by * unit, self.P + np.diag(spread**2 * unit))

    def mixed(self, other: "Story", share: float) -> "Story":
        """With the mean and covariance of the mixture."""
        apart = other.x - self.x
        P = (1 - share) * self.P + share * other.P + share * (1 - share) * np.outer(apart, apart)
        return Story(self.x + share * apart, P)


class Expectation(NamedTuple):
    """Of one reading, in one story."""

    wear: float
    slope: float
    y: float
    H: Floats
    R: float
    S: float


class Dynamics:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._low, self._high, self._whole = boxcox1p(
            np.array([-path.shift / 2, TOP, 1]) / path.shift, path.power
        )

    def _slope(self, wear: float) -> float:
        """Of the straightened wear."""
        return (1 + wear / self.path.shift) ** (self.path.power - 1) / self.path.shift / self._whole

    def straightened(self, wear: float) -> float:
        inside = min(max(wear, -self.path.shift / 2), TOP)
        return boxcox1p(inside / self.path.shift, self.path.power) / self._whole + self._slope(inside) * (
            wear - inside
        )

    def wear(self, level: float) -> tuple[float, float]:
        """At this straightened wear, and its slope against that."""
        inside = min(max(level * self._whole, self._low), self._high)
        wear = self.path.shift * inv_boxcox1p(inside, self.path.power)
        return wear + (level - inside / self._whole) / self._slope(wear), 1 / self._slope(wear)

    def transition(self, t: float) -> tuple[Floats, Floats, Floats]:
        """F, Q and the input, over so many cycles."""
        path = self.path
        early, fouling, noise = np.exp(
            -t / np.array([path.early_cycles, path.fouling_cycles, path.correlation_cycles])
        )
        F = np.diag([1, 1, early, fouling if path.fouling else 1, noise, 1])
        F[LEVEL, RATE] = t
        Q = np.zeros((STATES, STATES))
        Q[:2, :2] = path.rate_wander * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        Q[LEVEL, LEVEL] += path.level_wander * t
        Q[FOULING, FOULING] = path.fouling_spread**2 * (1 - fouling**2)
        Q[NOISE, NOISE] = path.correlated_noise**2 * (1 - noise**2)
        return F, Q, path.fouling * (1 - fouling) * np.eye(STATES)[FOULING]

    def lasting_gain(self, story: Story, effect: Effect) -> float:
        return effect.share * (story.x[LEVEL] - self.path.early_loss) + effect.gain

    def after(self, story: Story, effect: Effect) -> Story:
        path, share, early = self.path, effect.share, self.path.early_loss
        fouling = min(effect.spread, path.fouling) if effect.routine or effect.cleaning else 0
        Q = np.diag([EFFECT_SPREAD * self.lasting_gain(story, effect), 0, 0, fouling, 0, 0]) ** 2
        if not effect.routine:
            Q[np.ix_([LEVEL, EARLY], [LEVEL, EARLY])] += ((abs(share) + effect.spread) * early / 2) ** 2
            Q[LEVEL, LEVEL] += effect.spread**2
            Q[RATE, RATE] = min(abs(share) + effect.spread, 1) * path.rate_spread**2 / 2
        F = np.diag([1 - share, 1, 1 - share, 1 - effect.cleaning, 1, 1])
        return story.moved(F, Q, np.array([share * early - effect.gain, 0, share * early, 0, 0, 0]))

    def washed(self, story: Story, spread: float) -> Story:
        path = self.path
        effect = Effect(cleaning=path.routine_cleaning, gain=path.routine_gain, spread=spread, routine=True)
        return self.after(story, effect)

    def expect(self, story: Story, measured: float, scatter: float) -> Expectation:
        wear, slope = self.wear(float(WEAR @ story.x))
        H = slope * WEAR + [0, 0, 0, 0, 1, 1]
        R = (self.path.noise**2 + (self.path.noise_growth * wear) ** 2) * scatter
        y = measured - wear - story.x[NOISE] - story.x[OFFSET]
        return Expectation(wear, slope, y, H, R, max(float(H @ story.P @ H), 0) + R)


def corrected(story: Story, seen: Expectation) -> Story:
    R = seen.R + seen.S * (max(abs(seen.y) / np.sqrt(seen.S) / HUBER, 1) - 1)
    updated: Any = kalman.update(story.x, story.P, seen.y + seen.H @ story.x, R, seen.H[None])
    return Story(*updated[:2])
