"""The filter of one limited channel."""

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Row
from .. import filter as tuning
from ..jumps import OUTLIER, SETTLING_READINGS, SMALLEST_JUMP
from ..parameters import Effect, Path
from ..rivals import DEGREES, MOST_ODDS, SAME_WORK_PARTS
from ..state import EARLY, FOULING, HELD, LEVEL, OFFSET, QUICKENED, RATE, RESTORED, STATES, STEADY, WASHED
from ..story import HUBER, UNKNOWN_LEVEL
from .jumps import allow_for, end_runs, passed_runs
from .stories import Stories
from .story import WEAR, Dynamics, Expectation, Story, corrected


def _likelihood(seen: Expectation) -> float:
    """Its logarithm, but for a constant."""
    return -math.log(seen.S) / 2 - (DEGREES + 1) / 2 * math.log1p(seen.y**2 / seen.S / (DEGREES - 2))


class LimitFilter:
    def __init__(self, path: Path, effects: Sequence[Effect]) -> None:
        self.path, self.dynamics, self._effects = path, Dynamics(path), effects

    def _as_of_unknown_age(self, stories: Stories, age: float, level: float) -> None:
        path = self.path
        bedded = np.diag([1, 1, math.exp(-age / path.early_cycles), 1, 1, 1])
        story = stories.main.moved(bedded, np.zeros((STATES, STATES))).forgetting(
            LEVEL, level, UNKNOWN_LEVEL**2
        )
        stories.main = story.forgetting(
            FOULING, path.fouling / 2, path.fouling**2 / tuning.UNKNOWN_FOULING_PARTS
        )
        stories.state["last"] = -1

    def begin(self, state: Row, age: int) -> None:
        path, early, stories = self.path, self.path.early_loss, Stories(state, self.dynamics)
        P = np.diag([path.start_spread, path.rate_spread, 0, 0, path.correlated_noise, 0]) ** 2
        P[np.ix_([LEVEL, EARLY], [LEVEL, EARLY])] += (tuning.EARLY_SPREAD * early) ** 2
        stories.main = Story(np.array([early, path.rate, early, 0, 0, 0]), P)
        state["first_age"], state["scatter"], state["interval"] = age, 1, path.routine_interval
        state["since_action"] = SETTLING_READINGS
        if age * path.rate > tuning.YOUNG:
            self._as_of_unknown_age(stories, age, early + min(age * path.rate, tuning.MOST_ASSUMED_WEAR))
            state["age"] = age

    def advance(self, state: Row, age: int) -> None:
        stories, longest = Stories(state, self.dynamics), age - state["age"]
        if stories.expects_unlogged_work:
            longest = math.ceil(
                max(state["interval"] / tuning.STEPS_AN_INTERVAL, longest / tuning.MOST_STEPS)
            )
        while (cycles := min(age - state["age"], longest)) > 0:
            transition, early = self.dynamics.transition(float(cycles)), state["x"][EARLY]
            stories.main = stories.main.moved(*transition)
            for rival in stories.open_rivals():
                stories[rival] = stories[rival].moved(*transition)
            state["age"] += cycles
            if state["doubted"]:
                state["worn"] += (
                    cycles * max(state["x"][RATE], state["worn_rate"], 0) + early - state["x"][EARLY]
                )
            stories.decide()
            stories.branch(cycles)

    def _do_routine_work(self, stories: Stories, age: int, effect: Effect) -> None:
        state = stories.state
        recently = age - state["interval"] / SAME_WORK_PARTS
        if state["onsets"][WASHED] < recently:
            stories.absorb_washed()
        if not state["found"] or state["found"] < recently:
            stories.main = self.dynamics.after(stories.main, effect)
            stories[QUICKENED] = self.dynamics.after(stories[QUICKENED], effect)
            state["worn"] -= effect.gain
            stories.absorb(WASHED)
        stories.note_work(age, is_logged=True)
        state["found"] = 0

    def _do_larger_work(self, stories: Stories, age: int, effect: Effect, is_known: bool) -> None:
        state = stories.state
        stories.absorb_washed()
        stories.settle_quickened()
        if not is_known and stories.expects_unlogged_work:
            stories.suppose_washed(1)
        if is_known and state["doubted"]:
            stories.main = stories.main.shifted(LEVEL, spread=stories.doubted_gain)
            stories.blame_the_sensor(stories.doubted_gain, is_offset=False)
        stories.main = self.dynamics.after(stories.main, effect)
        state["last"] = age if effect.cleaning > tuning.THOROUGH_CLEANING else state["last"]
        state["since_visit"], state["unknown"], state["lost"] = (
            0,
            not is_known,
            0 if is_known else state["lost"],
        )

    def restore(self, state: Row, age: int, action: int) -> None:
        if (effect := self._effects[action]).idle:
            return
        self.advance(state, age)
        if effect.routine:
            self._do_routine_work(Stories(state, self.dynamics), age, effect)
        else:
            self._do_larger_work(Stories(state, self.dynamics), age, effect, action >= 0)
        lag = math.ceil(self.path.lag * (1 if effect.routine else tuning.LONGER_LAG))
        state["since_action"], state["shown"] = 0, age + lag if lag else 0
        end_runs(state)

    def change_sensor(self, state: Row) -> None:
        stories, noise = (
            Stories(state, self.dynamics),
            math.hypot(self.path.noise, self.path.correlated_noise),
        )
        stories.absorb_washed()
        stories.settle_quickened()
        if state["doubted"]:
            stories.blame_the_sensor(stories.doubted_gain, is_offset=True)
        stories.main = stories.main.shifted(OFFSET, spread=tuning.NEW_SENSOR_SPREAD * noise)
        end_runs(state)

    def _expected(self, stories: Stories, measured: float) -> tuple[float, float, float, float]:
        """The innovation over all the stories, its variance and their wear, and the main one's slope."""
        told = [stories.main, *(stories[rival] for rival in stories.open_rivals())]
        seen = [self.dynamics.expect(story, measured, stories.state["scatter"]) for story in told]
        weights = np.append(1, stories.odds[stories.open_rivals()]) / (1 + stories.odds.sum())
        ys, variances, wears = np.transpose([(each.y, each.S, each.wear) for each in seen])
        return weights @ ys, weights @ (variances + (ys - weights @ ys) ** 2), weights @ wears, seen[0].slope

    def _start_from(self, stories: Stories, measured: float) -> None:
        state, level = stories.state, self.dynamics.straightened(measured)
        y, S, *_ = self._expected(stories, measured)
        is_unknown = state["last"] < 0 or state["P"][LEVEL, LEVEL] >= UNKNOWN_LEVEL**2
        if not is_unknown and y > max(tuning.WORN_WHEN_NEW * math.sqrt(S), tuning.SURELY_WORN):
            self._as_of_unknown_age(stories, max(level - self.path.early_loss, 0) / self.path.rate, level)
            state["misaged"], state["first_age"], is_unknown = 1, state["age"], True
        if is_unknown or y**2 > OUTLIER**2 * S:
            main = stories.main
            stories.main = main.forgetting(LEVEL, main.x[LEVEL] + level - WEAR @ main.x, UNKNOWN_LEVEL**2)
            stories.odds[:] = 0

    def _take_in(self, stories: Stories, measured: float) -> None:
        seen = self.dynamics.expect(stories.main, measured, stories.state["scatter"])
        stories.main = corrected(stories.main, seen)
        for rival in stories.open_rivals():
            own = self.dynamics.expect(stories[rival], measured, stories.state["scatter"])
            stories[rival] = corrected(stories[rival], own)
            stories.odds[rival] = min(
                stories.odds[rival] * math.exp(_likelihood(own) - _likelihood(seen)), MOST_ODDS
            )

    def observe(self, state: Row, measured: float) -> tuple[float, int]:
        """Returns the innovation in deviations, and what the reading came to."""
        stories, path, verdict = Stories(state, self.dynamics), self.path, STEADY
        if not state["measurements"]:
            self._start_from(stories, measured)
        y, S, wear, slope = self._expected(stories, measured)
        z = y / math.sqrt(S)
        is_outlier = abs(z) > OUTLIER and abs(y) > SMALLEST_JUMP / 2
        if state["age"] < state["shown"]:
            return 0.0, STEADY
        if state["age"] < state["ready"] and not is_outlier:
            return z, STEADY
        for count in ("measurements", "since_action", "since_visit"):
            state[count] += 1
        passed = passed_runs(state, z, measured - state["x"][OFFSET], wear)
        scatter = max(
            state["scatter"] * (1 + tuning.SCATTER_RATE * (min(z**2, HUBER**2) - tuning.CALM_SQUARE)), 1
        )
        if passed or is_outlier:
            state["scatter"] = scatter
            if not passed:
                return z, HELD
            verdict = allow_for(stories, passed[0], slope, self._effects)
        self._take_in(stories, measured)
        state["scatter"] = scatter
        if (decided := stories.decide()) != STEADY:
            end_runs(state)
            verdict = STEADY if decided == RESTORED and state["since_action"] < SETTLING_READINGS else decided
        state["x"][RATE] = max(state["x"][RATE], path.least_rate or -math.inf)
        stories.follow_gain()
        state["ready"] = state["age"] + math.ceil(path.spacing) if path.spacing or path.quickening else 0
        return z, verdict
