"""Fitting the `logistic` method (Maulana 2023)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit, logit

from ..arrays import Bools, Floats
from ..columns import new_results
from ..health.evidence import new_profile, weigh
from ..parameters import Filter, Life, Logistic, Response, Sensors
from ..prognosis.logistic import STATE, LogisticStep
from ..scores import maulana_score, rmse
from ..settings import FitSettings, ThresholdRule
from . import glm
from .lives import History, remaining, stacked, unstacked
from .statistics import END_CYCLES, long_run_variance, seen_new

HEALTHY = 0.99
"""The health index that fusion aims at when new. At failure it aims at one minus this."""
COVARIANCE_SCALES = (1e-2, 1e-4, 1e-3, 1e-1, 1.0, 10.0)
THRESHOLD_RULES: dict[ThresholdRule, Callable[[Floats], float]] = {
    "1 sigma": lambda ends: ends.mean() + ends.std(ddof=1),
    "mean": lambda ends: ends.mean(),
    "max": lambda ends: ends.max(),
    "2 sigma": lambda ends: ends.mean() + 2 * ends.std(ddof=1),
    "3 sigma": lambda ends: ends.mean() + 3 * ends.std(ddof=1),
}
DRIFT = 1e-3
"""The share of the fleet's covariance by which an engine's alpha and beta may drift in a cycle."""
HORIZON = 3
"""In longest training lives."""
_SMALLEST_NOISE = 1e-6
_MOST_TUNING_LIVES = 50
_FOLDS = 10


def _fusion(lives: Sequence[History], columns: list[int]) -> tuple[Floats, float]:
    """Eq. 6 by least squares on the pooled first and last cycles, since a live engine has no failed ones."""
    new = np.vstack([life.values[:END_CYCLES] for life in seen_new(lives)])
    worn = np.vstack([life.values[-END_CYCLES:] for life in lives if life.failed])
    samples, targets = (
        np.vstack([new, worn])[:, columns],
        np.repeat([1, -1], [len(new), len(worn)]) * logit(HEALTHY),
    )
    weights = np.zeros(new.shape[1])
    weights[columns] = np.linalg.lstsq(samples - samples.mean(axis=0), targets - targets.mean(), rcond=1e-6)[
        0
    ]
    return weights, float(targets.mean() - samples.mean(axis=0) @ weights[columns])


def _curves(lives: Sequence[History]) -> tuple[Response, Floats, float]:
    """The response distribution with the least RMSE, each life's alpha and beta by it, and the noise left."""
    fits = {}
    for response in glm.RESPONSES:
        curves = np.array([glm.fit_curve(life.ages, life.values, response) for life in lives])
        errors = [life.values - expit(a + b * life.ages) for life, (a, b) in zip(lives, curves, strict=True)]
        fits[response] = np.mean([*map(rmse, errors)]), curves, long_run_variance(errors)
    best: Response = min(glm.RESPONSES, key=lambda response: fits[response][0])
    return best, *fits[best][1:]


def _p_scores(errors: list[list[Floats]]) -> Floats:
    """Eq. 16 for each choice and engine: the mean of the RMSE and the s score, scaled by their ranges."""
    scores = np.array([[[rmse(error), maulana_score(error)] for error in engines] for engines in errors])
    fleet = scores.mean(axis=1)
    return np.mean((scores - fleet.min(axis=0)) / np.maximum(np.ptp(fleet, axis=0), 1e-12), axis=2)


def _best(p_scores: Floats) -> int:
    """The choice with the least p score, if it is clearly better than the first, which is the paper's.

    Among sixty choices and a handful of engines, some choice always wins a little by luck.
    """
    best = int(np.argmin(p_scores.mean(axis=1)))
    gain = p_scores[0] - p_scores[best]
    return best if gain.mean() > 2 * gain.std(ddof=1) / np.sqrt(len(gain)) else 0


def _errors(method: Logistic, lives: Sequence[History], sensors: Sensors) -> list[Floats]:
    turns, values = stacked(lives)
    results = new_results(len(turns), horizons=0, sensors=len(sensors.names), channels=0)
    states, levels = np.zeros(len(lives), STATE), np.zeros((len(lives), len(sensors.names)))
    LogisticStep(method, [])(
        turns, weigh(values, new_profile(sensors, method.weights)), states, levels, results
    )
    return [life.values for life in unstacked(lives, results.summary["rul_mean"] - remaining(lives))]


@dataclass(frozen=True)
class _Choice:
    scale: float
    rule: ThresholdRule
    ends: Floats
    """Each engine's health at failure. The paper leaves open whether that is measured or read off its curve."""


def fit_logistic(
    lives: Sequence[History],
    sensors: Sensors,
    selected: Sequence[str],
    settings: FitSettings,
    progress: Callable[[str, float], None],
) -> tuple[Logistic, list[Life]]:
    """From lives whose values are the sensors, corrected. Censored lives inform only the healthy state."""
    filled = unstacked(
        lives, weigh(stacked(lives)[1], new_profile(sensors, [0.0] * len(sensors.names))).standard
    )
    weights, intercept = _fusion(filled, [sensors.names.index(name) for name in selected])

    progress("Fitting health curves", 0.2)
    failed = [life for life in lives if life.failed]
    healths = [life.with_values(expit(intercept + life.values @ weights)) for life in filled if life.failed]
    response, curves, noise = _curves(healths)

    def method(choice: _Choice, engines: Bools) -> Logistic:
        mean = curves[engines].mean(axis=0)
        # Identical engines, or only two, would leave the covariance singular.
        covariance = np.cov(curves[engines].T) + np.diag((1e-3 * mean) ** 2 + 1e-18)
        return Logistic(
            weights=weights.tolist(),
            intercept=intercept,
            filter=Filter(
                prior_mean=mean.tolist(),
                prior_covariance=(choice.scale * covariance).tolist(),
                process_noise=(DRIFT * covariance).tolist(),
                measurement_noise=max(noise, _SMALLEST_NOISE),
                sigma_spread=settings.sigma_spread,
            ),
            threshold=float(np.clip(THRESHOLD_RULES[choice.rule](choice.ends[engines]), 1e-9, HEALTHY)),
            horizon=HORIZON * max(life.end for life in lives),
            response=response,
            covariance_scale=choice.scale,
            threshold_rule=choice.rule,
        )

    scales = COVARIANCE_SCALES if settings.covariance_scale is None else [settings.covariance_scale]
    rules: list[ThresholdRule] = [settings.threshold_rule] if settings.threshold_rule else [*THRESHOLD_RULES]
    measured_ends = np.array([life.values[-1] for life in healths])
    fitted_ends = expit(curves[:, 0] + curves[:, 1] * [life.end for life in failed])
    choices = [_Choice(*choice) for choice in product(scales, rules, [measured_ends, fitted_ends])]

    folds, errors = np.arange(len(failed)) % _FOLDS, []
    for choice in choices:
        progress("Tuning lambda and the threshold", 0.4 + 0.6 * len(errors) / len(choices))
        parts = []
        for fold in np.unique(folds):
            others = (folds != fold) | (len(failed) < 3)  # A covariance needs two engines.
            held_out = failed[fold::_FOLDS][: _MOST_TUNING_LIVES // _FOLDS]
            parts += _errors(method(choice, others), held_out, sensors)
        errors.append(parts)
    summaries = [
        Life(engine=life.engine, cycles=life.end, failed=True, alpha=alpha, beta=beta)
        for life, (alpha, beta) in zip(failed, curves, strict=True)
    ]
    return method(choices[_best(_p_scores(errors))], folds >= 0), summaries
