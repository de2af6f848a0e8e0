"""One limit as it has been fitted, and the numbers that a model keeps of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Row, Rows
from .filter import begin
from .likelihood import Estimate, maximised
from .parameters import NO_EFFECT, Effect, Limit, Path
from .passage import first_passage, new_grid
from .quantiles import PROBABILITIES, SCORES
from .records import Record, joined, outlined, thinned
from .shapes import best_shape, priors_for
from .smoothing import Smoothing
from .state import CAUSE, PATH, as_rows
from .steps import (
    IDLE,
    intervals_of,
    pieces_of_work,
    robust_deviation,
)
from .straightening import straightened

FAR_BEYOND = 0.5
"""A limit is extrapolated to if training got less than this share of the way there."""
DOUBT = 0.1
QUICKENING = 0.2
LEAST_UNLOGGED = 0.2
"""A log that was complete in training may not stay so."""
SLOWEST, SLOWEST_SPREADS = 0.2, 2
"""The least rate is this share of the fleet's, or so many deviations below it in logarithms if that is less."""
LONGEST_LIFE = 20
"""No typical life is looked for beyond so many of those that the rate gives with no work."""
_LEAST_RATE_SPREAD = 0.05
_INTERVAL_SPREAD, _ITS_WEIGHT = 0.3, 5
"""What is assumed of the intervals between routine work, as if so many had shown it."""
_NOISES = "noise", "noise growth", "correlated noise", "correlation time"


@dataclass(frozen=True)
class LimitFit:
    sensor: str
    value: float
    start: float
    records: list[Record]
    """Their events' kinds number the effects. The last two are of small and of large unreported work."""
    groups: list[int]
    """The effect of each logged action, or IDLE."""
    smoothing: Smoothing | None
    estimate: Estimate
    origin: float | None
    """How far below new the channel's own zero lies, if it grows away from that by a good factor."""
    sample: Callable[[Sequence[Record]], list[Record]] = thinned

    def refitted(self, chosen: Sequence[int]) -> "LimitFit":
        """To some of the records, with the same shape."""
        records = [self.records[k] for k in chosen]
        return replace(
            self, records=records, estimate=maximised(self.estimate, joined(self.sample(records)), rounds=4)
        )

    def in_outline(self, rows: int) -> "LimitFit":
        """Another fit, for wear that is so smooth that its small wiggles would pass for lasting changes of rate.

        It keeps this one's noise.
        """
        values = self.estimate.values
        priors = priors_for(self.records, self.estimate.life, self.estimate.routine)
        priors |= {name: (values[name], 0.05) for name in _NOISES}
        start = replace(self.estimate, values={}).freeing(priors)
        return replace(
            self,
            estimate=best_shape(start, outlined(self.records, rows), self.origin),
            sample=partial(outlined, count=rows),
        )

    @property
    def seen(self) -> float:
        """The wear that the more worn of the training engines reached."""
        return float(np.quantile([np.quantile(record.wear, 0.97) for record in self.records], 0.8))

    def rows(self) -> tuple[Rows, Rows]:
        """The path and the effects, with all that a forecast needs."""
        paths, effects = self.estimate.rows()
        path, lives = paths[0], len(self.records)
        path["rate_spread"] = max(path["rate_spread"], _LEAST_RATE_SPREAD * path["rate"]) * math.sqrt(
            1 + 2 / lives
        )
        path["seen"] = straightened(min(max(self.seen, 0.01), 1.0), path)
        distance = math.sqrt(min((1 - path["seen"]) / path["seen"], 25) + 1)
        path["doubt"] = math.hypot(DOUBT * distance, self.estimate.shape_doubt)
        # Were another shape the true one, the rate would seem to drift by that much over a record.
        length = np.median([np.ptp(record.ages) for record in self.records])
        path["rate_wander"] += (self.estimate.shape_doubt * path["rate"]) ** 2 / length
        self._note_routine(path, effects)
        undone = path["routine_gain"] / (path["routine_interval"] or 1)
        share = min(SLOWEST, math.exp(-SLOWEST_SPREADS * path["rate_spread"] / path["rate"]))
        path["least_rate"] = max(min(undone + share * (path["rate"] - undone), path["rate"]), 0.0)
        path["quickening"] = QUICKENING
        if smoothing := self.smoothing:
            path["lag"] = smoothing.cadence * (smoothing.lag - 0.5)
            # Smooth runs of noise would pass for routine work. With none to find, the latest reading is worth more.
            path["spacing"] = (
                smoothing.cadence * (smoothing.spacing - 0.5) if path["routine_interval"] else 0.0
            )
        return paths, effects

    def _note_routine(self, path: Row, effects: Rows) -> None:
        """Write what a piece of routine work does, with all its actions, and how it comes round."""
        routine, path["interval_spread"] = np.flatnonzero(effects["routine"]).tolist(), _INTERVAL_SPREAD
        if not len(intervals := intervals_of(self.records, routine)):
            return
        kinds = [
            record.kinds[piece]
            for record, own in zip(self.records, pieces_of_work(self.records, routine), strict=True)
            for piece in own
        ]
        path["routine_interval"] = np.median(intervals)
        path["routine_cleaning"] = 1 - np.mean([np.prod(1 - effects["cleaning"][own]) for own in kinds])
        path["routine_gain"] = np.mean([effects["gain"][own].sum() for own in kinds])
        path["routine_spread"] = math.sqrt(np.mean([np.sum(effects["spread"][own] ** 2) for own in kinds]))
        spreads = robust_deviation(np.log(intervals)), _INTERVAL_SPREAD
        path["interval_spread"] = np.average(spreads, weights=(len(intervals), _ITS_WEIGHT))
        path["unlogged"] = max(np.mean([(own == len(effects) - 3).all() for own in kinds]), LEAST_UNLOGGED)

    def limit(self, widening: float) -> Limit:
        paths, rows = self.rows()
        path = Path(**dict(zip(PATH.names or (), paths[0].tolist(), strict=True)) | {"widening": widening})
        effects = [Effect(**dict(zip(rows.dtype.names, row.tolist(), strict=True))) for row in rows[:-1]]
        return Limit(
            sensor=self.sensor,
            value=self.value,
            start=self.start,
            path=path,
            effects=[
                NO_EFFECT if k == IDLE or effects[k].idle else effects[k] for k in (*self.groups, -2, -1)
            ],
            typical_life=_typical_life(path),
            extrapolated=self.seen < FAR_BEYOND,
        )


def _typical_life(path: Path) -> float:
    state, row, table = np.zeros(1, CAUSE)[0], as_rows([path], PATH)[0], np.zeros(len(PROBABILITIES))
    begin(state, 0, row)
    first_passage(state, row, 1.0, 0.0, new_grid(LONGEST_LIFE / path.rate, row), table)
    return max(float(np.interp(0, SCORES, table)), 1.0)
