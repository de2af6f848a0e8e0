"""The steps of the fit, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Floats
from ...flights import Flights
from ...parameters import Filter, Fitted, Predictor
from ...training import statistics
from ...training.dataset import Dataset, prepare
from ...training.lives import History, unstacked
from ...training.survey import survey
from ...training.validation import assign_folds, held_out, validate
from ..interface import Progress, Request
from .calibration import NONE, calibrate
from .damage import LOCATION, LOG_SCALE, SHIFT, Tracker, new_tracker
from .directions import fit_directions, projected
from .learning import fit_network
from .parameters import DIRECTIONS, Calibrated, Calibration
from .step import CalibratedStep
from .synthetic import examples, observed
from .wear import Wear, fit_filter, fit_wear

USAGE_RIDGE = 10.0
EQUAL_WEIGHT_FAILURES = 6
"""With this many failures, the network and the filter count equally, and the shrinkage is a half."""
_CENSORING_ROUNDS = 5


@dataclass(frozen=True)
class _Fleet:
    """The fleet's wear, and how its use stretches a life: log stretch = (use - centre) @ slope."""

    wear: Wear
    centre: Floats
    slope: Floats
    log_lives: Floats
    """With the stretch taken out."""
    filter: Filter
    usage_range: tuple[float, float]

    @property
    def tracker(self) -> Tracker:
        return new_tracker(self.filter, self.usage_range, self.wear.failure_thresholds)


def _fit_fleet(lives: Sequence[History], uses: Floats) -> _Fleet:
    wear, centre, log_lives = fit_wear(lives), uses.mean(axis=0), np.log([life.end for life in lives])
    centred = uses - centre
    slope = np.linalg.solve(centred.T @ centred + USAGE_RIDGE * np.eye(len(centre)), centred.T @ log_lives)
    usage = centred @ slope
    own_lives = log_lives - usage
    return _Fleet(
        wear, centre, slope, own_lives, fit_filter(wear, lives, own_lives), (usage.min(), usage.max())
    )


def _completed(
    lives: Sequence[History], uses: Floats, fleet: _Fleet, random: np.random.Generator
) -> list[History]:
    """Each censored life with an end drawn from its own filter, given that it had survived so far."""
    shifted = [life.with_values(life.values - fleet.wear.origin) for life in lives]
    features = observed(shifted, (uses - fleet.centre) @ fleet.slope, fleet.wear.fusion, fleet.tracker)
    last = features[np.cumsum([len(life.ages) for life in lives]) - 1]
    location, scale = last[:, LOCATION], np.exp(last[:, LOG_SCALE])
    survived = np.array([life.end - life.ages[-1] for life in lives])
    ruled_out = ndtr((np.log(survived + SHIFT) - location) / scale)
    left = np.exp(location + scale * ndtri(np.clip(random.uniform(ruled_out, 1), 1e-3, 0.999))) - SHIFT
    longest = 2 * max(life.end for life in lives)
    return [
        life if life.failed else replace(life, end=max(min(int(life.ages[-1] + cycles), longest), life.end))
        for life, cycles in zip(lives, left, strict=True)
    ]


def _fit_uncalibrated(data: Dataset, random: np.random.Generator) -> Predictor:
    prepared = prepare(data)
    directions = fit_directions(prepared)
    lives = unstacked(prepared.lives, projected(prepared, directions))
    flown_mean, flown_scale = statistics.mean(prepared.conditions), statistics.deviation(prepared.conditions)
    flown = unstacked(lives, np.nan_to_num((prepared.conditions - flown_mean) / flown_scale))
    uses, failed = (
        np.array([life.values.mean(axis=0) for life in flown]),
        np.array([life.failed for life in lives]),
    )

    fleet = _fit_fleet([life for life in lives if life.failed], uses[failed])
    for _ in range(0 if failed.all() else _CENSORING_ROUNDS):  # Stochastic expectation-maximisation.
        fleet = _fit_fleet(_completed(lives, uses, fleet, random), uses)

    wear = fleet.wear
    features, targets = examples(
        wear, fleet.log_lives, directions.projections.mean(axis=0), fleet.tracker, random
    )
    to_signals = np.column_stack([wear.fusion, np.eye(DIRECTIONS)])
    method = Calibrated(
        projections=(directions.projections @ to_signals).tolist(),
        origins=((directions.origins + wear.origin) @ to_signals).tolist(),
        usage_weights=(fleet.slope / flown_scale).tolist(),
        usage_centre=(flown_mean + fleet.centre * flown_scale).tolist(),
        usage_range=fleet.usage_range,
        filter=fleet.filter,
        failure_thresholds=wear.failure_thresholds,
        longest_life=max(life.end for life in lives),
        network=fit_network(features, targets, random),
        network_weight=failed.sum() / (failed.sum() + EQUAL_WEIGHT_FAILURES),
        shrinkage=1 / (1 + (failed.sum() / EQUAL_WEIGHT_FAILURES) ** 2),
        calibration=NONE,
    )
    return prepared.predictor(method)


def _calibrated(predictor: Predictor, calibration: Calibration) -> Predictor:
    return predictor.model_copy(
        update={"method": predictor.method.model_copy(update={"calibration": calibration})}
    )


def fit_calibrated(flights: Flights, request: Request, progress: Progress) -> Fitted:
    found = survey(flights, request, progress)
    data, seed = found.data, request.settings.seed
    folds = assign_folds(data.lives)
    count = folds.max() + 1

    def fit(part: Dataset, fold: int) -> Predictor:
        progress(
            "Cross-validating" if fold < count else "Fitting to all engines", 0.1 + 0.9 * fold / (count + 1)
        )
        return _fit_uncalibrated(part, np.random.default_rng([seed, fold]))

    parts = held_out(data, folds, fit)
    summaries = [part.predicted(predictor, CalibratedStep).summary for part, predictor in parts]

    def calibration(without: int | None) -> Calibration:
        kept = [k for k in range(count) if k != without]
        return calibrate(
            [life for k in kept for life in parts[k][0].lives], np.concatenate([summaries[k] for k in kept])
        )

    # Each fold is scored with the other folds' calibration, so that the coverage is not true by construction.
    results = [
        part.predicted(_calibrated(predictor, calibration(k)), CalibratedStep)
        for k, (part, predictor) in enumerate(parts)
    ]
    predictor = _calibrated(fit(data, count), calibration(None))
    return found.fitted(predictor, validate(data, folds, results), found.varying, found.lives)
