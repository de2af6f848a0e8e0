"""Two stories that the filter carries beside the log's own, until the readings decide.

In one, routine work was done and nobody logged it. In the other, the wear has sped up. At each step a little
of the main story's probability branches into each, and each reading weighs all three.
"""

import math

from ...arrays import Floats, Row
from ...kernels.jit import jit
from .state import FASTER, QUICKENED, RATE, RESTORED, STATES, STEADY, WASHED
from .story import blend, clean, copy_story, pack

INTERVAL_RATE = 0.3
SAME_WORK_PARTS, LONGEST_INTERVAL = 5, 1.5
"""A routine action within a fifth of the usual interval is the same work. One after the longest has hidden another."""
OVERDUE = 0.5
"""Of an interval. Work that is so late was most likely done unseen."""
SOONEST_PARTS, UNTIMELY = 3, 0.1
"""From a third of an interval on, routine work comes at least so many times an interval, even when it is not due."""
LEAST_UNLOGGED = 0.05
UNLOGGED_SPREAD = 1.5
"""The factor on the spread of what routine work gives. The fit sees mostly the work that is easy to find."""
QUICKER = 1.5
"""Wear that speeds up gains so many times its rate, give or take as much."""
MEMORY = 0.1
"""Of a life: the time constant with which a quickening that no reading bears out is forgotten."""
SURE, LIKELY, STALE_PARTS = 0.98, 0.5, 3
"""A rival takes over at the first probability, or unlogged work at the second after a third of an interval."""
DEGREES = 8
"""Of the Student's t that the innovations are taken to follow, so that a few wild ones decide nothing."""
MOST_ODDS = 1e6


@jit
def expects_unlogged_work(path: Row) -> bool:
    return path["unlogged"] > 0 and path["routine_interval"] > 0


@jit
def may_be_due(state: Row, path: Row) -> bool:
    """Whether a gain now could be routine work that nobody logged. One just after such work is something else."""
    is_too_soon = state["last"] >= 0 and (state["age"] - state["last"]) * SOONEST_PARTS < state["interval"]
    return expects_unlogged_work(path) and not is_too_soon


@jit
def note_routine(state: Row, age: int) -> None:
    usual = state["interval"]
    if state["last"] >= 0 and age - state["last"] > usual / SAME_WORK_PARTS:
        state["interval"] += INTERVAL_RATE * (min(age - state["last"], LONGEST_INTERVAL * usual) - usual)
    state["last"] = age


