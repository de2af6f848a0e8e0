"""Fitting one kind of shop visit to the log."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from ...arrays import Floats, Ints, Rows, ints
from ...errors import InputError
from ...kernels.jit import jit
from ...training.lives import History, only
from .logbook import Log
from .parameters import Intervals, Visit
from .quantiles import PROBABILITIES
from .renewal import SHORTEST, begin_run, note_sensors, note_visit, time_to_visit
from .state import CAUSE, INTERVALS, as_rows

FEWEST_INTERVALS = 2
_ROWS_A_LIFE = 600
_RIDGE = 1e-3


class Service(NamedTuple):
    """One life, whose values are standard, and the ages at which it had the visit."""

    life: History
    visits: Ints


class Span(NamedTuple):
    start: int
    end: int
    is_whole: bool


def services_of(action: str, lives: Sequence[History], logs: Sequence[Log]) -> list[Service]:
    services = [
        Service(
            only(life, slice(None, None, math.ceil(len(life.ages) / _ROWS_A_LIFE))),
            ints([entry.age for entry in log if entry.action == action]),
        )
        for life, log in zip(lives, logs, strict=True)
    ]
    if (count := count_intervals(services)) < FEWEST_INTERVALS:
        raise InputError(
            f'the log shows {count} whole runs up to a "{action}", from new or from the one before; '
            f"a fit needs {FEWEST_INTERVALS}, so give a longer log, or a --limit"
        )
    return services


def count_intervals(services: Sequence[Service]) -> int:
    return sum(span.is_whole for spans in _spans(services) for span in spans)


def _spans(services: Sequence[Service]) -> list[list[Span]]:
    """Each life's intervals whose start is known. The last is still open."""
    gaps = [np.diff(visits, prepend=life.ages[0]) for life, visits in services]
    usual = float(np.median(lengths)) if len(lengths := np.abs(np.concatenate(gaps))) else 0.0
    found = []
    for life, visits in services:
        marks = [0] * bool(min([life.ages[0], *visits[:1]]) < usual / 2)
        for age in visits.tolist():
            marks = [*(marks[:-1] if marks and age - marks[-1] <= SHORTEST * usual else marks), age]
        ends = [*marks[1:], life.end]
        found.append(
            [
                Span(a, b, k < len(marks) - 1)
                for k, (a, b) in enumerate(zip(marks, ends, strict=False))
                if b > a
            ]
        )
    return found


def _fit_intervals(spans: Sequence[Sequence[Span]]) -> Intervals:
    """By the likelihood of each engine's intervals in turn, the open one included, under weak priors."""
    whole = [span for own in spans for span in own if span.is_whole]
    typical, oldest = (
        float(np.mean([math.log(span.end - span.start) for span in whole])),
        max(span.start for span in whole),
    )
    means, deviations = np.array([[typical, 0, 0, math.log(0.12), math.log(0.1)], [2, 0.2, 0.4, 0.8, 1.2]])

    def cost(theta: Floats) -> float:
        log_mean, first_run, ageing, engine_spread, spread = theta.tolist()
        total = float(np.sum(((theta - means) / deviations) ** 2) / 2)
        for own in spans:
            shift, variance = 0.0, math.exp(2 * engine_spread)
            for start, end, is_whole in own:
                error = (
                    math.log(end - start)
                    - log_mean
                    - first_run * (start == 0)
                    - ageing * min(start / max(oldest, 1), 1.2)
                    - shift
                )
                both = variance + math.exp(2 * spread) + 1e-4
                total += (
                    (math.log(both) + error**2 / both) / 2
                    if is_whole
                    else -log_ndtr(-error / math.sqrt(both))
                )
                shift, variance = shift + variance / both * error, variance * (1 - variance / both)
        return total

    log_mean, first_run, ageing, engine_spread, spread = minimize(
        cost, means, method="L-BFGS-B", bounds=[(None, None)] * 3 + [(-6, 1)] * 2
    ).x
    engines = sum(any(span.is_whole for span in own) for own in spans)
    return Intervals(
        log_mean=log_mean,
        first_run=first_run,
        ageing=ageing / max(oldest, 1),
        oldest=1.2 * oldest,
        engine_spread=math.exp(engine_spread) * math.sqrt(1 + 2 / engines),
        spread=math.sqrt(math.exp(2 * spread) * (1 + 4 / len(whole)) + 1e-4),
    )


