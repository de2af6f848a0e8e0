"""The steps of the fit, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Floats
from ...flights import Flights
from ...parameters import Filter, Fitted, Predictor, TimeScale
from ...scores import rmse
from ...training import statistics
from ...training.dataset import Dataset, prepare
from ...training.lives import History, remaining, unstacked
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
_DRIFT_FACTORS, _LIVES_FOR_DRIFT = (1, 10), 60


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
    scale: TimeScale

    def tracker(self, of_blocks: bool = False) -> Tracker:
        """For readings as they come, or for the means of blocks of them."""
        fitted, scale = self.filter, self.scale
        if of_blocks and scale.block > 1:
            fitted = fitted.model_copy(update={"step_noise": self.wear.step_noise_of_blocks(scale.block)})
            scale = TimeScale(cadence=scale.stride, unit=scale.unit)
        return new_tracker(fitted, self.usage_range, self.wear.failure_thresholds, scale)


def _fit_fleet(
    lives: Sequence[History], uses: Floats, scale: TimeScale, failures: Wear | None = None
) -> _Fleet:
    wear, centre, log_lives = (
        fit_wear(lives, scale.unit, failures),
        uses.mean(axis=0),
        np.log([life.end / scale.unit for life in lives]),
    )
    centred = uses - centre
    slope = np.linalg.solve(centred.T @ centred + USAGE_RIDGE * np.eye(len(centre)), centred.T @ log_lives)
    usage = centred @ slope
    own_lives = log_lives - usage
    return _Fleet(
        wear,
        centre,
        slope,
        own_lives,
        fit_filter(wear, lives, own_lives, scale.block),
        (usage.min(), usage.max()),
        scale,
    )


def _completed(
    lives: Sequence[History], uses: Floats, fleet: _Fleet, random: np.random.Generator
) -> list[History]:
    """Each censored life with an end drawn from its own filter, given that it had survived so far."""
    shifted = [life.with_values(life.values - fleet.wear.origin) for life in lives]
    features = observed(shifted, (uses - fleet.centre) @ fleet.slope, fleet.wear.fusion, fleet.tracker())
    last = features[np.cumsum([len(life.ages) for life in lives]) - 1]
    location, scale = last[:, LOCATION], np.exp(last[:, LOG_SCALE])
    survived = np.array([life.end - life.ages[-1] for life in lives]) / fleet.scale.unit
    ruled_out = ndtr((np.log(survived + SHIFT) - location) / scale)
    left = np.exp(location + scale * ndtri(np.clip(random.uniform(ruled_out, 1), 1e-3, 0.999))) - SHIFT
    longest = 2 * max(life.end for life in lives)
    return [
        life
        if life.failed
        else replace(life, end=max(min(int(life.ages[-1] + fleet.scale.unit * cycles), longest), life.end))
        for life, cycles in zip(lives, left, strict=True)
    ]


def _with_best_drift(lives: Sequence[History], uses: Floats, fleet: _Fleet) -> _Fleet:
    """The filter's state may drift more where real wear strays from the curve. `lives` ran to failure."""
    shifted = [life.with_values(life.values - fleet.wear.origin) for life in lives[:_LIVES_FOR_DRIFT]]
    truth, usage = np.log(remaining(shifted) / fleet.scale.unit + SHIFT), (uses - fleet.centre) @ fleet.slope
    noise = np.array(fleet.filter.process_noise)
    choices = [
        replace(fleet, filter=fleet.filter.model_copy(update={"process_noise": (factor * noise).tolist()}))
        for factor in _DRIFT_FACTORS
    ]
    errors = [
        rmse(observed(shifted, usage, fleet.wear.fusion, each.tracker())[:, LOCATION] - truth)
        for each in choices
    ]
    return choices[int(np.argmin(errors))]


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

    fleet = _fit_fleet([life for life in lives if life.failed], uses[failed], data.time_scale)
    failures = fleet.wear
    for _ in range(0 if failed.all() else _CENSORING_ROUNDS):  # Stochastic expectation-maximisation.
        fleet = _fit_fleet(_completed(lives, uses, fleet, random), uses, data.time_scale, failures)

    wear = fleet.wear
    fleet = _with_best_drift([life for life in lives if life.failed], uses[failed], fleet)
    features, targets = examples(
        wear,
        fleet.log_lives,
        directions.projections.mean(axis=0),
        fleet.tracker(of_blocks=True),
        data.time_scale.block,
        random,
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
            [life for k in kept for life in parts[k][0].lives],
            np.concatenate([summaries[k] for k in kept]),
            data.time_scale.unit,
        )

    # Each fold is scored with the other folds' calibration, so that the coverage is not true by construction.
    results = [
        part.predicted(_calibrated(predictor, calibration(k)), CalibratedStep)
        for k, (part, predictor) in enumerate(parts)
    ]
    predictor = _calibrated(fit(data, count), calibration(None))
    return found.fitted(predictor, validate(data, folds, results), found.varying, found.lives)
