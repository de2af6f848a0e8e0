"""What an engineer with a spreadsheet would predict for a cause. Neither needs an engine that failed."""

from collections.abc import Sequence

import numpy as np

from ...engine.arrays import Floats, Ints
from .runs import Ends, Record, parts

_SEEN_FROM_NEW = 0.1
"""The time to an engine's first visit is an interval if its record began within this share of it."""


def _line_to_limit(ages: Ints, levels: Floats, limit: float, rising: bool) -> Floats:
    """At each reading, by least squares on the readings up to it. Infinite while the line leads away."""
    known = ~np.isnan(levels)
    x, y = (ages - ages[0]).astype(float), np.where(known, levels - limit, 0) * (1 if rising else -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_x, mean_y, mean_xx, mean_xy = np.cumsum(known * [x, y, x * x, x * y], axis=1) / np.cumsum(known)
        slope = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2)
        return np.where(slope > 0, np.maximum(mean_x - mean_y / slope - x, 0), np.inf)


def straight_line(record: Record, column: int, limit: float, rising: bool, ends: Ends) -> Floats:
    """The cycles until a line through the run's levels so far meets the limit."""
    levels = record.causes["level"][:, column]
    return np.concatenate(
        [_line_to_limit(record.ages[run], levels[run], limit, rising) for run in parts(ends.start)]
    )


def mean_interval(records: Sequence[Record], action: str, engine: str) -> float:
    """Of the other engines, unless only this one has had the action. Infinite if none has."""
    visited = [record for record in records if action in record.work]
    whole, cut = [], []
    for record in [record for record in visited if record.engine != engine] or visited:
        ages = record.work[action]
        (whole if record.ages[0] <= _SEEN_FROM_NEW * ages[0] else cut).append(ages[0])
        whole += np.diff(ages).tolist()
    return float(np.mean(whole or cut or [np.inf]))


def rest_of_interval(record: Record, interval: float, ends: Ends) -> Floats:
    return np.maximum(interval - (record.ages - ends.start), 0)
