"""The `trend` method, one reading at a time."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr, stdtrit

from ... import columns
from ...arrays import Floats, Row, Rows
from ...columns import LEVELS, P05, P50, P95, Results, Updates
from ...reference.health import Values
from ...reference.sensors import Measurement
from . import renewal
from .filter import HELD, RESTORED, WORSENED
from .forecast import MAY_BE_FIRST
from .parameters import Intervals, Trend
from .quantiles import PROBABILITIES
from .reference_filter import LimitFilter
from .state import RATE, UNKNOWN_ACTION


def _ended(table: Floats, times: Floats | Sequence[float]) -> Floats:
    """The probability that the life is over by then."""
    places = np.searchsorted(table, times, "right")
    return np.array(
        [
            np.interp(t, table[max(k - 1, 0) : k + 1], PROBABILITIES[max(k - 1, 0) : k + 1])
            for t, k in zip(times, places, strict=True)
        ]
    )


def _earliest(tables: Floats) -> tuple[Floats, Floats]:
    """Its table, and each cause's chance of being it."""
    if len(tables) == 1:
        return tables[0], np.ones(1)
    times = np.sort(tables.ravel())
    survivals = np.vstack(
        [np.ones(len(tables)), 1 - np.transpose([_ended(table, times) for table in tables])]
    )
    alive = survivals.prod(axis=1)
    hazards = -np.diff(survivals, axis=0) / (survivals[1:] + survivals[:-1] + 1e-300)
    firsts = -np.diff(alive) @ (hazards / np.maximum(hazards.sum(axis=1, keepdims=True), 1e-300))
    ended = 1 - alive[1:]
    places = np.searchsorted(ended, PROBABILITIES)
    return np.array(
        [
            np.interp(p, ended[max(k - 1, 0) : k + 1], times[max(k - 1, 0) : k + 1])
            for p, k in zip(PROBABILITIES, places, strict=True)
        ]
    ), firsts


def _expected_log(state: Row, start: int, fitted: Intervals) -> float:
    return (
        fitted.log_mean
        + fitted.ageing * min(start, fitted.oldest)
        + fitted.first_run * (start == 0)
        + state["own"]
    )


def _note_visit(state: Row, age: int, fitted: Intervals) -> None:
    expected, interval = _expected_log(state, state["last"], fitted), age - state["last"]
    if state["last"] >= 0 and interval > renewal.SHORTEST * math.exp(expected):
        error = math.log(interval) - expected
        gain = state["own_variance"] / max(
            state["own_variance"] + fitted.spread**2, (error / renewal.OUTLIER) ** 2
        )
        state["own"] += gain * error
        state["own_variance"] *= 1 - gain
    state["last"], state["measurements"] = age, 0


def _time_to_visit(state: Row, age: int, fitted: Intervals, horizon: float) -> tuple[Floats, float]:
    """Its table, and the cycles since the last."""
    location = _expected_log(state, state["last"] if state["last"] >= 0 else state["first_age"], fitted)
    variance, used = (
        state["own_variance"] + fitted.spread**2,
        float(np.clip(state["used"], renewal.LEAST_USED, renewal.MOST_USED)),
    )
    error = np.interp(used, [0, 1], [fitted.spread_at_start, fitted.spread_at_end])
    has_sensors, since = fitted.spread_at_end > 0 and state["measurements"] > 0, float(age - state["last"])
    if state["last"] < 0:
        watched = min((age - state["first_age"]) / math.exp(location), 1)
        share, error = (
            (min(max(used, watched), 1), error) if has_sensors else ((1 + watched) / 2, (1 - watched) / 2)
        )
        since, variance = max(share * math.exp(location), age - state["first_age"]), variance + error**2
    elif has_sensors and state["used"] > renewal.LEAST_USED and since > 0:
        precisions = np.array([1 / variance, (used / error) ** 2])
        location, variance = (
            np.average([location, math.log(since / used)], weights=precisions),
            1 / precisions.sum(),
        )
    scale = fitted.widening * math.sqrt(variance * (renewal.DEGREES - 1) / renewal.DEGREES)
    left = max(stdtr(renewal.DEGREES, (location - math.log(since)) / scale), 1e-12) if since > 0 else 1
    scores = -stdtrit(
        renewal.DEGREES,
        left * np.clip(1 - PROBABILITIES, renewal.LEAST_PROBABILITY, 1 - renewal.LEAST_PROBABILITY),
    )
    return np.clip(np.exp(np.minimum(location + scale * scores, 50)) - since, 0, horizon), since


