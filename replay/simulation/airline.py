"""A simulated airline, whose engines lose exhaust gas temperature margin. Nothing in it is measured data.

The sizes follow public accounts of narrow-body engines: a fast loss in the first thousand cycles, then a
few degrees a thousand cycles, a wash every thousand or so, and a degree of margin for a degree of outside air.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...engine import Event, Flights, InputError
from ...engine.arrays import Bools, Floats, Ints
from ...engine.tables.fleet import Installation

AS_OF = "2026-03-01"
"""The history holds the flights before this day."""
CHANNELS = ("oat", "egt_margin", "fuel_flow")
MEAN_OAT = 15.0
"""Of the history, in degrees Celsius. The true margin is the one at this temperature."""

_MOST_ENGINES = 500
_DAY = 24 * 60
_SHOP_DAYS = 60
_SENTINELS = (-999.0, 9999.0)


@dataclass(frozen=True)
class SimulatedAirline:
    history: Flights
    """The flights before `AS_OF`, in order of time, with the reported work. No engine has reached its limit."""
    whole: Flights
    """The history, and then each engine's flights until its true margin first reaches 0."""
    ends: dict[str, int]
    """The cycle at which it does."""
    starts: dict[str, int]
    """The cycle of the shop visit that began the run to that end, or 0."""
    fleet: dict[str, Installation]
    true_margin: Floats
    """For each row of `whole`: at `MEAN_OAT`, with no noise and no error of the sensor."""


class _Wear(NamedTuple):
    """Degrees of margin, from cycle 1 to the end."""

    margin: Floats
    lost: Floats
    washes: Ints
    shop_visit: int


class _Engine(NamedTuple):
    """What was recorded of an engine."""

    cycles: Ints
    minutes: Ints
    """From the start of `AS_OF`."""
    values: Floats
    true_margin: Floats
    work: list[tuple[int, int, dict[str, str]]]
    """The cycle, minute and fields of each reported event."""


