"""Validation without failures, on engines that were held out.

For a limit, the nearer levels that such an engine did reach stand in for it. For a visit, the log has the truth.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints, Row
from ...columns import P05, P50, P95
from ...parameters import Validation
from ...scores import rmse
from .life import life_to, new_stories
from .limit_fit import LimitFit
from .parameters import HORIZON
from .passage import new_grid
from .quantiles import PROBABILITIES, PUBLISHED
from .records import Record, filtered, joined
from .straightening import straightened
from .visits import FEWEST_INTERVALS, Service, count_intervals, fit_visit, forecasts

WIDENINGS = np.geomspace(0.7, 5, 15)
_ORIGINS = (0.2, 0.4, 0.6, 0.8)
_STRETCHES, _FEWEST_READINGS = 6, 5
_ENGINES_TO_NARROW, _ENGINES_TO_WIDEN = 4, 2
_AIM = 0.9
_SHOWN = PUBLISHED[[P05, P50, P95]]


class _Case(NamedTuple):
    first: int
    origin: int
    """The rows at which the run began, and from which the forecast is made."""
    age: float
    wear: float
    variance: float
    """The age at which this wear was reached, and how well the wear is known."""


class Trials(NamedTuple):
    """One row a held-out forecast."""

    folds: Ints
    lives: Ints
    truth: Floats
    baseline: Floats
    quantiles: Floats
    """By forecast, widening, and p05, p50 and p95."""
    surprise: float = 1.0

    def widening(self, without: int = -1) -> float:
        """The least that covers enough of the truth, drawn towards 1 where engines are few."""
        if not (rows := self.folds != without).any():
            return 1.0
        truth, (low, _, high) = self.truth[rows, None], self.quantiles[rows].transpose(2, 0, 1)
        coverage = np.maximum.accumulate(np.mean((low <= truth) & (truth <= high), axis=0))
        engines = len(np.unique(self.lives[rows]))
        found = np.interp(_AIM, coverage + 1e-9 * np.arange(len(coverage)), np.log(WIDENINGS))
        return math.exp(
            found * engines / (engines + (_ENGINES_TO_NARROW if found < 0 else _ENGINES_TO_WIDEN))
        )

    def published(self) -> Floats:
        """Each fold's quantiles with the other folds' widening, so that the coverage is not true by construction."""
        chosen = {
            fold: np.argmin(np.abs(np.log(WIDENINGS / self.widening(fold))))
            for fold in np.unique(self.folds).tolist()
        }
        return self.quantiles[np.arange(len(self.folds)), [chosen[fold] for fold in self.folds.tolist()]]

    def interval_score(self) -> float:
        """Of the median and the 90% interval together: their pinball losses, in logarithms."""
        if not len(self.truth):
            return math.inf
        errors = np.log(
            (self.truth[:, None] + (least := self.truth.mean() / 20)) / (self.published() + least)
        )
        return float(np.mean(errors * (np.array([0.05, 0.5, 0.95]) - (errors < 0))))


def _trials(rows: Sequence[tuple[int, int, float, float, Floats]], surprise: float = 1.0) -> Trials:
    folds, lives, truth, baseline, quantiles = (np.array([row[k] for row in rows]) for k in range(5))
    return Trials(
        folds.astype(np.int64),
        lives.astype(np.int64),
        truth,
        baseline,
        quantiles.reshape(-1, len(WIDENINGS), 3),
        surprise,
    )


def _smoothed(record: Record, first: int, end: int, path: Row) -> tuple[Floats, float]:
    """Some rows' wear, smoothed by a parabola through each stretch with no event, and the variance that is left."""
    cuts = np.searchsorted(record.ages, record.event_ages, "right")
    edges, parts, sizes = np.unique([first, *cuts[(cuts > first) & (cuts < end)], end]), [], []
    for a, b in pairwise(edges.tolist()):
        for rows in np.array_split(np.arange(a, b), math.ceil(_STRETCHES * (b - a) / (end - first))):
            if len(rows) > 4:
                time = np.vander(
                    (record.ages[rows] - record.ages[rows].mean()) / np.ptp(record.ages[rows]),
                    3 if len(rows) > 8 else 2,
                )
                parts.append(time @ np.linalg.lstsq(time, record.wear[rows], rcond=None)[0])
            else:
                parts.append(record.wear[rows])
            sizes.append(len(rows))
    count = float(np.average(sizes, weights=sizes))
    cycles = count * (record.ages[end - 1] - record.ages[first]) / (end - first)
    white, slow = (
        path["noise"] ** 2 + (path["noise_growth"] * record.wear[end - 1]) ** 2,
        path["correlated_noise"] ** 2,
    )
    return np.concatenate(parts), white * min(6 / count, 1) + slow * min(
        12 * path["correlation_cycles"] / cycles, 1
    )


