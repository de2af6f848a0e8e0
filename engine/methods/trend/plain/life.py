"""The cycles to one limit."""

import math
from typing import Any

import numpy as np

from .... import columns
from ....arrays import Floats, Row
from .. import life as tuning
from ..jumps import SETTLING_READINGS
from ..parameters import Path
from ..passage import NEAREST_PARTS, POINTS, SLOW_SIDE_ROOM, SOONEST
from ..quantiles import PROBABILITIES, SCORES
from ..rivals import LIKELY
from ..state import EARLY, FOULING, LEVEL, QUICKENED, RATE, WASHED
from .stories import Stories
from .story import WEAR, Dynamics
from .tables import mixture


def main_story(state: Row, dynamics: Dynamics) -> Row:
    """A copy of the state, with the chance of unlogged work mixed in."""
    told = Stories(state.copy(), dynamics)
    if odds := told.odds[WASHED]:
        told.main = told.main.mixed(told[WASHED], odds / (1 + odds))
    if odds > 1:
        told.note_routine(round(state["onsets"][WASHED]))
    if dynamics.path.unlogged:
        watched = state["age"] - state["first_age"] + tuning.PRIOR_INTERVALS * state["interval"] + 1
        missed = state["missed"] + Stories(state, dynamics).overdue_by(state["age"]) / (1 + odds)
        told.main = told.main.shifted(RATE, missed * dynamics.path.routine_gain / watched)
    return told.state


def chance_of_faster_wear(stories: Stories) -> float:
    return max(stories.chance_of(QUICKENED) - tuning.NEGLIGIBLE, 0) / (1 - tuning.NEGLIGIBLE)


def doubts_of(stories: Stories) -> int:
    state, path = stories.state, stories.path
    spread = math.sqrt(path.rate_spread**2 + state["P"][RATE, RATE] / 4)
    is_fast = path.quickening and state["x"][RATE] - path.rate > tuning.UNFAMILIAR_SPREADS * spread
    doubts = {
        columns.UNEXPLAINED_GAIN: state["doubted"],
        columns.UNKNOWN_ACTION: state["unknown"] and state["since_visit"] < SETTLING_READINGS,
        columns.WORN_WHEN_NEW: state["misaged"] and state["measurements"] < 2 * SETTLING_READINGS,
        columns.UNFAMILIAR_WEAR: is_fast or stories.chance_of(QUICKENED) > LIKELY / 2,
    }
    return sum(flag for flag, holds in doubts.items() if holds)


class LimitForecast:
    def __init__(self, path: Path, horizon: float) -> None:
        self.path, self.dynamics = path, Dynamics(path)
        self._cycles = np.append(0, np.geomspace(horizon / NEAREST_PARTS, horizon, POINTS - 1))

    def life(self, state: Row) -> Floats:
        stories, told = Stories(state, self.dynamics), main_story(state, self.dynamics)
        table = self._first_passage(told)
        if faster := chance_of_faster_wear(stories):
            other = told.copy()
            other["x"], other["P"] = stories[QUICKENED]
            table = mixture(table, self._first_passage(other), faster)
        if gain := stories.doubted_gain:
            told["x"][LEVEL] += gain
            told["x"][RATE] += max(state["worn_rate"] - state["x"][RATE], 0)
            without = np.minimum(table, self._first_passage(told, state["worn_margin"] ** 2 / 4))
            table = np.where(
                (tuning.LOWER_TAIL if state["believed"] else tuning.UPPER_TAIL) > PROBABILITIES,
                without,
                table,
            )
        return table

    def _projected(self, state: Row) -> tuple[Floats, Floats]:
        """The highest mean so far, and its deviation, at each point of the grid."""
        path, x, t, now = self.path, state["x"], self._cycles, WEAR @ state["x"]

        def fouling(start: float, cycles: Any) -> Any:
            return path.fouling + (start - path.fouling) * np.exp(
                -np.maximum(cycles, 0) / path.fouling_cycles
            )

        def lasting(cycles: Any) -> Any:
            return x[LEVEL] + x[RATE] * cycles - x[EARLY] * np.exp(-cycles / path.early_cycles)

        mean, kept = lasting(t) + fouling(x[FOULING], t), np.exp(-t / path.fouling_cycles)
        variance = (
            t * path.level_wander + path.rate_wander * t**3 / 3 + path.fouling_spread**2 * (1 - kept**2)
        )
        if path.routine_interval:
            since = (
                state["age"] - state["last"]
                if state["last"] >= 0
                else (state["interval"] + state["age"] - state["first_age"]) / 2
            )
            interval, left = max(state["interval"], since / 2), 1 - path.routine_cleaning
            due = max(interval - since, SOONEST * interval)
            peak = fouling(0, interval) / max(1 - left * math.exp(-interval / path.fouling_cycles), 1e-12)
            net, steepest = (
                max(x[RATE] - path.routine_gain / interval, 1e-30),
                x[RATE] + (path.fouling - peak) / path.fouling_cycles,
            )
            lag, before = (
                net * interval / 2 * max(1 - net / max(steepest, 1e-30), 0),
                fouling(x[FOULING], due),
            )
            second, later = (
                fouling(left * before, t - due) - path.routine_gain,
                peak - lag - path.routine_gain * (t - due) / interval,
            )
            after = np.maximum(
                lasting(t) + np.where(t < due + interval, second, later), lasting(due) + before
            )
            mean, kept = np.where(t > due, after, mean), np.where(t > due, left * kept, kept)
            variance += (t >= due + interval) * lag**2 / 3
        mean = np.maximum.accumulate(np.maximum(mean, now))
        weights = np.column_stack([np.ones(POINTS), t, -np.exp(-t / path.early_cycles), kept, 0 * t, 0 * t])
        beyond = max(1 - max(path.seen, now), 0) / (1 - now)
        unseen = max(min(x[RATE] * (state["age"] - (state["ready"] or state["age"])), now - path.seen), 0)
        variance += (
            np.einsum("ij,jk,ik->i", weights, state["P"], weights)
            + (path.doubt * (unseen + beyond * (mean - now))) ** 2
        )
        return mean, path.widening * np.sqrt(np.maximum(variance, 0))

    def _first_passage(self, state: Row, blur: float = 0.0) -> Floats:
        if WEAR @ state["x"] >= 1:
            return np.zeros(len(SCORES))
        (mean, deviation), scores, table, j = self._projected(state), -SCORES[:, None], [], 0
        shifts = scores * (deviation := np.sqrt(deviation**2 + blur))
        rooms = mean - mean[0] - SLOW_SIDE_ROOM * np.minimum(scores, 0) * deviation[0] + 1e-12
        for wear in mean + shifts / (1 - np.minimum(shifts, 0) / rooms):
            j = next((k for k, each in enumerate(wear.tolist()[j:], j) if each >= 1), POINTS)
            table.append(np.interp(1, wear[j - 1 : j + 1], self._cycles[j - 1 : j + 1]) if j else 0.0)
        return np.array(table)
