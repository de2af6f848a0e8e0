"""The level some cycles from now, written plainly: each timing of the routine is flown action by action."""

import math

import numpy as np

from ....arrays import Row, Rows
from ....scenario import LEVEL_AHEAD, Scenario
from ..levels import ANY_PHASE, P95_SCORE, TIMINGS
from ..parameters import Limit, Path, Trend
from ..passage import SOONEST
from ..state import EARLY, FOULING, LEVEL, OFFSET, QUICKENED, RATE, STATES
from .life import chance_of_faster_wear, main_story
from .stories import Stories
from .story import Dynamics


def _flown(fouling: float, t: int, clock: float, interval: float, path: Path) -> tuple[float, float]:
    """The fouling less the actions' gains, and the share of today's fouling that is left in it."""

    def regrown(start: float, cycles: float) -> float:
        return path.fouling + (start - path.fouling) * math.exp(-cycles / path.fouling_cycles)

    count, cycles = max(math.floor(clock) + 1, 0), t if clock < 0 else max(t - clock * interval, 0)
    for done in range(count):
        fouling, cycles = (
            (1 - path.routine_cleaning) * regrown(fouling, cycles),
            interval * min(clock - done, 1),
        )
    share = math.exp(-t / path.fouling_cycles) * (1 - path.routine_cleaning) ** count
    return regrown(fouling, cycles) - count * path.routine_gain, share


def _saw(state: Row, path: Path, t: int) -> tuple[float, float, float]:
    fouling = state["x"][FOULING]
    if not path.routine_interval:
        saw, share = _flown(fouling, t, -1, 0, path)
        return saw, 0, share
    is_known, watched = state["last"] >= 0, state["age"] - state["first_age"]
    since = state["age"] - state["last"] if is_known else (state["interval"] + watched) / 2
    interval = max(state["interval"], since / 2)
    due = max(interval - since, SOONEST * interval)
    gathered = (interval - due) * min(t / due, 1) ** 2
    blur = path.interval_spread**2 * (gathered + t) / interval + (
        0 if is_known else min(t / interval, 1) ** 2 / 12
    )
    deviation = min(math.sqrt(blur), ANY_PHASE)
    clocks = (t - due) / interval + deviation * TIMINGS
    teeth, shares = np.transpose([_flown(fouling, t, clock, interval, path) for clock in clocks])
    return teeth.mean(), teeth.var() + (blur - deviation**2) * path.routine_gain**2, shares.mean()


def _level(actor: Row, limit: Limit, t: int) -> tuple[float, ...]:
    stories = Stories(actor, dynamics := Dynamics(limit.path))
    told = Stories(state := main_story(actor, dynamics), dynamics)
    told.main = told.main.mixed(stories[QUICKENED], chance_of_faster_wear(stories))
    path, x, span, weights = limit.path, state["x"], limit.value - limit.start, np.zeros(STATES)
    saw, timing, kept = _saw(state, path, t)
    weights[[LEVEL, RATE, EARLY]] = 1, t, -math.exp(-t / path.early_cycles)
    mean, weights[FOULING] = weights @ x + saw, kept
    variance = (
        weights @ state["P"] @ weights
        + path.level_wander * t
        + path.rate_wander * t**3 / 3
        + path.fouling_spread**2 * (1 - math.exp(-2 * t / path.fouling_cycles))
        + (path.doubt * max(mean - max(path.seen, x[LEVEL] - x[EARLY] + x[FOULING]), 0)) ** 2
    )
    reach = P95_SCORE * math.sqrt(path.widening**2 * max(variance, 0) + timing)
    wears = [dynamics.wear(level)[0] for level in (mean - reach, mean, mean + reach + stories.doubted_gain)]
    quantiles = sorted(limit.start + span * wear for wear in wears)
    white = math.hypot(path.noise, path.noise_growth * wears[1]) * math.sqrt(state["scatter"])
    return *quantiles, abs(span) * math.hypot(white, path.correlated_noise), span * x[OFFSET]


def plain_levels_ahead(filters: Rows, method: Trend, scenario: Scenario) -> Rows:
    table = np.empty((len(filters), len(method.limits), len(scenario.ahead)), LEVEL_AHEAD)
    for i, c, h in np.ndindex(table.shape):
        table[i, c, h] = _level(filters[i, c], method.limits[c], scenario.ahead[h])
    return table
