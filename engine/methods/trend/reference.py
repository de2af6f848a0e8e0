"""The `trend` method, one reading at a time."""

import math
from collections.abc import Sequence

import numpy as np

from ... import columns
from ...arrays import Floats, Row, Rows
from ...columns import LEVELS, P05, P50, P95, Results, Updates
from ...health.faults import SPIKE
from ...parameters import Predictor
from ...reference.health import Values
from ...reference.sensors import Measurement
from ...scenario import Scenario
from . import renewal
from .forecast import MAY_BE_FIRST
from .parameters import Trend
from .plain.levels import plain_levels_ahead
from .plain.life import LimitForecast, doubts_of, main_story
from .plain.limit import LimitFilter
from .plain.stories import Stories
from .plain.story import WEAR
from .plain.tables import earliest, ended_by
from .plain.visits import note_visit, time_to_visit
from .plain.watch import faulty_conditions
from .quantiles import PROBABILITIES
from .state import FASTER, HELD, RATE, RESTORED, WORSENED
from .watch import watched_conditions
from .work import is_new_work, number_of

_FLAGS = {RESTORED: columns.RECOVERED, WORSENED: columns.UNFAMILIAR_WEAR, FASTER: columns.UNFAMILIAR_WEAR}


class ReferenceFilter:
    def __init__(self, method: Trend, predictor: Predictor) -> None:
        self._method, self._conditions = method, predictor.conditions
        self._filters = [LimitFilter(limit.whole_path, method.effects_on(limit)) for limit in method.limits]
        self._watched = watched_conditions(
            predictor, np.array([limit.value - limit.start for limit in method.limits])
        )

    def _begin(self, states: Rows, age: int) -> None:
        states[:] = np.zeros_like(states)
        for state, own in zip(states, self._filters, strict=False):
            own.begin(state, age)
        for state, visit in zip(states[len(self._filters) :], self._method.visits, strict=True):
            fitted = visit.intervals
            state["own_variance"], state["age"], state["first_age"] = fitted.engine_spread**2, age, age
            state["last"] = 0 if age < math.exp(fitted.log_mean + fitted.first_run) / 2 else -1

    def maintain(self, state: Rows, action: str, age: int, is_first: bool) -> str:
        method, action = self._method, self._method.spelt(action)
        if is_first and not state[0]["primed"]:
            self._begin(state, age)
            state[0]["primed"] = 1
        number = number_of(method, action)
        for cause, own, is_new in zip(
            state, self._filters, is_new_work(method, state, number, age), strict=False
        ):
            if is_new:
                own.restore(cause, age, number)
        for cause, visit in zip(state[len(self._filters) :], method.visits, strict=True):
            if action == visit.action:
                note_visit(cause, age, visit.intervals)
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
            wear = (measured.values[c] - limit.start) / (limit.value - limit.start)
            if math.isnan(wear):
                continue
            conditions = np.array([reading[name] for name in self._conditions])
            faulty = faulty_conditions(Stories(state[c], own.dynamics), wear, conditions, self._watched[c])
            for column, verdict in faulty.items():
                updates.verdicts[i, column - len(conditions)] = verdict
            if not faulty and not measured.absent[c]:
                z, verdict = own.observe(state[c], wear)
                innovations.append(z)
                updates.flags[i] |= _FLAGS.get(verdict, 0)
                updates.verdicts[i, c] = SPIKE * (verdict == HELD)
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
        self._filters = [LimitForecast(limit.whole_path, method.horizon) for limit in method.limits]

    def levels(self, states: Rows, scenario: Scenario) -> Rows:
        return plain_levels_ahead(states, self._method, scenario)

    def _to_limit(self, c: int, state: Row, summary: Row, cause: Row) -> tuple[Floats, float]:
        own, limit = self._filters[c], self._method.limits[c]
        stories, told, span = (
            Stories(state, own.dynamics),
            main_story(state, own.dynamics),
            limit.value - limit.start,
        )
        wear, slope = own.dynamics.wear(WEAR @ told["x"])
        lasting = told["x"][RATE] - limit.path.routine_gain / (told["interval"] or math.inf)
        cause["level"], cause["rate"] = limit.start + span * wear, span * slope * lasting
        if not state["believed"]:
            wear = own.dynamics.wear(WEAR @ told["x"] + stories.doubted_gain)[0]
        summary["scatter"] = max(summary["scatter"], state["scatter"])
        summary["flags"] |= columns.PAST_LIMIT * (wear >= 1) | doubts_of(stories)
        return own.life(state), wear

    def __call__(self, stamp: Row, state: Rows, health: float, results: Results, i: int) -> None:
        method, age, summary, causes = self._method, stamp["age"], results.summary[i], results.causes[i]
        summary["scatter"] = 1
        found = [self._to_limit(c, state[c], summary, causes[c]) for c in range(len(method.limits))]
        for c, visit in enumerate(method.visits, len(found)):
            table, since = time_to_visit(state[c], age, visit.intervals, method.horizon)
            causes[c]["level"] = causes[c]["rate"] = math.nan
            found.append((table, since / (since + np.interp(0.5, PROBABILITIES, table) + 1e-12)))

        tables = np.array([table for table, _ in found])
        table, causes["first"] = earliest(tables)
        causes["mean"] = np.trapezoid(tables, PROBABILITIES)
        for name, q in (("p05", P05), ("p50", P50), ("p95", P95)):
            causes[name] = [np.interp(LEVELS[q], PROBABILITIES, own) for own in tables]
        results.quantiles[i], results.risks[i] = (
            np.interp(LEVELS, PROBABILITIES, table),
            ended_by(table, self._risk_horizons),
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
