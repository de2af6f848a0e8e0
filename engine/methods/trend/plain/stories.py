"""An actor's state for one limit, as its main story, the two rivals, and the gain that it doubts."""

import math

import numpy as np

from ....arrays import Row
from .. import gains, rivals
from ..state import FASTER, LEVEL, OFFSET, QUICKENED, RATE, RESTORED, STATES, STEADY, WASHED
from .story import LASTING, WEAR, Dynamics, Story

_LOWER = np.tril_indices(STATES)


class Stories:
    def __init__(self, state: Row, dynamics: Dynamics) -> None:
        self.state, self.dynamics, self.path, self.odds = state, dynamics, dynamics.path, state["odds"]
        self.expects_unlogged_work = bool(self.path.unlogged and self.path.routine_interval)
        self.least_doubted = gains.LEAST_DOUBTED + gains.DRAWDOWN * self.path.level_wander / self.path.rate

    @property
    def main(self) -> Story:
        return Story(self.state["x"].copy(), self.state["P"].copy())

    @main.setter
    def main(self, story: Story) -> None:
        self.state["x"], self.state["P"] = story

    def __getitem__(self, rival: int) -> Story:
        P = np.zeros((STATES, STATES))
        P[_LOWER] = P.T[_LOWER] = self.state["rival_P"][rival]
        return Story(self.state["rival_x"][rival].copy(), P)

    def __setitem__(self, rival: int, story: Story) -> None:
        self.state["rival_x"][rival], self.state["rival_P"][rival] = story.x, story.P[_LOWER]

    def open_rivals(self) -> list[int]:
        return np.flatnonzero(self.odds).tolist()

    def chance_of(self, rival: int) -> float:
        return self.odds[rival] / (1 + self.odds.sum())

    @property
    def may_be_due(self) -> bool:
        since = self.state["age"] - self.state["last"] if self.state["last"] >= 0 else math.inf
        return self.expects_unlogged_work and since * rivals.SOONEST_PARTS >= self.state["interval"]

    def note_routine(self, age: int) -> None:
        state, since = self.state, age - self.state["last"]
        if state["last"] >= 0 and since > state["interval"] / rivals.SAME_WORK_PARTS:
            longest = rivals.LONGEST_INTERVAL * state["interval"]
            state["interval"] += rivals.INTERVAL_RATE * (min(since, longest) - state["interval"])
        state["last"] = age

    def overdue_by(self, age: float) -> float:
        if not self.expects_unlogged_work:
            return 0.0
        state = self.state
        whole, part = divmod(
            (age - state["last" if state["last"] >= 0 else "first_age"]) / state["interval"], 1
        )
        return max(whole - 1 + min(part / rivals.OVERDUE, 1), 0)

    def note_work(self, age: int, *, is_logged: bool) -> None:
        state, share = self.state, self.path.unlogged + self.state["unlogged"]
        state["missed"] += (share if is_logged else 1) * self.overdue_by(age - state["interval"] / 2)
        self.note_routine(age)
        self.state["unlogged"] += rivals.INTERVAL_RATE * ((not is_logged) - share)

    def note_unlogged(self, age: int) -> None:
        self.note_work(age, is_logged=False)
        self.state["found"], self.state["onset"] = age if self.path.unlogged else 0, age
        self.state["worn"] -= self.path.routine_gain

    def _join(self, rival: int, story: Story, odds: float) -> None:
        share, onsets = odds / (self.odds[rival] + odds), self.state["onsets"]
        self[rival] = self[rival].mixed(story, share)
        onsets[rival] += share * (self.state["age"] - onsets[rival])
        self.odds[rival] += odds

    def suppose_washed(self, odds: float) -> None:
        self._join(
            WASHED, self.dynamics.washed(self.main, rivals.UNLOGGED_SPREAD * self.path.routine_spread), odds
        )

    def branch(self, cycles: float) -> None:
        state, path = self.state, self.path
        if self.may_be_due:
            shape, since = math.pi / math.sqrt(3) / path.interval_spread, max(state["age"] - state["last"], 1)
            odds_due = (since / state["interval"]) ** shape
            hazard = max(shape / since * odds_due / (1 + odds_due), rivals.UNTIMELY / state["interval"])
            undone = math.exp(-min(cycles * (hazard if state["last"] >= 0 else 1 / state["interval"]), 5))
            self.odds[WASHED] /= undone
            self.suppose_washed(
                (1 / undone - 1) * max(path.unlogged + state["unlogged"], rivals.LEAST_UNLOGGED)
            )
        if path.quickening:
            lives, gained = cycles * path.rate, rivals.QUICKER * max(state["x"][RATE], path.rate)
            self.odds[QUICKENED] /= 1 + lives / rivals.MEMORY
            self._join(
                QUICKENED,
                self.main.shifted(RATE, gained, gained),
                path.quickening * min(lives, rivals.MEMORY),
            )

    def absorb(self, rival: int) -> bool:
        odds = float(self.odds[rival])
        if odds:
            self.main = self.main.mixed(self[rival], odds / (1 + odds))
        self.odds[slice(None) if odds > 1 else rival] = 0
        return odds > 1

    def absorb_washed(self) -> bool:
        if is_washed := self.absorb(WASHED):
            self.note_unlogged(round(self.state["onsets"][WASHED]))
        return is_washed

    def settle_quickened(self) -> None:
        if self.odds[QUICKENED] > 1:
            self.absorb(QUICKENED)
        self.odds[QUICKENED] = 0

    def decide(self) -> int:
        since = self.state["age"] - self.state["onsets"][WASHED]
        is_stale = since * rivals.STALE_PARTS > self.state["interval"]
        if self.chance_of(WASHED) > (rivals.LIKELY if is_stale else rivals.SURE):
            self.absorb_washed()
            return RESTORED
        if self.chance_of(QUICKENED) > rivals.SURE:
            self.absorb(QUICKENED)
            return FASTER
        return STEADY

    @property
    def doubted_gain(self) -> float:
        return max(self.state["worn"] - LASTING @ self.state["x"], 0) if self.state["doubted"] else 0.0

    def _hidden_by_the_gain(self) -> float:
        state, path = self.state, self.path
        began = max(state["worn_age"], state["age"] - gains.LONGEST_DRIFT / path.rate)
        was_washed = 0 < state["found"] >= began - state["interval"] / gains.AS_ONE_PARTS
        cleaned = path.routine_cleaning * path.fouling + path.routine_gain
        return (state["age"] - began) * max(state["worn_rate"], 0) + cleaned * was_washed

    def follow_gain(self) -> None:
        state, least = self.state, self.least_doubted
        lasting, deviation = LASTING @ state["x"], math.sqrt(max(LASTING @ state["P"] @ LASTING, 0))
        gain, margin = state["worn"] - lasting, gains.MARGIN * deviation
        state["highest"] = max(state["highest"], level := WEAR @ state["x"])
        if state["doubted"]:
            state["doubted"] = gain > least / 2 + deviation
        elif (
            state["since_visit"] <= gains.TRUSTED_READINGS
            or lasting - margin > state["worn"] - state["worn_margin"]
        ):
            state["worn"], state["worn_margin"] = lasting, margin
            state["worn_rate"], state["worn_age"], state["highest"] = state["x"][RATE], state["age"], level
        elif (
            gain > (sure := least + margin + state["worn_margin"])
            and state["highest"] - level > gains.LEAST_RISE
        ):
            undone = min(gain, state["lost"])
            state["worn"], state["lost"] = state["worn"] - undone, state["lost"] - undone
            state["doubted"] = gain - undone > sure
            state["worn"] += self._hidden_by_the_gain() if state["doubted"] else 0
        state["believed"] = state["believed"] and state["doubted"]

    def blame_the_sensor(self, gain: float, *, is_offset: bool) -> None:
        self.main = self.main.shifted(LEVEL, gain).shifted(OFFSET, -gain * is_offset)
        self.odds[:] = self.state["doubted"] = self.state["believed"] = 0
        self.state["worn"] = LASTING @ self.state["x"]
