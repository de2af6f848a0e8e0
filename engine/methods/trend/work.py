"""Which of a model's actions a piece of work is, and whether it is more of the last piece."""

from ...arrays import Rows
from .parameters import Trend

PIECE_PARTS = 20
"""An action that comes again within this part of its usual interval is the same piece of work."""
_BITS = 64


def number_of(method: Trend, action: str) -> int:
    """Among the model's actions, or -1."""
    return method.actions.index(action) if action in method.actions else -1


def is_new_work(method: Trend, states: Rows, action: int, age: int) -> list[bool]:
    """For each limit, whether this action counts. It notes the action, so that it does not count again."""
    bit, answers = 1 << action % _BITS, []
    for state, limit in zip(states, method.limits, strict=False):
        span = (limit.path.routine_interval or limit.typical_life / 5) / PIECE_PARTS
        if action >= 0 and limit.effects[action].idle:
            answers.append(False)
            continue
        if age - state["worked"] > span:
            state["worked"], state["actions"] = age, 0
        answers.append(action < 0 or not int(state["actions"]) & bit)
        state["actions"] = int(state["actions"]) | bit * (action >= 0)
    return answers