def _correlated(random: np.random.Generator, count: int, correlation: float) -> Floats:
    """A first-order autoregression with a variance of 1."""
    kernel = correlation ** np.arange(int(-5 / np.log(correlation)))
    return np.convolve(random.normal(size=count + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid")


def _fouling(random: np.random.Generator, count: int, washes: Ints, shop_visit: int) -> Floats:
    """It builds up towards a ceiling. A wash removes most of it, and a shop visit all."""
    ceiling, pace = random.lognormal(np.log(12), 0.2), random.lognormal(np.log(800), 0.2)
    fouling, left = np.empty(count), 0.0
    edges = sorted({0, shop_visit, *washes.tolist(), count})
    for start, stop in pairwise(edges):
        fouling[start:stop] = ceiling - (ceiling - left) * np.exp(-np.arange(1, stop - start + 1) / pace)
        left = 0.0 if stop == shop_visit else fouling[stop - 1] * random.uniform(0.1, 0.45)
    return fouling


def _wear(random: np.random.Generator, visits_the_shop: bool) -> _Wear:
    new, rate = random.normal(75, 5), random.lognormal(np.log(4.3e-3), 0.18)
    early, pace = random.lognormal(np.log(14), 0.2), random.lognormal(np.log(500), 0.2)
    count = int(2.6 * new / rate)  # The slowest wander and the best shop visit still end within this.
    cycles, knots = np.arange(1, count + 1), np.arange(0, count + 500, 500)
    wander = np.clip(0.15 * _correlated(random, len(knots), 0.85), -0.4, 0.4)
    lasting = np.cumsum(rate * np.exp(np.interp(cycles, knots, wander))) - early * np.expm1(-cycles / pace)

    shop_visit = 0
    if visits_the_shop:
        # With room for the worst fouling, so that the visit comes before the limit.
        shop_visit = int(np.searchsorted(lasting, new - random.uniform(24, 34)))
        restored = random.uniform(0.65, 0.85) * lasting[shop_visit - 1]
        lasting[shop_visit:] -= restored + 0.5 * early * np.expm1(-cycles[: count - shop_visit] / pace)

    interval = random.uniform(750, 1300)
    washes = np.cumsum(interval * random.lognormal(0, 0.12, int(count / 500))).astype(np.int64)
    if shop_visit:
        washes = np.concatenate([washes[washes < shop_visit], shop_visit + washes])
    washes = washes[washes < count]
    lost = lasting + _fouling(random, count, washes, shop_visit)
    end = int(np.argmax(lost >= new)) + 1
    return _Wear(new - lost[:end], lost[:end], washes[washes < end], shop_visit)


class _Aircraft:
    """The flights that two engines share. Flight 0 is the last one before `AS_OF`."""

    def __init__(self, random: np.random.Generator, use: float, first: int, last: int) -> None:
        flights, self.first = np.arange(first, last + 1), first
        days = (flights - random.uniform(0.1, 0.9, len(flights))) / use
        self.minutes = np.floor(days * _DAY).astype(np.int64)
        day = self.minutes // _DAY - self.minutes[0] // _DAY
        weather = 3.5 * _correlated(random, int(day[-1]) + 1, 0.7)[day]
        season = random.uniform(6, 12) * np.cos(2 * np.pi * (days - 140) / 365.25)
        self.oat = random.normal(0, 3) + season + weather + random.normal(0, 2.5, len(flights))


def _spoil(random: np.random.Generator, values: Floats) -> Bools:
    """Put in sentinels and outages. Returns which flights were recorded at all."""
    count = len(values)
    for column in values.T:
        sentinels = random.integers(count, size=random.poisson(count / 2500))
        column[sentinels] = random.choice(_SENTINELS, len(sentinels))
        for start in random.integers(count, size=random.poisson(count / 5000)):
            column[start : start + random.integers(3, 30)] = np.nan
    return random.random(count) > 0.01


def _recorded(random: np.random.Generator, wear: _Wear, now: int, minutes: Ints, oat: Floats) -> _Engine:
    end, warmer = len(wear.margin), oat - MEAN_OAT
    noise = 2.0 * _correlated(random, end, 0.9) + random.normal(0, 1.2, end)
    margin = wear.margin - random.normal(1, 0.03) * warmer + noise
    fuel_noise = 0.004 * _correlated(random, end, 0.6)
    fuel_flow = random.normal(3900, 30) * (1 + 7e-4 * wear.lost + 2e-3 * warmer + fuel_noise)
    first = int(random.uniform(0.2, 0.7) * (wear.shop_visit or now)) if random.random() < 0.25 else 1

    reported = wear.washes[random.random(len(wear.washes)) > 0.1].tolist()
    work = [(cycle, {"event": "maintenance", "action": "wash"}) for cycle in reported]
    if wear.shop_visit:
        work.append((wear.shop_visit, {"event": "maintenance", "action": "shop_visit"}))
    if random.random() < 0.15:
        changed = int(random.integers(first, end))
        margin[changed:] += random.choice([-1, 1]) * random.uniform(2, 6)
        work.append((changed, {"event": "sensor_change", "sensor": "egt_margin"}))

    values = np.column_stack([np.round(oat, 1), np.round(margin, 1), np.round(fuel_flow)])
    kept = _spoil(random, values)
    kept[: first - 1], kept[[first - 1, now - 1, end - 1]] = False, True
    dated = [(cycle, int(minutes[cycle - 1]), fields) for cycle, fields in work if cycle >= first]
    return _Engine(np.flatnonzero(kept) + 1, minutes[kept], values[kept], wear.margin[kept], dated)


def _times(minutes: Ints, as_of: str) -> list[str]:
    days, clock = np.divmod(minutes, _DAY)
    first = days.min(initial=0)
    dates = np.datetime_as_string(np.datetime64(as_of) + np.arange(first, days.max(initial=0) + 1)).tolist()
    clocks = [f"T{minute // 60:02}:{minute % 60:02}:00Z" for minute in range(_DAY)]
    return [dates[day] + clocks[at] for day, at in zip((days - first).tolist(), clock.tolist(), strict=True)]


def _in_order_of_time(engines: dict[str, _Engine], as_of: str) -> tuple[Flights, Flights, Floats]:
    """The history, the whole, and the whole's true margin."""
    names, parts = list(engines), list(engines.values())
    minutes = np.concatenate([part.minutes for part in parts])
    order = np.argsort(minutes, kind="stable")
    minutes = minutes[order]
    owners = np.repeat(np.array(names, dtype=object), [len(part.cycles) for part in parts])[order].tolist()
    cycles = np.concatenate([part.cycles for part in parts])[order]
    values, times = np.vstack([part.values for part in parts])[order], _times(minutes, as_of)

    work = [(at, name, cycle, fields) for name in names for cycle, at, fields in engines[name].work]
    work.sort(key=lambda done: done[0])
    moments = np.array([done[0] for done in work], dtype=np.int64)
    rows = np.searchsorted(minutes, moments, "right").tolist()
    events = [
        (row, Event.model_validate({"engine": name, "cycle": cycle, "time": time, **fields}))
        for row, time, (_, name, cycle, fields) in zip(rows, _times(moments, as_of), work, strict=True)
    ]

    def until(rows: int, done: int) -> Flights:
        return Flights(
            owners[:rows], cycles[:rows], CHANNELS, values[:rows], times[:rows], ["oat"], events[:done]
        )

    history = until(int(np.searchsorted(minutes, 0)), int(np.searchsorted(moments, 0)))
    return history, until(len(owners), len(events)), np.concatenate([p.true_margin for p in parts])[order]


def simulate_airline(engines: int = 40, seed: int = 0, as_of: str = AS_OF) -> SimulatedAirline:
    """A fleet of twin-engined aircraft on the day `as_of`. Another seed gives other engines of the same type.

    A fifth of the engines have had a shop visit, and the records of a quarter begin in mid-life.
    A tenth of the washes are not reported.
    """
    if not 0 < engines <= _MOST_ENGINES:
        raise InputError(
            f"an airline's engines fly some 12,000 times each, so {engines:,} cannot be simulated; "
            f"ask for 1 to {_MOST_ENGINES}"
        )
    random = np.random.default_rng(seed)
    names = [str(101 + k) for k in range(engines)]
    wears = [_wear(random, visits_the_shop=k % 5 == 4) for k in range(engines)]
    # Evenly spread, so that a small fleet too has young engines and ones near the limit.
    stages = 0.08 + 0.9 * (random.permutation(engines) + random.random(engines)) / engines
    nows = [
        wear.shop_visit + int(stage * (len(wear.margin) - wear.shop_visit))
        for wear, stage in zip(wears, stages.tolist(), strict=True)
    ]

    fleet: dict[str, Installation] = {}
    flown: list[tuple[Ints, Floats]] = []
    for left in range(0, engines, 2):
        use, pair = round(random.uniform(3, 7), 1), range(left, min(left + 2, engines))
        cycles = [np.arange(1, len(wears[k].margin) + 1) for k in pair]
        flights = [
            own - nows[k] - int(_SHOP_DAYS * use) * (own <= wears[k].shop_visit)
            for k, own in zip(pair, cycles, strict=True)
        ]
        aircraft = _Aircraft(random, use, min(own[0] for own in flights), max(own[-1] for own in flights))
        for k, own in zip(pair, flights, strict=True):
            flown.append((aircraft.minutes[own - aircraft.first], aircraft.oat[own - aircraft.first]))
            expiry = max(wears[k].shop_visit + random.uniform(11_000, 20_000), nows[k] + 500)
            fleet[names[k]] = Installation(
                use, int(round(expiry, -2)), f"SIM-{left // 2 + 1:02}", str(k % 2 + 1)
            )

    shift = MEAN_OAT - np.concatenate([oat[minutes < 0] for minutes, oat in flown]).mean()
    history, whole, true_margin = _in_order_of_time(
        {
            name: _recorded(random, wear, now, minutes, oat + shift)
            for name, wear, now, (minutes, oat) in zip(names, wears, nows, flown, strict=True)
        },
        as_of,
    )
    ends = {name: len(wear.margin) for name, wear in zip(names, wears, strict=True)}
    starts = {name: wear.shop_visit for name, wear in zip(names, wears, strict=True)}
    return SimulatedAirline(history, whole, ends, starts, fleet, true_margin)


def thinned(flights: Flights, every: int) -> Flights:
    """One flight in so many, with each engine's latest, and all the events."""
    kept = flights.cycles % every == 0
    kept[[rows[-1] for rows in flights.rows_by_engine().values()]] = True
    return flights.where(kept, lambda event: True)