@jit
def overdue_by(state: Row, age: float, path: Row) -> float:
    """How many routine actions have fallen due since the last one, and not been found. The latest counts by degrees."""
    if not expects_unlogged_work(path):
        return 0.0
    intervals = (age - (state["last"] if state["last"] >= 0 else state["first_age"])) / state["interval"]
    return max(intervals // 1 - 1 + min(intervals % 1 / OVERDUE, 1.0), 0.0)


@jit
def note_work(state: Row, age: int, is_logged: bool, path: Row) -> None:
    """An engine whose routine work went unlogged before is likelier to have it so again."""
    share = path["unlogged"] + state["unlogged"] if is_logged else 1.0
    state["missed"] += share * overdue_by(state, age - state["interval"] / 2, path)
    note_routine(state, age)
    state["unlogged"] += INTERVAL_RATE * (1 - is_logged - path["unlogged"] - state["unlogged"])


@jit
def note_unlogged(state: Row, age: int, path: Row) -> None:
    note_work(state, age, False, path)
    state["found"], state["onset"] = age * (path["unlogged"] > 0), age
    state["worn"] -= path["routine_gain"]


@jit
def chance_of(state: Row, rival: int) -> float:
    return state["odds"][rival] / (1 + state["odds"][WASHED] + state["odds"][QUICKENED])


@jit
def _routine_hazard(state: Row, path: Row) -> float:
    """In a cycle. The intervals are taken to be log-logistic."""
    if state["last"] < 0:
        return 1 / state["interval"]
    shape, since = math.pi / math.sqrt(3) / path["interval_spread"], max(state["age"] - state["last"], 1)
    return max(shape / since / (1 + (state["interval"] / since) ** shape), UNTIMELY / state["interval"])


@jit
def _join(state: Row, rival: int, odds: float, x: Floats, P: Floats) -> None:
    share = odds / (state["odds"][rival] + odds)
    blend(x, P, state["rival_x"][rival], state["rival_P"][rival], 1 - share)
    for k in range(STATES):
        state["rival_x"][rival, k] = x[k]
    pack(state["rival_P"][rival], P)
    state["onsets"][rival] += share * (state["age"] - state["onsets"][rival])
    state["odds"][rival] += odds


@jit
def suppose_washed(state: Row, odds: float, path: Row, x: Floats, P: Floats) -> None:
    """Give these odds to routine work just now. x and P are scratch."""
    copy_story(x, P, state["x"], state["P"])
    clean(
        x, P, path["routine_cleaning"], path["routine_gain"], UNLOGGED_SPREAD * path["routine_spread"], path
    )
    _join(state, WASHED, odds, x, P)


@jit
def branch(state: Row, cycles: float, path: Row, x: Floats, P: Floats) -> None:
    """Allow for what may have happened in the last cycles. x and P are scratch."""
    if may_be_due(state, path):
        # Had the work been done and logged, the log would say so. That rules out part of the main story.
        done = math.expm1(min(_routine_hazard(state, path) * cycles, 5.0))
        state["odds"][WASHED] *= 1 + done
        suppose_washed(state, done * max(path["unlogged"] + state["unlogged"], LEAST_UNLOGGED), path, x, P)
    if path["quickening"]:
        lives, gained = cycles * path["rate"], QUICKER * max(state["x"][RATE], path["rate"])
        state["odds"][QUICKENED] /= 1 + lives / MEMORY
        copy_story(x, P, state["x"], state["P"])
        x[RATE] += gained
        P[RATE, RATE] += gained**2
        _join(state, QUICKENED, path["quickening"] * min(lives, MEMORY), x, P)


@jit
def reweigh(state: Row, rival: int, y: float, S: float, main_y: float, main_S: float) -> None:
    """By the likelihood of a reading's innovation in a rival story, against that in the main one."""
    ratio = (DEGREES - 2 + main_y**2 / main_S) / (DEGREES - 2 + y**2 / S)
    state["odds"][rival] = min(
        state["odds"][rival] * math.sqrt(main_S / S * ratio ** (DEGREES + 1)), MOST_ODDS
    )


@jit
def absorb(state: Row, rival: int) -> bool:
    """Mix a rival into the main story. Returns whether it was the likelier of the two."""
    odds = state["odds"][rival]
    if odds:
        blend(state["x"], state["P"], state["rival_x"][rival], state["rival_P"][rival], odds / (1 + odds))
    state["odds"][rival] = 0.0
    state["odds"][1 - rival] = 0.0 if odds > 1 else state["odds"][1 - rival]
    return odds > 1


@jit
def settle_quickened(state: Row) -> None:
    """Keep only the likelier story. Even a little of this rival, mixed in, would undo what is known of the rate."""
    state["odds"][QUICKENED] *= state["odds"][QUICKENED] > 1
    absorb(state, QUICKENED)


@jit
def absorb_washed(state: Row, path: Row) -> bool:
    is_washed = absorb(state, WASHED)
    if is_washed:
        note_unlogged(state, round(state["onsets"][WASHED]), path)
    return is_washed


@jit
def decide(state: Row, path: Row) -> int:
    """Let a rival take over if it has won. Returns the verdict."""
    is_stale = (state["age"] - state["onsets"][WASHED]) * STALE_PARTS > state["interval"]
    if chance_of(state, WASHED) > (LIKELY if is_stale else SURE):
        absorb_washed(state, path)
        return RESTORED
    if chance_of(state, QUICKENED) > SURE:
        absorb(state, QUICKENED)
        return FASTER
    return STEADY
