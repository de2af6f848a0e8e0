"""Fitting one limit: where its channel starts, which way it moves, and what work does to it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints, ints
from ...errors import InputError
from ...training.lives import History
from .likelihood import Estimate, maximised
from .limit_fit import LimitFit
from .logbook import Log, pieces
from .records import NEW_SENSOR, UNKNOWN, Filtered, Record, filtered, joined, thinned
from .shapes import best_shape, priors_for
from .smoothing import smoothing_of, unsmoothed
from .state import GAINED, RESTORED, WORSENED
from .steps import (
    IDLE,
    LARGEST_ROUTINE,
    Steps,
    groups_of,
    routine_kinds,
)

EXCURSIONS = 2
"""Sudden gains are work only if they outnumber sudden losses so many times. Otherwise the channel comes and goes."""
OUTSIZE = 3
"""A gain that is so many times the usual one is larger work."""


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


def _fitted(fit: LimitFit, until: Collection[int]) -> LimitFit:
    logged, first = fit.records, fit.estimate
    start = first.freeing(priors_for(logged, first.life, first.routine))
    fit = _with_unreported_work(
        replace(fit, estimate=best_shape(start, thinned(logged), fit.origin)), logged, until
    )
    if not any(first.routine) and any(
        fit.estimate.routine
    ):  # A filter that expects routine work finds far more.
        fit = _with_unreported_work(fit, logged, until)
    return fit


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
    routine = _routine(records, max([-1, *groups]) + 3, fixed, math.inf, lag)
    reach = float(np.clip(np.median([np.quantile(record.wear, 0.9) for record in records]), 0.01, 1))
    first = Estimate({}, {}, span / slope, reach, max(spread / abs(span), 0.005 * reach), routine)
    origin = start / span if 0.02 < start / span < 2 and start > 3 * spread else None
    unfitted = LimitFit(sensor, value, start, records, groups, smoothing, first, origin)
    if smoothing:
        fit = _fitted(
            replace(unfitted, records=[unsmoothed(each, smoothing, routine) for each in records]), fixed
        )
        # Where no work is done, it is for the fits in outline to see past the smoothing.
        if any(fit.estimate.routine) or any(k != IDLE for k in groups):
            return fit
    return _fitted(unfitted, fixed)
