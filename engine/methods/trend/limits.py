"""Fitting one limit: where its channel starts, which way it moves, and what work does to it."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Floats, Ints, Row, Rows, ints
from ...errors import InputError
from ...training.lives import History
from .filter import begin
from .likelihood import Estimate, maximised
from .logbook import Log, pieces
from .parameters import NO_EFFECT, Effect, Limit, Path
from .passage import first_passage, new_grid
from .quantiles import PROBABILITIES, SCORES
from .records import NEW_SENSOR, UNKNOWN, Filtered, Record, filtered, joined, outlined, thinned
from .shapes import best_shape, priors_for
from .smoothing import Smoothing, smoothing_of, unsmoothed
from .state import CAUSE, GAINED, PATH, RESTORED, WORSENED, as_rows
from .steps import (
    IDLE,
    LARGEST_ROUTINE,
    Steps,
    groups_of,
    intervals_of,
    pieces_of_work,
    robust_deviation,
    routine_kinds,
)
from .straightening import straightened

FAR_BEYOND = 0.5
"""A limit is extrapolated to if training got less than this share of the way there."""
DOUBT = 0.1
QUICKENING = 0.5
LEAST_UNLOGGED = 0.2
"""A log that was complete in training may not stay so."""
SLOWEST, SLOWEST_SPREADS = 0.2, 2
"""The least rate is this share of the fleet's, or so many deviations below it in logarithms if that is less."""
LONGEST_LIFE = 20
"""No typical life is looked for beyond so many of those that the rate gives with no work."""
EXCURSIONS = 2
"""Sudden gains are work only if they outnumber sudden losses so many times. Otherwise the channel comes and goes."""
OUTSIZE = 3
"""A gain that is so many times the usual one is larger work."""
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


