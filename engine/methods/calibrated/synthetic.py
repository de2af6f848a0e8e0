"""Simulated engines for the network to learn from.

Each is drawn from the Gaussian of a group of training engines that wear alike. A network that
learned from the training engines themselves would know a few hundred lives by heart.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, ints
from ...training.lives import History, remaining, stacked
from .damage import SHIFT, STATE, Signals, Tracker, track
from .directions import basis
from .parameters import DIRECTIONS
from .wear import Wear

MOST_ROWS = 300_000
ROWS_AN_ENGINE = 6_000
KEPT = 0.35
"""The share of a simulated life's rows that are learned from. Neighbours say much the same."""
MISHAP = 0.2
"""The chance of each: a start in mid-life, dropped flights, and noisy sensors."""
MOST_DROPPED = 0.9
_LIVES_A_CALL = 200


def observed(lives: Sequence[History], usage: Floats, fusion: Floats, tracker: Tracker) -> Floats:
    """The network's features at each reading of lives whose values are directions."""
    stamps, directions = stacked(lives)
    signals = Signals(
        np.column_stack([directions @ fusion, directions]), usage[stamps["slot"]], np.zeros(len(stamps))
    )
    return track(stamps, signals, np.zeros(len(lives), STATE), tracker)[0]


class _Simulator:
    def __init__(
        self, wear: Wear, log_lives: Floats, sensor_noise: Floats, random: np.random.Generator
    ) -> None:
        self._wear, self._sensor_noise, self._random = wear, sensor_noise, random
        self._engines = np.column_stack([wear.curves.reshape(len(log_lives), -1), log_lives])
        headings = wear.curves[:, 1:].sum(axis=1)
        headings /= np.linalg.norm(headings, axis=1, keepdims=True) + 1e-12
        self._groups = np.argsort(-headings @ headings.T, axis=1, kind="stable")[
            :, : max(8, len(log_lives) // 5)
        ]

    def life_like(self, engine: int) -> History:
        random, group = self._random, self._engines[self._groups[engine]]
        mean = group.mean(axis=0)
        drawn = mean + random.normal(size=len(group)) @ (group - mean) / np.sqrt(len(group) - 1)
        curve = drawn[:-1].reshape(-1, DIRECTIONS)
        curve[0] += random.normal(size=DIRECTIONS) * np.sqrt(
            5 / len(self._engines)
        )  # Few engines show few baselines.
        stretch = 0.5 if random.random() < 0.03 else 0.04  # A few live far longer or shorter than any seen.
        life = max(round(np.exp(drawn[-1] + stretch * random.normal())), 8)

        ages = np.arange(1, life + 1)
        if random.random() < MISHAP:
            ages = ages[int(random.uniform(0, 0.8) * life) :]
        if random.random() < MISHAP:
            ages = ages[(random.random(len(ages)) > random.uniform(0, MOST_DROPPED)) | (ages == life)]
        noise = random.choice(self._wear.residuals[engine], len(ages))
        if random.random() < MISHAP:
            sizes = random.uniform(0, 10) * np.sqrt(random.exponential(size=(len(self._sensor_noise), 1)))
            noise += random.normal(size=(len(ages), len(sizes))) @ (sizes * self._sensor_noise)
        return History("", ages, basis(ages / life) @ curve + noise, True, life, ints([]))


def examples(
    wear: Wear, log_lives: Floats, projection: Floats, tracker: Tracker, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Features, and log(RUL + SHIFT), of simulated engines."""
    sensor_noise = (
        projection * np.sqrt(tracker.step_noise) / (np.linalg.norm(projection @ wear.fusion) + 1e-12)
    )
    simulator, count = _Simulator(wear, log_lives, sensor_noise, random), len(log_lives)
    features, targets, made = [], [], 0
    while sum(map(len, targets)) < min(MOST_ROWS, ROWS_AN_ENGINE * count):
        lives = [simulator.life_like((made + k) % count) for k in range(_LIVES_A_CALL)]
        made += len(lives)
        left = remaining(lives)
        kept = random.random(len(left)) < KEPT * min(300 / np.exp(log_lives.mean()), 1)
        features.append(observed(lives, np.zeros(len(lives)), wear.fusion, tracker)[kept])
        targets.append(np.log(left[kept] + SHIFT))
    return np.vstack(features), np.concatenate(targets)
