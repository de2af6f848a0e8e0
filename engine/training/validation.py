"""Cross-validation, with whole engines held out and every step of the fit made again."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Bools, Ints
from ..columns import P05, P95, Results
from ..parameters import Predictor, Validation
from ..scores import rmse, surprises
from .dataset import Dataset
from .lives import History, remaining

FOLDS = 5
"""A fleet of up to twice as many engines has one left out at a time."""


def assign_folds(lives: Sequence[History]) -> Ints:
    """Each life's fold. An engine's lives stay together, and failures are spread evenly."""
    if len({life.engine for life in lives if life.failed}) < 3:
        return np.argsort(np.argsort([not life.failed for life in lives], kind="stable")) % FOLDS
    return folds_by_engine(lives)


def folds_by_engine(lives: Sequence[History]) -> Ints:
    engines = list(dict.fromkeys(life.engine for life in sorted(lives, key=lambda life: not life.failed)))
    folds = len(engines) if len(engines) <= 2 * FOLDS else FOLDS
    places = {engine: place for place, engine in enumerate(engines)}
    return np.array([places[life.engine] % folds for life in lives])


def held_out(
    data: Dataset, folds: Ints, fit: Callable[[Dataset, int], Predictor]
) -> list[tuple[Dataset, Predictor]]:
    """Each fold's lives, with a predictor that was fitted to all the others."""
    return [(data.part(folds == k), fit(data.part(folds != k), k)) for k in range(folds.max() + 1)]


def failed_rows(lives: Sequence[History]) -> Bools:
    return np.repeat([life.failed for life in lives], [len(life.ages) for life in lives])


def validate(data: Dataset, folds: Ints, results: Sequence[Results]) -> Validation:
    """From each fold's predictions."""
    tables = []
    for k, result in enumerate(results):
        lives = data.part(folds == k).lives
        mean_life = np.mean([life.end for life in data.part(folds != k).lives if life.failed])
        by_age = np.maximum(mean_life - np.concatenate([life.ages for life in lives]), 0)
        columns = remaining(lives), result.summary["rul_mean"], by_age, *result.quantiles[:, [P05, P95]].T
        tables.append(np.column_stack(columns)[failed_rows(lives)])
    truth, mean, by_age, low, high = np.vstack(tables).T
    return Validation(
        folds=len(results),
        engines=sum(life.failed for life in data.lives),
        rmse=rmse(mean - truth),
        baseline_rmse=rmse(by_age - truth),
        coverage=float(np.mean((low <= truth) & (truth <= high))),
        surprise=max(float(np.concatenate([surprises(result.summary) for result in results]).mean()), 1e-6),
        width=float(np.mean(high - low)),
    )
