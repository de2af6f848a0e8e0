"""Simulated engines for the network to learn from.

Each is drawn from the Gaussian of a group of training engines that wear alike. A network that
learned from the training engines themselves would know a few hundred lives by heart.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...arrays import Bools, Floats, ints
from ...columns import new_updates
from ...training.lives import History, remaining, stacked
from .directions import POWERS, basis
from .features import SHIFT, features_of
from .filter import STATE, Signals, Tracker, track
from .parameters import DIRECTIONS, FEATURES
from .wear import Wear, block_means

MOST_ROWS = 300_000
ROWS_AN_ENGINE = 6_000
KEPT = 0.35
"""The share of a simulated life's rows that are learned from. Neighbours say much the same."""
FEWEST_KEPT = 20
MISHAP = 0.2
"""The chance of each: a start in mid-life, dropped flights, and noisy sensors."""
MOST_DROPPED = 0.9
_LIVES_A_CALL, _ROWS_A_CALL = 200, 2048


def observed(lives: Sequence[History], usage: Floats, fusion: Floats, tracker: Tracker) -> Floats:
    """The network's features at each reading of lives whose values are directions."""
    stamps, directions = stacked(lives, tracker.cadence)
    wear, used = np.column_stack([directions @ fusion, directions]), usage[stamps["slot"]]
    states, features = np.zeros(len(lives), STATE), np.empty((len(stamps), FEATURES))
    for start in range(0, len(stamps), _ROWS_A_CALL):  # Each reading leaves a copy of its filter.
        own = stamps[rows := slice(start, start + _ROWS_A_CALL)]
        updates = new_updates(len(own), STATE, 0)
        track(own, Signals(wear[rows], used[rows], np.zeros(len(own))), states, tracker, updates)
        features[rows] = features_of(own, updates.states, tracker)[0]
    return features


_KNOTS = (1 - np.cos(np.linspace(0, np.pi, 31))) / 2
"""Fractions of a life, closer together at its ends, where curves bend most."""


def _hats(fractions: Floats) -> Floats:
    """The weights that interpolate linearly between the knots."""
    place = np.interp(fractions, _KNOTS, np.arange(len(_KNOTS)))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(len(_KNOTS))), 0)


def _misfits(wear: Wear) -> tuple[Floats, list[Floats]]:
    """Each engine's residuals, as a slow misfit of its curve at the knots and the noise that is left.

    Real wear follows no polynomial. The misfit is shrunk by its share of the residuals, so it is
    nothing where they are white.
    """
    white, slow = wear.white_variance, wear.misfit_variance
    misfits, noises = np.zeros((len(wear.residuals), len(_KNOTS), DIRECTIONS)), []
    for misfit, fractions, residuals in zip(misfits, wear.fractions, wear.residuals, strict=True):
        hats = _hats(fractions)
        for k in np.flatnonzero(slow > 0):
            misfit[:, k] = np.linalg.solve(
                hats.T @ hats + white[k] / slow[k] * np.eye(len(_KNOTS)), hats.T @ residuals[:, k]
            )
        noises.append(residuals - hats @ misfit)
    return misfits, noises


class _Simulator:
    def __init__(
        self,
        wear: Wear,
        log_lives: Floats,
        sensor_noise: Floats,
        tracker: Tracker,
        block: int,
        random: np.random.Generator,
    ) -> None:
        self._wear, self._sensor_noise, self._random = wear, sensor_noise, random
        self._stride, self._readings_a_cycle = tracker.stride, tracker.unit / tracker.stride
        misfits, noises = _misfits(wear)
        self._residuals = [block_means(each, block) for each in noises]
        self._engines = np.column_stack(
            [np.hstack([wear.curves, misfits]).reshape(len(log_lives), -1), log_lives]
        )
        headings = wear.curves[:, 1:].sum(axis=1)
        headings /= np.linalg.norm(headings, axis=1, keepdims=True) + 1e-12
        self._groups = np.argsort(-headings @ headings.T, axis=1, kind="stable")[
            :, : max(8, len(log_lives) // 5)
        ]

    def life_like(self, engine: int) -> History:
        random, group = self._random, self._engines[self._groups[engine]]
        mean = group.mean(axis=0)
        drawn = mean + random.normal(size=len(group)) @ (group - mean) / np.sqrt(len(group) - 1)
        curve, misfit = np.split(drawn[:-1].reshape(-1, DIRECTIONS), [len(POWERS)])
        # Few engines show few baselines.
        curve[0] += random.normal(size=DIRECTIONS) * np.sqrt(5 / len(self._engines))
        stretch = 0.5 if random.random() < 0.03 else 0.04  # A few live far longer or shorter than any seen.
        life = max(round(self._readings_a_cycle * np.exp(drawn[-1] + stretch * random.normal())), 4)

        ages = np.arange(1, life + 1)
        if random.random() < MISHAP:
            ages = ages[int(random.uniform(0, 0.8) * life) :]
        if random.random() < MISHAP:
            ages = ages[(random.random(len(ages)) > random.uniform(0, MOST_DROPPED)) | (ages == life)]
        noise = random.choice(self._residuals[engine], len(ages))
        if random.random() < MISHAP:
            sizes = random.uniform(0, 10) * np.sqrt(random.exponential(size=(len(self._sensor_noise), 1)))
            noise += random.normal(size=(len(ages), len(sizes))) @ (sizes * self._sensor_noise)
        return History(
            "",
            self._stride * ages,
            basis(ages / life) @ curve + (_hats(ages / life) @ misfit if misfit.any() else 0) + noise,
            True,
            self._stride * life,
            ints([]),
        )


def examples(
    wear: Wear,
    log_lives: Floats,
    projection: Floats,
    tracker: Tracker,
    block: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Features, and log(RUL + SHIFT), of simulated engines. A reading of theirs stands for a block of real ones."""
    sensor_noise = (
        projection * np.sqrt(tracker.step_noise) / (np.linalg.norm(projection @ wear.fusion) + 1e-12)
    )
    simulator, count = _Simulator(wear, log_lives, sensor_noise, tracker, block, random), len(log_lives)
    readings = np.exp(log_lives.mean()) * tracker.unit / tracker.stride
    features, targets, made = [], [], 0

    def kept_features(lives: list[History], kept: Bools) -> Floats:
        return observed(lives, np.zeros(len(lives)), wear.fusion, tracker)[kept]

    # The filter runs while the next lives are drawn. One thread, since it has the tracker's scratch arrays.
    with ThreadPoolExecutor(1) as beside:
        while sum(map(len, targets)) < min(MOST_ROWS, ROWS_AN_ENGINE * count):
            lives = [simulator.life_like((made + k) % count) for k in range(_LIVES_A_CALL)]
            made += len(lives)
            left = remaining(lives) / tracker.unit
            kept = random.random(len(left)) < max(KEPT * min(300 / readings, 1), FEWEST_KEPT / readings)
            features.append(beside.submit(kept_features, lives, kept))
            targets.append(np.log(left[kept] + SHIFT))
    return np.vstack([each.result() for each in features]), np.concatenate(targets)
