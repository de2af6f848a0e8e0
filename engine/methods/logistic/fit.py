"""Fitting the `logistic` method (Maulana 2023)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats
from ...columns import Results
from ...flights import Flights
from ...parameters import FeatureScore, Fitted, Life, Predictor, UkfTuning
from ...scores import maulana_score, rmse
from ...settings import FitSettings, ThresholdRule
from ...training.dataset import Dataset, prepare
from ...training.lives import History, remaining, unstacked
from ...training.statistics import END_CYCLES, long_run_variance, seen_new
from ...training.survey import survey
from ...training.validation import assign_folds, validate
from ..interface import Progress, Request
from . import glm
from .filter import LogisticFilter
from .forecast import LogisticForecast
from .parameters import HEALTHY, Logistic, Response

COVARIANCE_SCALES = (1e-2, 1e-4, 1e-3, 1e-1, 1.0, 10.0)
THRESHOLD_RULES: dict[ThresholdRule, Callable[[Floats], float]] = {
    "1 sigma": lambda ends: ends.mean() + ends.std(ddof=1),
    "mean": lambda ends: ends.mean(),
    "max": lambda ends: ends.max(),
    "2 sigma": lambda ends: ends.mean() + 2 * ends.std(ddof=1),
    "3 sigma": lambda ends: ends.mean() + 3 * ends.std(ddof=1),
}
DRIFT = 1e-3
"""The share of the fleet's covariance by which an engine's alpha and beta may drift in a nominal cycle."""
_SMALLEST_NOISE = 1e-6
_MOST_TUNING_LIVES = 50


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


def _predicted(predictor: Predictor, data: Dataset, mean_only: bool = False) -> Results:
    method = predictor.method
    assert isinstance(method, Logistic)
    return data.predicted(predictor, LogisticFilter(method), LogisticForecast(method, [], mean_only))


def _errors(predictor: Predictor, data: Dataset) -> list[Floats]:
    errors = _predicted(predictor, data, mean_only=True).summary["rul_mean"] - remaining(data.lives)
    return [life.values for life in unstacked(data.lives, errors / data.time_scale.unit)]


@dataclass(frozen=True)
class _Choice:
    scale: float
    rule: ThresholdRule
    measured: bool
    """Whether an engine's health at failure is measured or read off its curve. The paper leaves it open."""


class _Fit:
    """The health curves of some lives, from which each choice makes a predictor."""

    def __init__(self, data: Dataset, selected: Sequence[str], settings: FitSettings) -> None:
        self._prepared, self._spread = prepare(data), settings.sigma_spread
        lives = self._prepared.lives
        self._weights, self._intercept = _fusion(lives, [data.sensors.index(name) for name in selected])
        logits = [
            life.with_values(self._intercept + life.values @ self._weights) for life in lives if life.failed
        ]
        self.failed = [life.with_values(expit(life.values)) for life in logits]
        response, self.curves, self._noise = _curves(self.failed)
        self._response: Response = response
        self._step_noise = float(np.mean(np.concatenate([np.diff(life.values) for life in logits]) ** 2) / 2)

    def predictor(self, choice: _Choice) -> Predictor:
        alpha, beta = self.curves.T
        ends = np.array([life.values[-1] for life in self.failed])
        if not choice.measured:
            ends = expit(alpha + beta * [life.end for life in self.failed])
        mean = self.curves.mean(axis=0)
        # Identical engines, or only two, would leave the covariance singular.
        covariance = np.cov(alpha, beta) + np.diag(
            (1e-3 * mean) ** 2 + 1e-18 / np.array([1, self._prepared.time_scale.unit]) ** 2
        )
        method = Logistic(
            weights=self._weights.tolist(),
            intercept=self._intercept,
            filter=UkfTuning(
                prior_mean=mean.tolist(),
                prior_covariance=(choice.scale * covariance).tolist(),
                process_noise=(DRIFT / self._prepared.time_scale.unit * covariance).tolist(),
                measurement_noise=max(self._noise, _SMALLEST_NOISE),
                step_noise=max(self._step_noise, _SMALLEST_NOISE),
                sigma_spread=self._spread,
                sigma_beta=0.0,
            ),
            threshold=float(np.clip(THRESHOLD_RULES[choice.rule](ends), 1e-9, HEALTHY)),
            longest_life=max(life.end for life in self._prepared.lives),
            response=self._response,
            covariance_scale=choice.scale,
            threshold_rule=choice.rule,
        )
        return self._prepared.predictor(method)


def _select(
    names: list[str], scores: dict[str, FeatureScore], threshold: float, notes: list[str]
) -> list[str]:
    if passing := [name for name in names if scores[name].hybrid >= threshold]:
        return passing
    best = max(names, key=lambda name: scores[name].hybrid)
    notes.append(f"No sensor's hybrid metric reaches {threshold}; the best, {best}, is used.")
    return [best]


def fit_logistic(flights: Flights, request: Request, progress: Progress) -> Fitted:
    """Censored lives inform only the healthy state and the correction."""
    found, settings = survey(flights, request, progress), request.settings
    data, selected = found.data, found.varying
    if not request.features:
        selected = _select(selected, found.scores, settings.hybrid_threshold, found.notes)
    folds, fits = assign_folds(data.lives), []
    for k in range(folds.max() + 1):
        progress("Fitting health curves", 0.1 + 0.5 * k / (folds.max() + 1))
        fits.append(_Fit(data.part(folds != k), selected, settings))

    scales = COVARIANCE_SCALES if settings.covariance_scale is None else [settings.covariance_scale]
    rules: list[ThresholdRule] = [settings.threshold_rule] if settings.threshold_rule else [*THRESHOLD_RULES]
    choices = [_Choice(*choice) for choice in product(scales, rules, [True, False])]
    failed = np.array([life.failed for life in data.lives])
    tuning = failed & (np.cumsum(failed) <= _MOST_TUNING_LIVES)
    parts = [(fit, part) for k, fit in enumerate(fits) if (part := data.part(tuning & (folds == k))).lives]
    errors = []
    for choice in choices:
        progress("Tuning lambda and the threshold", 0.6 + 0.4 * len(errors) / len(choices))
        errors.append([error for fit, part in parts for error in _errors(fit.predictor(choice), part)])
    best = choices[_best(_p_scores(errors))]

    results = [_predicted(fit.predictor(best), data.part(folds == k)) for k, fit in enumerate(fits)]
    whole = _Fit(data, selected, settings)
    lives = [
        Life(engine=life.engine, cycles=life.end, failed=True, alpha=alpha, beta=beta)
        for life, (alpha, beta) in zip(whole.failed, whole.curves, strict=True)
    ]
    lives += [life for life in found.lives if not life.failed]
    return found.fitted(whole.predictor(best), validate(data, folds, results), selected, lives)
