"""The CUSUM tests, and what follows when one of them passes."""

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Row
from .. import jumps as tuning
from ..parameters import Effect
from ..state import EARLY, FOULING, GAINED, LEVEL, NOISE, RATE, RESTORED, STEADY, WORSENED
from ..story import EFFECT_SPREAD
from .stories import Stories

_TESTS = {
    "quick": (tuning.QUICK_ALLOWANCE, tuning.QUICK_LIMIT),
    "slow": (tuning.SLOW_ALLOWANCE, tuning.SLOW_LIMIT),
}


def end_runs(state: Row) -> None:
    state["quick"]["excess"] = state["slow"]["excess"] = 0


def passed_runs(state: Row, z: float, read: float, expected: float) -> list[Row]:
    for name, (allowance, _) in _TESTS.items():
        run, side = state[name], math.copysign(1, state[name]["excess"] or z)
        if not run["excess"]:
            run["base"], run["total"], run["count"], run["began"] = expected, 0, 0, state["age"]
        run["excess"] = side * max(
            side * (run["excess"] + np.clip(z, -tuning.OUTLIER, tuning.OUTLIER)) - allowance, 0
        )
        run["total"], run["count"] = run["total"] + read - run["base"], run["count"] + 1
    return [state[name] for name, (_, limit) in _TESTS.items() if abs(state[name]["excess"]) > limit]


def _usual_gain(stories: Stories) -> float:
    path = stories.path
    return path.routine_cleaning * max(stories.main.x[FOULING], path.fouling / 2) + path.routine_gain


def _is_routine(stories: Stories, gain: float, is_of_work: bool) -> bool:
    most = tuning.ROUTINE_FACTOR * _usual_gain(stories) + tuning.ROUTINE_SPREADS * stories.path.routine_spread
    is_possible = is_of_work or stories.may_be_due or not stories.expects_unlogged_work
    return gain < max(most * is_possible, stories.least_doubted)


def _density(stories: Stories, gain: float, effect: Effect) -> float:
    main = stories.main
    lasting = stories.dynamics.lasting_gain(main, effect)
    mean = (
        lasting + effect.cleaning * main.x[FOULING] + effect.share * (stories.path.early_loss - main.x[EARLY])
    )
    variance = effect.spread**2 + (EFFECT_SPREAD * lasting) ** 2 + 1e-12
    return math.exp(-((gain - mean) ** 2) / variance / 2) / math.sqrt(2 * math.pi * variance)


def _allow_for_a_large_gain(stories: Stories, gain: float, began: int, effects: Sequence[Effect]) -> None:
    visits = [effect for effect in effects[:-1] if not (effect.routine or effect.idle)]
    visit = max(visits, key=lambda effect: _density(stories, gain, effect), default=None)
    if visit and _density(stories, gain, visit) > math.exp(-gain / tuning.SENSOR_FAULT) / tuning.SENSOR_FAULT:
        stories.main = stories.dynamics.after(stories.main, visit)
        stories.state["last"], stories.state["doubted"], stories.state["believed"] = began, 1, 1
    else:
        stories.main = stories.main.shifted(
            RATE, spread=math.sqrt(min(gain, 1) / 2) * stories.path.rate_spread
        )
    stories.main = stories.main.shifted(LEVEL, spread=tuning.JUMP_SPREAD * gain)


def _allow_for_routine_work(stories: Stories, gain: float, is_of_work: bool) -> bool:
    main, path = stories.main, stories.path
    is_new, room, explained = (
        not is_of_work and (stories.may_be_due or not path.unlogged),
        path.fouling,
        path.fouling,
    )
    if stories.expects_unlogged_work:
        room = min(tuning.ROUTINE_SPREADS * path.routine_spread, room) if is_new or is_of_work else 0
        explained, main = (
            room + is_new * _usual_gain(stories),
            stories.dynamics.washed(main, 0) if is_new else main,
        )
    lasting = tuning.JUMP_SPREAD * max(gain - explained, gain / tuning.LASTING_PARTS)
    stories.main = main.shifted(FOULING, spread=min(tuning.JUMP_SPREAD * gain, room)).shifted(
        LEVEL, spread=lasting
    )
    return is_new


def allow_for(stories: Stories, run: Row, slope: float, effects: Sequence[Effect]) -> int:
    state, path, size = stories.state, stories.path, run["total"] / run["count"]
    if abs(size) < tuning.SMALLEST_JUMP / 2:
        run["excess"] = 0
        return STEADY
    cycles, shift = (
        (state["age"] - run["began"]) * (run["count"] + 1) / max(run["count"] - 1, 1),
        abs(size) / slope,
    )
    usual = (path.rate + abs(state["x"][RATE]) + path.fouling / path.fouling_cycles) * cycles
    is_gradual = shift < usual or abs(size) < tuning.SMALLEST_JUMP or size * run["excess"] < 0
    showing = run["count"] + tuning.SHOWING_READINGS
    is_of_work = state["since_action"] < min(showing, tuning.SETTLING_READINGS)
    is_routine, is_gain, verdict = _is_routine(stories, shift, is_of_work), run["excess"] < 0, STEADY
    end_runs(state)
    if stories.absorb_washed() and is_gain and is_routine:
        return STEADY if is_of_work else RESTORED
    stories.settle_quickened()
    stories.main = stories.main.forgetting(NOISE, 0, path.correlated_noise**2)
    if is_gradual:
        change = min(shift / max(cycles, 1), tuning.STEEPEST_CHANGE * max(path.rate, state["x"][RATE]))
        change *= not (is_gain and stories.expects_unlogged_work)
        stories.main = stories.main.shifted(LEVEL, spread=shift).shifted(RATE, spread=change / 2)
    elif not is_gain:
        stories.main, verdict = stories.main.shifted(LEVEL, spread=tuning.JUMP_SPREAD * shift), WORSENED
        state["lost"] += 0 if is_of_work else max(shift - stories.doubted_gain, 0)
    elif is_routine or state["since_visit"] < showing:
        verdict = RESTORED if _allow_for_routine_work(stories, shift, is_of_work) else STEADY
    else:
        _allow_for_a_large_gain(stories, shift, run["began"], effects)
        verdict = GAINED
    state["onset"], state["jump"] = run["began"], shift
    if is_of_work and verdict != GAINED:
        return STEADY
    if verdict == RESTORED and path.routine_interval:
        stories.note_unlogged(run["began"])
    return verdict
