"""The inductions of least expected cost, within the shop's slots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engine import OnwingError
from ..engine.arrays import Floats, Ints
from .costs import Costs
from .timeline import Calendar, Pace


class Choices(NamedTuple):
    """One column a month, then one for any time after the plan, and one for no slot at all."""

    cycles: Floats
    costs: Floats
    """Infinite where it cannot be chosen."""


def _choices(costs: Costs, due: float, pace: Pace, calendar: Calendar, ratio: float) -> Choices:
    """A month that begins after the engine is `due` comes too late."""
    firsts = np.maximum(np.ceil(pace.flown + calendar.edges * pace.cycles_per_day), 0)
    firsts[0] = 0
    cycles = np.minimum(np.clip(costs.best, firsts, np.append(firsts[1:] - 1, np.inf)), costs.last).clip(0)
    is_open = (firsts <= min(due, costs.last)) & (cycles >= firsts)
    is_open[0] = True
    net = np.where(is_open, costs.net(cycles), np.inf)
    # To go without a slot costs more than any slot, so that it is chosen only where there is none.
    without = np.inf if is_open[-1] else net[is_open].max() + ratio
    return Choices(np.append(cycles, costs.last), np.append(net, without))


def schedule(
    costs: Sequence[Costs], due: Floats, pace: Pace, calendar: Calendar, slots: int, ratio: float
) -> tuple[Ints, Floats]:
    """Each engine's column among the `Choices`, and the cycles after which it is pulled."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    if not costs:
        return np.zeros(0, np.int64), np.zeros(0)
    months = len(calendar.names)
    each = [_choices(own, due[k], pace.of(k), calendar, ratio) for k, own in enumerate(costs)]
    cycles, prices = map(np.array, zip(*each, strict=True))
    # No month is worth more to an engine than what it can have without a slot.
    engines, columns = np.nonzero(np.isfinite(prices) & (prices <= prices[:, [months]]))
    ones, variables = np.ones(len(engines)), np.arange(len(engines))
    one_each = csr_array((ones, (engines, variables)))
    in_month = csr_array((ones, (columns, variables)), shape=(months + 2, len(ones)))[:months]
    result = milp(
        prices[engines, columns] - prices.min(axis=1)[engines],
        constraints=[LinearConstraint(one_each, 1, 1), LinearConstraint(in_month, 0, slots)],
        integrality=ones,
        bounds=Bounds(0, 1),
        options={"presolve": False, "mip_rel_gap": 0},
    )
    if not result.success:
        raise OnwingError(f"no schedule was found ({result.message}); try fewer --months")
    chosen = columns[result.x > 0.5]
    return chosen, cycles[np.arange(len(costs)), chosen]
