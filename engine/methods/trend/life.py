"""The cycles to a limit, over all the stories that the filter holds open."""

from typing import NamedTuple

import numpy as np

from ... import columns
from ...arrays import Floats, Row, Rows
from ...kernels.jit import jit
from .gains import doubted_gain
from .jumps import SETTLING_READINGS
from .passage import Grid, first_passage
from .quantiles import PROBABILITIES, mix
from .rivals import LIKELY, chance_of, note_routine, overdue_by
from .state import CAUSE, LEVEL, QUICKENED, RATE, WASHED
from .story import blend, copy_story

NEGLIGIBLE = 0.1
"""So much is taken off the chance that the wear has sped up, since runs of noise often reach it."""
UNFAMILIAR_SPREADS = 4.0
"""An engine's rate is unfamiliar if it is surely so many of the fleet's deviations above the fleet's."""
PRIOR_INTERVALS = 2
"""The fleet's rate weighs as much as an engine's own readings over so many routine intervals."""
LOWER_TAIL, UPPER_TAIL = 0.2, 0.8
"""The quantiles up to the second leave a doubted gain out, or those up to the first if it is believed."""


class Stories(NamedTuple):
    """Scratch: one state, and two tables."""

    told: Rows
    tables: Floats


def new_stories() -> Stories:
    return Stories(np.zeros(1, CAUSE), np.zeros((2, len(PROBABILITIES))))


@jit
def tell_main_story(state: Row, path: Row, told: Row) -> None:
    """Write what a projection reads of a state, with the chance of unlogged work mixed in."""
    copy_story(told["x"], told["P"], state["x"], state["P"])
    told["age"], told["first_age"] = state["age"], state["first_age"]
    told["last"], told["interval"], told["ready"] = state["last"], state["interval"], state["ready"]
    odds = state["odds"][WASHED]
    if odds:
        blend(told["x"], told["P"], state["rival_x"][WASHED], state["rival_P"][WASHED], odds / (1 + odds))
    if odds > 1:
        note_routine(told, round(state["onsets"][WASHED]))
    if path["unlogged"]:  # What missed work gave back was taken for a slower rate, and must not count twice.
        watched = state["age"] - state["first_age"] + PRIOR_INTERVALS * state["interval"] + 1
        missed = state["missed"] + overdue_by(state, float(state["age"]), path) / (1 + odds)
        told["x"][RATE] += missed * path["routine_gain"] / watched


@jit
def chance_of_faster_wear(state: Row) -> float:
    return max(chance_of(state, QUICKENED) - NEGLIGIBLE, 0.0) / (1 - NEGLIGIBLE)


@jit
def life_to(
    state: Row, path: Row, target: float, blur: float, grid: Grid, stories: Stories, table: Floats
) -> None:
    """Write the table of the cycles to a target, as `first_passage` does. It leaves the main story `told`."""
    told, first, second = stories.told[0], stories.tables[0], stories.tables[1]
    tell_main_story(state, path, told)
    faster, gain = chance_of_faster_wear(state), doubted_gain(state)
    if faster > 0:
        blend(told["x"], told["P"], state["rival_x"][QUICKENED], state["rival_P"][QUICKENED], 1.0)
        first_passage(told, path, target, blur, grid, second)
        tell_main_story(state, path, told)
        first_passage(told, path, target, blur, grid, first)
        mix(first, second, faster, table)
    else:
        first_passage(told, path, target, blur, grid, table)
    if gain:
        told["x"][LEVEL] += gain
        told["x"][RATE] += max(state["worn_rate"] - state["x"][RATE], 0.0)
        first_passage(told, path, target, blur + state["worn_margin"] ** 2 / 4, grid, second)
        tell_main_story(state, path, told)
        for k, probability in enumerate(PROBABILITIES):
            if probability < (LOWER_TAIL if state["believed"] else UPPER_TAIL):
                table[k] = min(table[k], second[k])


@jit
def doubts_of(state: Row, path: Row) -> int:
    """As a prediction's flags."""
    excess = state["x"][RATE] - path["rate"]
    is_fast = (
        path["quickening"] > 0
        and excess > 0
        and (excess**2 > UNFAMILIAR_SPREADS**2 * (path["rate_spread"] ** 2 + state["P"][RATE, RATE] / 4))
    )
    return (
        columns.UNEXPLAINED_GAIN * (state["doubted"] > 0)
        | columns.UNKNOWN_ACTION * (state["unknown"] > 0 and state["since_visit"] < SETTLING_READINGS)
        | columns.WORN_WHEN_NEW * (state["misaged"] > 0 and state["measurements"] < 2 * SETTLING_READINGS)
        | columns.UNFAMILIAR_WEAR * (is_fast or chance_of(state, QUICKENED) > LIKELY / 2)
    )