def _start(lives: Sequence[History], is_rising: bool) -> tuple[float, float]:
    """The level of a new engine and its spread. Where none is seen new, the least worn stands in."""
    firsts = np.array([np.median(life.values[: max(min(5, len(life.ages) // 20), 1)]) for life in lives])
    longest = max(life.ages[-1] - life.ages[0] for life in lives)
    if (is_new := np.array([life.ages[0] <= 0.03 * longest for life in lives])).any():
        return float(np.median(firsts[is_new])), float(np.std(firsts[is_new]))
    return float(firsts.min() if is_rising else firsts.max()), float(np.ptp(firsts) / 2)


def _slope(stretches: Sequence[History]) -> tuple[float, float]:
    """The pooled change in a cycle within these stretches, and its standard error."""
    times = [each.ages - each.ages.mean() for each in stretches]
    sizes = np.array([time @ time for time in times])
    products = np.array([time @ each.values for time, each in zip(times, stretches, strict=True)])
    slope, total = products.sum() / max(sizes.sum(), 1e-300), max(sizes.sum(), 1e-300)
    scatter = np.concatenate(
        [each.values - each.values.mean() - slope * time for time, each in zip(times, stretches, strict=True)]
    )
    return float(slope), math.sqrt(
        max(np.sum((products - slope * sizes) ** 2) / total**2, np.mean(scatter**2) / total)
    )


def _record(life: History, log: Log, sensor: str, actions: Sequence[str], wear: Floats) -> Record:
    own, numbers = (
        [entry for entry in log if entry.action or entry.sensor == sensor],
        {a: k for k, a in enumerate(actions)},
    )
    kinds = [numbers.get(entry.action, UNKNOWN) if entry.action else NEW_SENSOR for entry in own]
    return Record(life.ages, wear, ints([entry.age for entry in own]), ints(kinds))


def _grouped(record: Record, groups: Sequence[int]) -> Record:
    kinds = ints([*groups, NEW_SENSOR, UNKNOWN])[record.kinds]
    return record._replace(event_ages=record.event_ages[kinds != IDLE], kinds=kinds[kinds != IDLE])


def _with_jumps(records: Sequence[Record], fit: LimitFit) -> list[Record]:
    """With an event wherever the sensor jumped and the log is silent."""
    paths, effects = fit.rows()
    out, small, large = filtered(joined(records), paths, effects, True), len(effects) - 3, len(effects) - 2
    is_gain, is_large = np.isin(out.verdicts, (RESTORED, GAINED)), out.verdicts == GAINED
    if is_gain.any() and not paths[0]["routine_interval"]:
        is_large &= out.sizes > min(OUTSIZE * np.median(out.sizes[is_gain]), LARGEST_ROUTINE)
    if np.count_nonzero(is_gain) < EXCURSIONS * np.count_nonzero(out.verdicts == WORSENED):
        return _with_events(records, out, np.full(len(is_gain), UNKNOWN))
    # Where the log has larger work, a large gain that it lacks may as well be a sensor's.
    if is_large.sum() < 2 or not (effects["routine"] + effects["idle"])[:small].all():
        large = UNKNOWN
    return _with_events(records, out, np.where(is_large, large, np.where(is_gain, small, UNKNOWN)))


def _with_events(records: Sequence[Record], out: Filtered, kinds: Ints) -> list[Record]:
    """With one for each jump. `kinds` has a row for each reading."""
    is_jump, found, end = np.isin(out.verdicts, (RESTORED, GAINED, WORSENED)), [], 0
    for record in records:
        start, end = end, end + len(record.ages)
        rows = start + np.flatnonzero(is_jump[start:end])
        order = np.argsort(ages := np.append(record.event_ages, out.onsets[rows] - 1), kind="stable")
        found.append(
            record._replace(event_ages=ages[order], kinds=np.append(record.kinds, kinds[rows])[order])
        )
    return found


def _routine(
    records: Sequence[Record], effects: int, until: Collection[int], life: float, lag: int = 0
) -> list[bool]:
    unreported = effects - 2
    found = routine_kinds(records, [k for k in range(unreported) if k not in until], life, lag)
    count = sum(np.count_nonzero(record.kinds == unreported) for record in records)
    is_habit = count and sum(np.ptp(record.ages) for record in records) / count < LARGEST_ROUTINE * life
    # Where some is logged, work that goes unreported is most likely more of the same.
    if count and (found or (is_habit and routine_kinds(records, [unreported], life))):
        found.append(unreported)
    return [k in found for k in range(effects)]


def _with_unreported_work(fit: LimitFit, logged: Sequence[Record], until: Collection[int]) -> LimitFit:
    """Fit again, if the readings show work that the log lacks, or the rate shows other work to be routine."""
    records, estimate = _with_jumps(logged, fit), fit.estimate
    has_jumps = any(len(new.kinds) > len(old.kinds) for new, old in zip(records, logged, strict=True))
    if has_jumps:
        priors = {**priors_for(records, estimate.life, estimate.routine), **estimate.priors}
        estimate = maximised(estimate.freeing(priors), joined(thinned(records)), rounds=6)
    routine = _routine(records, len(estimate.routine), until, 1 / max(estimate.rows()[0][0]["rate"], 1e-300))
    if routine != estimate.routine or has_jumps:
        again = replace(estimate, routine=routine).freeing(priors_for(records, estimate.life, routine))
        estimate = best_shape(again, thinned(records), fit.origin)
    return replace(fit, records=records, estimate=estimate)


def fit_limit(
    sensor: str,
    value: float,
    lives: Sequence[History],
    logs: Sequence[Log],
    actions: Sequence[str],
    until: Collection[str],
) -> LimitFit:
    """From lives whose values are this sensor's usable ones. The actions are those of the log."""
    stretches = [piece for life, log in zip(lives, logs, strict=True) for piece in pieces(life, log)]
    slope, error = _slope(stretches)
    start, spread = _start(lives, slope > 0)
    if abs(slope) < 2 * error or (value - start) * slope <= 0:
        moves = "hardly moves" if abs(slope) < 2 * error or not slope else "rises" if slope > 0 else "falls"
        raise InputError(
            f"{sensor} does not move towards its limit of {value:g}: it starts near {start:.4g} and {moves}; "
            "check the limit, and give --conditions if they hide the trend"
        )
    span = value - start
    records = [
        _record(life, log, sensor, actions, (life.values - start) / span)
        for life, log in zip(lives, logs, strict=True)
    ]
    smoothing = smoothing_of(records, len(actions))
    groups = groups_of(Steps(records, lag := smoothing.lag if smoothing else 0), len(actions))
    records = [_grouped(record, groups) for record in records]
    fixed = [k for k, action in zip(groups, actions, strict=True) if action in until]
    life, routine = span / slope, _routine(records, max([-1, *groups]) + 3, fixed, math.inf, lag)
    records = [unsmoothed(record, smoothing, routine) for record in records] if smoothing else records
    reach = float(np.clip(np.median([np.quantile(record.wear, 0.9) for record in records]), 0.01, 1))
    first = Estimate({}, {}, life, reach, max(spread / abs(span), 0.005 * reach), routine)
    origin = start / span if 0.02 < start / span < 2 and start > 3 * spread else None
    estimate = best_shape(first.freeing(priors_for(records, life, routine)), thinned(records), origin)
    fit = LimitFit(sensor, value, start, records, groups, smoothing, estimate, origin)
    fit = _with_unreported_work(fit, records, fixed)
    if not any(routine) and any(
        fit.estimate.routine
    ):  # A filter that expects routine work finds far more of it.
        fit = _with_unreported_work(fit, records, fixed)
    return fit