class ReferenceFilter:
    def __init__(self, method: Trend) -> None:
        self._method = method
        self._filters = [LimitFilter(limit.path, method.horizon) for limit in method.limits]

    def _begin(self, states: Rows, age: int) -> None:
        for state, own in zip(states, self._filters, strict=False):
            own.begin(state, age)
        for state, visit in zip(states[len(self._filters) :], self._method.visits, strict=True):
            fitted = visit.intervals
            state["own"], state["own_variance"], state["used"], state["measurements"] = (
                0,
                fitted.engine_spread**2,
                0,
                0,
            )
            state["age"], state["first_age"] = age, age
            state["last"] = 0 if age < math.exp(fitted.log_mean + fitted.first_run) / 2 else -1

    def maintain(self, state: Rows, action: str, age: int, is_first: bool) -> str:
        method, action = self._method, self._method.spelt(action)
        if is_first and not state[0]["primed"]:
            self._begin(state, age)
            state[0]["primed"] = 1
        for cause, own, limit in zip(state, self._filters, method.limits, strict=False):
            own.restore(
                cause, age, dict(zip(method.actions, limit.effects, strict=True)).get(action, UNKNOWN_ACTION)
            )
        for cause, visit in zip(state[len(self._filters) :], method.visits, strict=True):
            if action == visit.action:
                _note_visit(cause, age, visit.intervals)
        return action

    def change_sensor(self, state: Rows, sensor: int) -> None:
        if sensor < len(self._filters):
            self._filters[sensor].change_sensor(state[sensor])

    def update(
        self, state: Rows, stamp: Row, reading: Values, measured: Measurement, updates: Updates, i: int
    ) -> None:
        method, age, innovations = self._method, stamp["age"], []
        if stamp["seen"] == 0 and not state[0]["primed"]:
            self._begin(state, age)
        state[0]["primed"] = stamp["partial"]
        for c, (own, limit) in enumerate(zip(self._filters, method.limits, strict=True)):
            own.advance(state[c], age)
            if not measured.absent[c]:
                z, verdict = own.observe(
                    state[c], (measured.values[c] - limit.start) / (limit.value - limit.start)
                )
                innovations.append(z)
                updates.flags[i] |= {RESTORED: columns.RECOVERED, WORSENED: columns.UNFAMILIAR_WEAR}.get(
                    verdict, 0
                )
                updates.held[i, c] = verdict == HELD
        updates.innovations[i] = innovations[0] if innovations else math.nan
        for own, visit in zip(state[len(self._filters) :], method.visits, strict=True):
            if not measured.absent.all():
                own["measurements"] += 1
                smoothing = renewal.SMOOTHING * math.exp(visit.intervals.log_mean)
                rate = max((age - own["age"]) / smoothing, 1 / own["measurements"])
                guess = visit.intervals.intercept + measured.standard @ visit.weights
                used = np.clip(guess, renewal.LEAST_GUESS, renewal.MOST_GUESS)
                own["used"] += min(rate, 1) * (used - own["used"])
                own["age"] = age


class ReferenceForecast:
    def __init__(self, method: Trend, risk_horizons: Sequence[int]) -> None:
        self._method, self._risk_horizons = method, risk_horizons
        self._filters = [LimitFilter(limit.path, method.horizon) for limit in method.limits]

    def _to_limit(self, c: int, state: Row, summary: Row, cause: Row) -> tuple[Floats, float]:
        own, limit = self._filters[c], self._method.limits[c]
        (wear, slope), table, span = own.wear(state), own.first_passage(state), limit.value - limit.start
        lasting = state["x"][RATE] - limit.path.routine_gain / (state["interval"] or math.inf)
        cause["level"], cause["rate"] = limit.start + span * wear, span * slope * lasting
        summary["scatter"] = max(summary["scatter"], state["scatter"])
        summary["flags"] |= columns.PAST_LIMIT * (not table.any())
        return table, wear

    def __call__(self, stamp: Row, state: Rows, health: float, results: Results, i: int) -> None:
        method, age, summary, causes = self._method, stamp["age"], results.summary[i], results.causes[i]
        summary["scatter"] = 1
        found = [self._to_limit(c, state[c], summary, causes[c]) for c in range(len(method.limits))]
        for c, visit in enumerate(method.visits, len(found)):
            table, since = _time_to_visit(state[c], age, visit.intervals, method.horizon)
            causes[c]["level"] = causes[c]["rate"] = math.nan
            found.append((table, since / (since + np.interp(0.5, PROBABILITIES, table) + 1e-12)))

        tables = np.array([table for table, _ in found])
        table, causes["first"] = _earliest(tables)
        causes["mean"] = np.trapezoid(tables, PROBABILITIES)
        for name, q in (("p05", P05), ("p50", P50), ("p95", P95)):
            causes[name] = [np.interp(LEVELS[q], PROBABILITIES, own) for own in tables]
        results.quantiles[i], results.risks[i] = (
            np.interp(LEVELS, PROBABILITIES, table),
            _ended(table, self._risk_horizons),
        )
        summary["rul_mean"], summary["filter_rul"] = (
            np.trapezoid(table, PROBABILITIES),
            results.quantiles[i, P50],
        )
        summary["health"] = np.clip(1 - max(wear for _, wear in found), 0, 1)
        summary["alpha"] = summary["beta"] = summary["baseline"] = math.nan
        is_far = any(
            limit.extrapolated and first >= MAY_BE_FIRST and own.any()
            for limit, first, own in zip(method.limits, causes["first"], tables, strict=False)
        )
        summary["flags"] |= columns.EXTRAPOLATING * is_far | columns.BEYOND_HORIZON * (
            results.quantiles[i, P95] >= method.horizon
        )