def _stand_ins(record: Record, is_routine: Bools, path: Row) -> Iterator[_Case]:
    """In each run between larger jobs, nearly the most wear that it reached, as seen from some earlier readings."""
    cuts = np.searchsorted(record.ages, record.event_ages, "right")
    for first, end in pairwise(np.unique([0, *cuts[~is_routine], len(record.ages)]).tolist()):
        if end - first < _FEWEST_READINGS:
            continue
        smooth, variance = _smoothed(record, first, end, path)
        highest, error = np.maximum.accumulate(smooth), math.sqrt(variance)
        wear = highest[-1] - 2 * error
        row = int(np.argmax(highest >= wear))
        age = np.interp(
            wear, highest[max(row - 1, 0) : row + 1], record.ages[first + max(row - 1, 0) : first + row + 1]
        )
        for origin in sorted({int(share * row) for share in _ORIGINS}):
            if origin >= 2 and highest[origin] < wear - 3 * error:
                yield _Case(first, first + origin, float(age), wear, variance)


def _by_a_line(ages: Ints, wear: Floats, target: float, horizon: float) -> float:
    slope, level = np.polyfit(ages - ages[-1], wear, 1) if len(ages) > 1 else (0.0, wear[0])
    return min(max((target - level) / slope, 0.0), horizon) if slope > 1e-300 else horizon


def limit_trials(fit: LimitFit, folds: Ints) -> Trials:
    rows, surprises, table, stories = [], [np.ones(1)], np.zeros(len(PROBABILITIES)), new_stories()
    for fold in np.unique(folds).tolist() if len(np.unique(folds)) > 1 else ():
        paths, effects = fit.refitted(np.flatnonzero(folds != fold).tolist()).rows()
        path = paths[0]
        for life in np.flatnonzero(folds == fold).tolist():
            record = fit.records[life]
            is_routine = (record.kinds >= 0) & (effects["routine"][record.kinds] > 0)
            cases = list(_stand_ins(record, is_routine, path))
            marks = [case.origin for case in cases]
            out = filtered(joined([record]), paths, effects, True, marks)
            surprises.append(np.minimum(out.innovations**2 / out.variances, 25))
            for k, (first, origin, age, wear, variance) in enumerate(cases):
                target, truth = straightened(wear, path), age - record.ages[origin]
                blur = variance * ((straightened(wear + 1e-6, path) - target) / 1e-6) ** 2
                horizon = HORIZON * (age - float(record.ages[first]))
                grid, quantiles = new_grid(horizon, path), np.empty((len(WIDENINGS), 3))
                for w, path["widening"] in enumerate(WIDENINGS):
                    life_to(out.states[k], path, target, blur, grid, stories, table)
                    quantiles[w] = table[_SHOWN]
                line = _by_a_line(
                    record.ages[first : origin + 1], record.wear[first : origin + 1], wear, horizon
                )
                rows.append((fold, life, truth, line, quantiles))
    return _trials(rows, float(np.concatenate(surprises).mean()))


def visit_trials(action: str, services: Sequence[Service], folds: Ints, with_sensors: bool) -> Trials:
    rows = []
    for fold in np.unique(folds).tolist():
        others = [service for service, own in zip(services, folds, strict=True) if own != fold]
        if not others or count_intervals(others) < FEWEST_INTERVALS:
            continue
        visit = fit_visit(action, others, with_sensors)
        for life in np.flatnonzero(folds == fold).tolist():
            ages, visits = services[life].life.ages, services[life].visits
            tables = np.stack(
                [
                    forecasts(visit, services[life], widening, HORIZON * visit.typical_life)[:, _SHOWN]
                    for widening in WIDENINGS
                ],
                1,
            )
            places = np.searchsorted(visits, ages)
            for row in np.flatnonzero(places < len(visits))[::4].tolist():
                since = ages[row] - (visits[places[row] - 1] if places[row] else 0)
                rows.append(
                    (
                        fold,
                        life,
                        visits[places[row]] - ages[row],
                        max(visit.typical_life - since, 0),
                        tables[row],
                    )
                )
    return _trials(rows)


def error_of(trials: Trials) -> float:
    return rmse(trials.published()[:, 1] - trials.truth) if len(trials.truth) else math.inf


def summary(trials: Sequence[Trials], basis: str, baseline: str) -> Validation | None:
    if not (trials := [each for each in trials if len(each.truth)]):
        return None
    folds, lives, truth, by_baseline = (np.concatenate([each[k] for each in trials]) for k in range(4))
    low, median, high = np.vstack([each.published() for each in trials]).T
    return Validation(
        folds=len(np.unique(folds)),
        engines=len(np.unique(lives)),
        rmse=rmse(median - truth),
        baseline_rmse=rmse(by_baseline - truth),
        coverage=float(np.mean((low <= truth) & (truth <= high))),
        width=float(np.mean(high - low)),
        surprise=max(trials[0].surprise, 1e-6),
        basis=basis,
        baseline=baseline,
    )
