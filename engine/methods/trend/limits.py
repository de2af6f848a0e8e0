"""Fitting one limit: where its channel starts, which way it moves, and the shape of its path."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...arrays import Floats, Rows, ints
from ...errors import InputError
from ...settings import StatedPrior
from ...training.lives import History
from .filter import RESTORED, WORSENED, begin
from .likelihood import Estimate, Priors, maximised
from .logbook import Log, pieces
from .parameters import UNREPORTED, Effect, Limit, Path
from .passage import first_passage, new_grid
from .quantiles import PROBABILITIES, SCORES
from .records import NEW_SENSOR, UNKNOWN, Record, filtered, joined, outlined, thinned
from .state import CAUSE, PATH, as_rows
from .straightening import straightened

WORTH_ITS_NUMBERS = 8.0
"""The gain in log likelihood for which a path gets a curve, or an early loss."""
LARGEST_ROUTINE = 0.3
"""Of a life's wear, and of its length. An action that gives back more, or comes less often, is not counted on."""
FAR_BEYOND = 0.5
"""A limit is extrapolated to if training got less than this share of the way there."""
DOUBT = 0.1
_LEAST_RATE_SPREAD = 0.05
_NOISES = "noise", "noise growth", "correlated noise", "correlation time"


@dataclass(frozen=True)
class LimitFit:
    sensor: str
    value: float
    start: float
    records: list[Record]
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
        priors = _priors(self.records, self.estimate.life, self.estimate.routine)
        priors |= {name: (values[name], 0.05) for name in _NOISES}
        start = replace(self.estimate, values={}).freeing(priors)
        return replace(
            self,
            estimate=_best_shape(start, outlined(self.records, rows), self.origin),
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
        path["doubt"] = DOUBT * math.sqrt(min((1 - path["seen"]) / path["seen"], 25) + 1)
        kinds = np.concatenate([record.kinds for record in self.records])
        routine = np.flatnonzero(effects["routine"])
        if len(intervals := _intervals(self.records, routine)):
            done = effects[kinds[np.isin(kinds, routine)]]
            path["routine_interval"], path["routine_cleaning"] = np.median(intervals), done["cleaning"].mean()
            path["routine_gain"] = done["gain"].mean()
        return paths, effects

    def limit(self, widening: float) -> Limit:
        paths, effects = self.rows()
        path = Path(**dict(zip(PATH.names or (), paths[0].tolist(), strict=True)) | {"widening": widening})
        return Limit(
            sensor=self.sensor,
            value=self.value,
            start=self.start,
            path=path,
            effects=[
                Effect(**dict(zip(effects.dtype.names, effect.tolist(), strict=True)))
                for effect in effects[:-1]
            ],
            typical_life=_typical_life(path),
            extrapolated=self.seen < FAR_BEYOND,
        )


def _typical_life(path: Path) -> float:
    state, row, table = np.zeros(1, CAUSE)[0], as_rows([path], PATH)[0], np.zeros(len(PROBABILITIES))
    begin(state, 0, row)
    first_passage(state, row, 1.0, 0.0, new_grid(20 / path.rate, row), table)
    return max(float(np.interp(0, SCORES, table)), 1.0)


def _intervals(records: Sequence[Record], kinds: Collection[int]) -> Floats:
    return np.array(
        [
            b - a
            for record in records
            for a, b in pairwise(np.unique(record.event_ages[np.isin(record.kinds, list(kinds))]))
        ]
    )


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
    own = [entry for entry in log if entry.action or entry.sensor == sensor]
    kinds = [
        NEW_SENSOR
        if not entry.action
        else actions.index(entry.action)
        if entry.action in actions
        else UNKNOWN
        for entry in own
    ]
    return Record(life.ages, wear, ints([entry.age for entry in own]), ints(kinds))


def _priors(
    records: Sequence[Record], life: float, routine: Sequence[bool]
) -> dict[str, tuple[float, float]]:
    """Weak ones, which matter only where the records say nothing."""
    steps, gaps = (
        np.concatenate([np.diff(getattr(record, name)) for record in records]) for name in ("wear", "ages")
    )
    noise, cadence = math.log(np.median(np.abs(steps - np.median(steps))) + 1e-5), float(np.median(gaps))
    priors = {
        "rate": (0.0, 2.0),
        "rate spread": (math.log(0.25), 0.7),
        "level wander": (math.log(0.03), 1.5),
        "rate wander": (math.log(0.15), 1.2),
        "noise": (noise, 2.0),
        "noise growth": (noise - 1, 2.0),
        "correlated noise": (noise, 2.0),
        "correlation time": (math.log(min(10 * cadence / life, 0.01)), 1.0),
    }
    kinds = np.concatenate([record.kinds for record in records])
    if len(intervals := _intervals(records, np.flatnonzero(routine).tolist())):
        priors |= {
            "fouling": (math.log(0.08), 1.5),
            "fouling spread": (math.log(0.15), 1.0),
            "fouling time": (math.log(np.median(intervals) / 2 / life), 0.8),
        }
    for k, is_routine in enumerate(routine):
        priors |= {
            f"gain {k}": (0.0, 0.02 if is_routine else 0.2),
            f"spread {k}": (math.log(0.02 if is_routine else 0.1), 1.0),
        }
        priors |= {f"cleaning {k}": (2.0, 1.5)} if "fouling" in priors and k in kinds else {}
        priors |= {} if is_routine else {f"share {k}": (0.3, 0.4)}
    return priors


def _best_shape(plain: Estimate, records: Sequence[Record], origin: float | None) -> Estimate:
    """Straight, or with a curve, an early loss or both."""
    data, base = joined(records), plain.priors
    early: Priors = {"early loss": (math.log(0.15), 1.0), "early time": (math.log(0.05), 0.7)}
    curve: Priors = {
        "power": (1.0, 1.5),
        "shift": (math.log(origin), 0.01) if origin else (math.log(0.1), 1.5),
    }
    plain = maximised(plain, data)
    curved = min(
        (maximised(plain.freeing({**base, **curve}, power=power), data) for power in (0.0, 0.9)),
        key=lambda each: each.cost,
    )
    bedding = maximised(plain.freeing({**base, **early}), data)
    both = maximised(
        min(curved, bedding, key=lambda each: each.cost).freeing({**base, **early, **curve}), data
    )
    return min(
        zip((plain, bedding, curved, both), (0, 1, 1, 2), strict=True),
        key=lambda each: each[0].cost + WORTH_ITS_NUMBERS * each[1],
    )[0]


def _with_jumps(record: Record, fit: LimitFit, unreported: int) -> Record:
    """With an event wherever the sensor jumped and the log is silent."""
    out = filtered(joined([record]), *fit.rows(), True)
    rows = np.flatnonzero(np.isin(out.verdicts, (RESTORED, WORSENED)))
    ages = np.append(record.event_ages, out.onsets[rows] - 1)
    kinds = np.append(record.kinds, np.where(out.verdicts[rows] == RESTORED, unreported, UNKNOWN))
    order = np.argsort(ages, kind="stable")
    return record._replace(event_ages=ages[order], kinds=kinds[order])


def _routine(fit: LimitFit, until: Collection[int]) -> list[bool]:
    """Which actions come round again and again within a life, each giving back a little."""
    paths, effects = fit.estimate.rows()
    back = effects["cleaning"] * paths[0]["fouling"] / 2 + effects["share"] / 2 + effects["gain"]
    small = [k for k in range(len(effects) - 1) if k not in until and back[k] < LARGEST_ROUTINE]
    life = 1 / max(paths[0]["rate"], 1e-300)
    often = [
        k
        for k in small
        if len(intervals := _intervals(fit.records, [k])) >= 3
        and np.median(intervals) < LARGEST_ROUTINE * life
    ]
    unreported = len(effects) - 2
    if often and unreported not in often:  # Work that goes unreported is most likely more of the same.
        return [k in often or (k == unreported and k in small) for k in range(len(effects) - 1)]
    flown = sum(record.ages[-1] - record.ages[0] for record in fit.records)
    count = sum(np.count_nonzero(record.kinds == unreported) for record in fit.records)
    is_habit = len(often) > 1 or flown < LARGEST_ROUTINE * life * count
    return [k in often and (k != unreported or is_habit) for k in range(len(effects) - 1)]


def fit_limit(
    sensor: str,
    value: float,
    lives: Sequence[History],
    logs: Sequence[Log],
    actions: Sequence[str],
    until: Collection[str],
) -> LimitFit:
    """From lives whose values are this sensor's usable ones. The last of the actions is the unreported one."""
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
    fixed = [k for k, action in enumerate(actions) if action in until]
    routine = [k not in fixed and len(_intervals(records, [k])) >= 3 for k in range(len(actions))]
    life, reach = (
        span / slope,
        float(np.clip(np.median([np.quantile(record.wear, 0.9) for record in records]), 0.01, 1)),
    )
    first = Estimate({}, {}, life, reach, max(spread / abs(span), 0.005 * reach), routine).freeing(
        _priors(records, life, routine)
    )
    origin = start / span if 0.02 < start / span < 2 and start > 3 * spread else None
    fit = LimitFit(sensor, value, start, records, _best_shape(first, thinned(records), origin), origin)

    fit = replace(fit, records=[_with_jumps(record, fit, actions.index(UNREPORTED)) for record in records])
    has_jumps = any(len(new.kinds) > len(old.kinds) for new, old in zip(fit.records, records, strict=True))
    if has_jumps:
        fit = replace(fit, estimate=maximised(fit.estimate, joined(thinned(fit.records)), rounds=6))
    if (found := _routine(fit, fixed)) != routine or has_jumps:
        again = replace(fit.estimate, routine=found).freeing(_priors(fit.records, life, found))
        fit = replace(fit, estimate=_best_shape(again, thinned(fit.records), origin))
    return fit


def stated_limit(sensor: str, value: float, prior: StatedPrior, actions: int) -> Limit:
    """For a type of engine that has no history yet."""
    span = value - prior.start
    if span * prior.rate <= 0:
        raise InputError(
            f"[fit.priors.{sensor}]: from {prior.start:g} at {prior.rate:g} a cycle, "
            f"it never reaches {value:g}; check the rate's sign"
        )
    rate, noise = prior.rate / span, (prior.noise or abs(span) / 30) / abs(span)
    path = Path(
        start_spread=0.1,
        rate=rate,
        rate_spread=(prior.rate_spread or abs(prior.rate) / 2) / abs(span),
        level_wander=0.05**2 * rate,
        rate_wander=0.3**2 * rate**3,
        noise=noise / math.sqrt(2),
        correlated_noise=noise / math.sqrt(2),
        correlation_cycles=0.002 / rate,
        seen=0.0,
        doubt=2 * DOUBT,
    )
    effects = [Effect(spread=0.15)] * actions
    return Limit(
        sensor=sensor,
        value=value,
        start=prior.start,
        path=path,
        effects=effects,
        typical_life=1 / rate,
        extrapolated=True,
    )
