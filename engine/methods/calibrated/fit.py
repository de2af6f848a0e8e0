"""The steps of the fit, in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Floats, Ints, Rows
from ...flights import Flights
from ...parameters import Fitted, Predictor, TimeScale, UkfTuning, Validation
from ...scores import rmse
from ...training import statistics
from ...training.dataset import Dataset, prepare
from ...training.lives import History, remaining, unstacked
from ...training.survey import survey
from ...training.validation import assign_folds, held_out, validate
from ..interface import Progress, Request
from .calibration import NONE, calibrate
from .directions import fit_directions, projected
from .features import LOCATION, LOG_SCALE, SHIFT
from .filter import CalibratedFilter, Tracker, new_tracker
from .forecast import LARGEST_OFFSET, CalibratedForecast
from .learning import fit_network
from .network import forward, new_layers
from .parameters import DIRECTIONS, Calibrated, Calibration, Network
from .synthetic import examples, observed
from .wear import Wear, fit_filter, fit_wear

USAGE_RIDGE = 10.0
EQUAL_WEIGHT_FAILURES = 6
"""With this many failures, the network and the filter count equally, and the shrinkage is a half."""
_CENSORING_ROUNDS = 5
_DRIFT_FACTORS = 1, 30


@dataclass(frozen=True)
class _Fleet:
    """The fleet's wear, and how its use stretches a life: log stretch = (use - centre) @ slope."""

    wear: Wear
    centre: Floats
    slope: Floats
    log_lives: Floats
    """With the stretch taken out."""
    filter: UkfTuning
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


def _learn(
    lives: Sequence[History],
    uses: Floats,
    fleet: _Fleet,
    projection: Floats,
    weight: float,
    random: np.random.Generator,
) -> tuple[_Fleet, Network]:
    """The network, and the filter that it goes with. `lives` ran to failure.

    Where real wear strays from the curve, a filter that drifts more may do better. The network learns
    from simulated engines alone, so the real ones can judge.
    """
    found = []
    for factor in _DRIFT_FACTORS if np.any(fleet.wear.misfit_variance > fleet.wear.white_variance) else (1,):
        noise = (factor * np.array(fleet.filter.process_noise)).tolist()
        own = replace(fleet, filter=fleet.filter.model_copy(update={"process_noise": noise}))
        simulated = examples(
            own.wear, own.log_lives, projection, own.tracker(of_blocks=True), own.scale.block, random
        )
        found.append((own, fit_network(*simulated, random)))

    def error(choice: tuple[_Fleet, Network]) -> float:
        own, network = choice
        shifted = [life.with_values(life.values - own.wear.origin) for life in lives]
        features = observed(shifted, (uses - own.centre) @ own.slope, own.wear.fusion, own.tracker())
        offsets = forward(features, new_layers(network))[:, 0].clip(-LARGEST_OFFSET, LARGEST_OFFSET)
        return rmse(
            np.exp(features[:, LOCATION] + weight * offsets) - SHIFT - remaining(lives) / own.scale.unit
        )

    return min(found, key=error) if len(found) > 1 else found[0]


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

    wear, weight = fleet.wear, failed.sum() / (failed.sum() + EQUAL_WEIGHT_FAILURES)
    projection = directions.projections.mean(axis=0)
    fleet, network = _learn(
        [life for life in lives if life.failed], uses[failed], fleet, projection, weight, random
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
        network=network,
        network_weight=weight,
        shrinkage=1 / (1 + (failed.sum() / EQUAL_WEIGHT_FAILURES) ** 2),
        calibration=NONE,
    )
    return prepared.predictor(method)


def _calibrated(predictor: Predictor, calibration: Calibration) -> Predictor:
    return predictor.model_copy(
        update={"method": predictor.method.model_copy(update={"calibration": calibration})}
    )


def _compiled(predictor: Predictor) -> tuple[CalibratedFilter, CalibratedForecast]:
    method = predictor.method
    assert isinstance(method, Calibrated)
    return CalibratedFilter(method, predictor), CalibratedForecast(method, predictor, [])


def _blends(data: Dataset, predictor: Predictor) -> Rows:
    own, forecast = _compiled(predictor)
    return forecast.blended(*data.filtered(predictor, own, forecast))[0]


def _cross_validated(
    data: Dataset, folds: Ints, fit: Callable[[Dataset, int], Predictor]
) -> tuple[Calibration, Validation]:
    parts = held_out(data, folds, fit)
    blends = [_blends(part, predictor) for part, predictor in parts]

    def calibration(without: int | None) -> Calibration:
        kept = [k for k in range(len(parts)) if k != without]
        return calibrate(
            [life for k in kept for life in parts[k][0].lives],
            np.concatenate([blends[k] for k in kept]),
            data.time_scale.unit,
        )

    # Each fold is scored with the other folds' calibration, so that the coverage is not true by construction.
    results = [
        part.predicted(own := _calibrated(predictor, calibration(k)), *_compiled(own))
        for k, (part, predictor) in enumerate(parts)
    ]
    return calibration(None), validate(data, folds, results)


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

    # The folds' predictions are let go before the last fit, which needs the most memory.
    calibration, validation = _cross_validated(data, folds, fit)
    return found.fitted(_calibrated(fit(data, count), calibration), validation, found.varying, found.lives)