def _shares(service: Service, spans: Sequence[Span]) -> tuple[Floats, Floats]:
    """The readings within whole intervals, and the share of its interval that each had used."""
    ages, shares = service.life.ages, np.full(len(service.life.ages), np.nan)
    for start, end, _ in (span for span in spans if span.is_whole):
        rows = (ages > start) & (ages <= end)
        shares[rows] = (ages[rows] - start) / (end - start)
    return service.life.values[~np.isnan(shares)], shares[~np.isnan(shares)]


def _regress(tables: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, float]:
    """The fusion that follows the share used, scaled so that it has no bias at either end."""
    values, shares = (np.concatenate(column) for column in zip(*tables, strict=True))
    centred = values - values.mean(axis=0)
    scatter = centred.T @ centred
    weights = np.linalg.solve(
        scatter + _RIDGE * np.diag(np.diag(scatter) + 1e-9), centred.T @ (shares - shares.mean())
    )
    weights *= np.var(shares) / max(np.mean(centred @ weights * (shares - shares.mean())), 1e-12)
    return weights, float(shares.mean() - values.mean(axis=0) @ weights)


def fit_visit(action: str, services: Sequence[Service], with_sensors: bool) -> Visit:
    spans = _spans(services)
    intervals, weights = _fit_intervals(spans), np.zeros(services[0].life.values.shape[1])
    tables = [table for table in map(_shares, services, spans) if len(table[1]) > 2]
    if with_sensors and len(tables) > 1:
        errors, folds = [], min(len(tables), 5)
        for fold in range(folds):  # The spread is that of engines which the fusion did not see.
            weights, intercept = _regress([table for k, table in enumerate(tables) if k % folds != fold])
            for values, shares in tables[fold::folds]:
                errors.append(
                    np.column_stack(
                        [np.convolve(intercept + values @ weights - shares, np.ones(3) / 3, "same"), shares]
                    )
                )
        error, shares = np.vstack(errors).T
        at_start, at_end = (
            math.sqrt(np.average(error**2, weights=share**4 + 1e-9)) + 0.01 for share in (1 - shares, shares)
        )
        weights, intercept = _regress(tables)
        intervals = intervals.model_copy(
            update={"intercept": intercept, "spread_at_start": at_start, "spread_at_end": at_end}
        )
    whole = [span.end - span.start for own in spans for span in own if span.is_whole]
    typical = max(
        float(np.median(whole)), math.exp(intervals.log_mean + intervals.ageing * intervals.oldest / 2)
    )
    return Visit(action=action, intervals=intervals, weights=weights.tolist(), typical_life=typical)


@jit
def _run(
    ages: Ints, used: Floats, visits: Ints, fitted: Rows, horizon: float, states: Rows, tables: Floats
) -> None:
    state, intervals, k = states[0], fitted[0], 0
    begin_run(state, min(ages[0], visits[0]) if len(visits) else ages[0], intervals)
    for row, age in enumerate(ages):
        while k < len(visits) and visits[k] < age:
            note_visit(state, visits[k], intervals)
            k += 1
        note_sensors(state, age, used[row], intervals)
        time_to_visit(state, age, intervals, horizon, tables[row])


def forecasts(visit: Visit, service: Service, widening: float, horizon: float) -> Floats:
    """The table at each reading of a life."""
    life, fitted = service.life, as_rows([visit.intervals], INTERVALS)
    fitted["widening"], tables = widening, np.empty((len(life.ages), len(PROBABILITIES)))
    _run(
        ints(life.ages),
        visit.intervals.intercept + life.values @ visit.weights,
        service.visits,
        fitted,
        horizon,
        np.zeros(1, CAUSE),
        tables,
    )
    return tables
