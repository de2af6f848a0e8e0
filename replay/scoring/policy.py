"""What pulling engines on their predictions would have cost, against pulling them at a fixed age."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from ...engine.arrays import Floats
from ...engine.columns import LEVELS, P05
from .backtest import Trace

LEAD_TIMES = (1, 2, 5, 10, 20, 30, 50)


class Cost(BaseModel):
    failed_first: int
    """Engines that failed before they were pulled."""
    short_notice: int
    """Engines that were pulled in time, but with less than the lead time left."""
    wasted_cycles: float | None
    """The mean life left in the engines that were pulled."""


class Policy(BaseModel):
    lead_time: int
    engines: int
    undecided: int
    """Engines whose records end before either a pull or a failure. Neither cost counts them."""
    predicted: Cost
    """Pull an engine when its p05 first falls below the lead time."""
    interval: int
    fixed: Cost
    """Pull every engine at the age `interval`: the training lives' 5th percentile less the lead time."""


def _cost(left: Floats, lead_time: int) -> Cost:
    pulled = left[left > 0]
    return Cost(
        failed_first=len(left) - len(pulled),
        short_notice=int(np.count_nonzero(pulled < lead_time)),
        wasted_cycles=pulled.mean() if len(pulled) else None,
    )


def policy_table(traces: Sequence[Trace], training_lives: Floats, life_factor: int = 1) -> list[Policy]:
    table = []
    for lead_time in (life_factor * each for each in LEAD_TIMES):
        left, lives = [], []
        for trace in traces:
            calls = np.flatnonzero(trace.quantiles[:, P05] < lead_time)
            if trace.cap is None and (len(calls) or trace.truth[-1] <= 0):
                left.append(trace.truth[calls[0]] if len(calls) else 0)
                lives.append(trace.end)
        interval = max(int(np.quantile(training_lives, LEVELS[P05])) - lead_time, 1)
        table.append(
            Policy(
                lead_time=lead_time,
                engines=len(left),
                undecided=len(traces) - len(left),
                predicted=_cost(np.array(left), lead_time),
                interval=interval,
                fixed=_cost(np.array(lives) - interval, lead_time),
            )
        )
    return table
