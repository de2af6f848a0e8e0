"""The method `trend`, on fleets in which nothing has failed. Errors are of the median.

Each protocol is a function that returns a `Score`: `virkler(Bench().data).rmse`.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from onwing.engine import Fleet, Flights, Model
from onwing.engine.arrays import Floats
from onwing.engine.columns import P05, P50, P95
from onwing.engine.scores import rmse
from onwing.replay import read
from onwing.replay.simulation.airline import simulate_airline

from .common import SEEDS, Bench, one_core
from .lab import Lab
from .speed import COPIES, array_seconds, run_seconds, write_readings

PHM25_CONDITIONS = ("Altitude", "Mach", "Pamb", "Pt2", "TAT", "Fan_Speed", "VAFN", "VBV")
PHM25_VISITS = ("hpt_visit", "hpc_visit")
AIRLINE_SHARES = (0.3, 0.5, 0.7, 0.9)
_SHORTEST_RECORD, _LONGEST_LINE = 500, 30_000
"""In cycles. They keep a few wild lines from making the airline's baseline easy to beat."""


@dataclass(frozen=True)
class Score:
    """One row a prediction."""

    truth: Floats
    quantiles: Floats
    """p05, p50 and p95."""
    baseline: Floats | None = None

    @property
    def errors(self) -> Floats:
        return self.quantiles[:, 1] - self.truth

    @property
    def rmse(self) -> float:
        return rmse(self.errors)

    @property
    def baseline_rmse(self) -> float:
        return np.nan if self.baseline is None else rmse(self.baseline - self.truth)

    @property
    def coverage(self) -> float:
        return float(np.mean((self.quantiles[:, 0] <= self.truth) & (self.truth <= self.quantiles[:, 2])))

    def __str__(self) -> str:
        width = np.mean(self.quantiles[:, 2] - self.quantiles[:, 0])
        return (
            f"{len(self.truth)} predictions: RMSE {self.rmse:.1f}, bias {self.errors.mean():+.1f}, "
            f"coverage {self.coverage:.2f}, width {width:.1f}, baseline {self.baseline_rmse:.1f}"
        )


def _cut(flights: Flights, cycle: int) -> Flights:
    return flights.take(flights.cycles <= cycle)


def _quantiles(model: Model, flights: Flights) -> Floats:
    answer = Fleet(model).update_many(flights)
    assert len(answer) == len(flights), answer.rejected
    return answer.rul_quantiles[:, [P05, P50, P95]]


def _score_at(model: Model, flights: Flights, ends: dict[str, float], at: dict[str, list[float]]) -> Score:
    """At each engine's last reading up to each of its cycles in `at`."""
    own = flights.rows_by_engine()
    rows = [
        own[engine][np.searchsorted(flights.cycles[own[engine]], cycle, "right") - 1]
        for engine, cycles in at.items()
        for cycle in cycles
    ]
    truth = np.array([ends[flights.engines[row]] - flights.cycles[row] for row in rows])
    return Score(truth, _quantiles(model, flights)[rows])


def virkler(data: Path) -> Score:
    """Fitted to the odd units up to cycle 150. The even units at 50%, 70% and 90% of life."""
    lab = Lab.load(data, "virkler")
    model = Model.fit(_cut(lab.flights.of_engines(lab.train), 150), limits={"crack_mm": 49.8})
    at = {unit: [share * lab.lives[unit] for share in (0.5, 0.7, 0.9)] for unit in lab.test}
    return _score_at(model, lab.flights.of_engines(lab.test), lab.lives, at)


def filters(data: Path) -> Score:
    """Fitted to the 44 training units that never reach the limit. Each test unit's last reading."""
    lab = Lab.load(data, "filter")
    model = Model.fit(lab.flights.of_engines(set(lab.train) - lab.failed), limits={"dp_pa": 600})
    return _score_at(model, lab.flights.of_engines(lab.test), lab.lives, {u: [np.inf] for u in lab.test})


def laser(data: Path, limit: float = 6.0) -> Score:
    """Fitted to all units up to 2,000 hours. Those that later cross the limit, at 1,000, 1,500 and 2,000."""
    flights, ends = Lab.load(data, "laser").flights, {}
    for unit, rows in flights.rows_by_engine().items():
        if k := int(np.argmax(flights.values[rows, 0] >= limit)):
            step = rows[k - 1 : k + 1]
            ends[unit] = float(np.interp(limit, flights.values[step, 0], flights.cycles[step]))
    early = _cut(flights, 2000)
    model = Model.fit(early, limits={"current_increase_pct": limit})
    return _score_at(model, early, ends, {unit: [1000, 1500, 2000] for unit in ends})


def _visits(flights: Flights, engine: str, action: str) -> Floats:
    """With cycle 0 first."""
    done = [event.cycle for _, event in flights.events if (event.engine, event.action) == (engine, action)]
    return np.array([0, *done], float)


def phm25(data: Path) -> dict[str, Score]:
    """Each engine left out in turn, at every reading that has a next visit of that kind.

    The baseline is the other engines' mean interval, minus the cycles since the last visit.
    """
    flights = read(data / "phm25/readings.csv", events=data / "phm25/events.csv")
    engines, parts = set(flights.engines), {action: [] for action in PHM25_VISITS}
    for engine in sorted(engines):
        train, test = flights.of_engines(engines - {engine}), flights.of_engines([engine])
        model = Model.fit(train, until=PHM25_VISITS, conditions=PHM25_CONDITIONS)
        causes = Fleet(model).update_many(test).causes
        for column, cause in enumerate(model.method.causes):
            intervals = [np.diff(_visits(train, other, cause.name)) for other in engines - {engine}]
            visits = _visits(test, engine, cause.name)
            known = test.cycles <= visits[-1]
            cycles = test.cycles[known]
            following = np.maximum(np.searchsorted(visits, cycles), 1)
            by_age = np.maximum(np.concatenate(intervals).mean() - (cycles - visits[following - 1]), 0)
            quantiles = np.column_stack([causes[known, column][name] for name in ("p05", "p50", "p95")])
            parts[cause.name].append((visits[following] - cycles, quantiles, by_age))
    return {action: Score(*map(np.concatenate, zip(*own, strict=True))) for action, own in parts.items()}


def _straight_line(cycles: Floats, margin: Floats) -> float:
    """The cycles left until it reaches 0. The line is spared the garbage."""
    sound = np.abs(margin) < 500
    slope, level = np.polyfit(cycles[sound] - cycles[-1], margin[sound], 1)
    return float(np.clip(level / -slope, 0, _LONGEST_LINE)) if slope < 0 else _LONGEST_LINE


def _without_work(flights: Flights) -> Flights:
    """As if no maintenance had been logged."""
    kept = [(row, each) for row, each in flights.events if each.event != "maintenance"]
    return replace(flights, events=kept)


def narrowbody(data: Path) -> tuple[Score, Score]:
    """Fitted to the history, and scored twice a month in 2026: with that year's log, and with none."""
    folder = data / "narrowbody"
    history = read(folder / "history.csv.gz", events=folder / "events.csv")
    later = read(folder / "later.csv.gz", events=folder / "later-events.csv")
    model, own = Model.fit(history, limits={"egt_margin": 0}, conditions=["oat"]), later.rows_by_engine()
    engines, cycles, truth = np.loadtxt(
        folder / "truth-later.csv", delimiter=",", skiprows=1, usecols=(0, 1, 4)
    ).T
    rows = [
        (each := own[f"{engine:.0f}"])[np.searchsorted(later.cycles[each], cycle, "right") - 1]
        for engine, cycle in zip(engines, cycles, strict=True)
    ]

    def scored(flights: Flights) -> Score:
        (fleet := Fleet(model)).update_many(history)
        return Score(truth, fleet.update_many(flights).rul_quantiles[rows][:, [P05, P50, P95]])

    return scored(later), scored(_without_work(later))


def airline(seed: int = 0, engines: int = 40) -> tuple[Score, Score]:
    """Fitted to one simulated fleet's history. Another's engines at 30%, 50%, 70% and 90% of their run.

    The second score is with no log of those engines' washes and shop visits.
    A run is from new or from the last shop visit. The baseline is a straight line through the run so far.
    """
    model = Model.fit(simulate_airline(engines, seed).history, limits={"egt_margin": 0})
    other = simulate_airline(engines, 1000 + seed)
    flights, rows, truth, baseline = other.whole, [], [], []
    margin = flights.columns(["egt_margin"])[:, 0]
    for engine, own in flights.rows_by_engine().items():
        start, end, cycles = other.starts[engine], other.ends[engine], flights.cycles[own]
        for share in AIRLINE_SHARES:
            past = own[(start < cycles) & (cycles <= start + share * (end - start))]
            if len(past) >= _SHORTEST_RECORD:
                rows.append(past[-1])
                truth.append(end - flights.cycles[past[-1]])
                baseline.append(_straight_line(flights.cycles[past], margin[past]))
    logged, unlogged = (_quantiles(model, each)[rows] for each in (flights, _without_work(flights)))
    return Score(np.array(truth), logged, np.array(baseline)), Score(np.array(truth), unlogged)


def speeds(bench: Bench) -> dict[str, tuple[float, float]]:
    """Each method's seconds a message, from JSON Lines to JSON Lines and from arrays to arrays.

    Both answer the same readings: FD001's test flights, with a limit on T50 where its engines fail.
    """
    flights, path = bench.test("FD001")[0], bench.folder / "FD001-trend.json"
    Model.fit(bench.train("FD001"), limits={"T50": 1428}).save(path)
    source, taken = write_readings(flights, COPIES, bench.folder / "readings.jsonl"), {}
    for method, file in (("calibrated", bench.model_file("FD001")), ("trend", path)):
        model = Model.load(file)
        Fleet(model).update_many(flights).json_lines()
        with one_core():
            lines = run_seconds("--model", file, "--source", source, "--sink", os.devnull)
            taken[method] = lines / (COPIES * len(flights)), array_seconds(model, flights)
    source.unlink()
    return taken


def _show(bench: Bench, name: str, score: Score, most: float) -> None:
    bench.show(f"{name}: RMSE", score.rmse, ".1f", most=most)
    if score.baseline is not None:
        bench.show(f"{name}: the baseline's RMSE", score.baseline_rmse, ".1f")
    bench.show(f"{name}: coverage of the 90% interval", score.coverage, ".1%", least=0.8, most=0.97)


def run(bench: Bench) -> None:
    bench.section("trend, measured wear: fitted before any unit reaches the limit")
    _show(bench, "virkler", virkler(bench.data), 12)
    _show(bench, "filter", filters(bench.data), 130)
    _show(bench, "laser", laser(bench.data), 310)

    bench.section("trend, phm25 (simulated): each engine left out in turn, against age alone")
    visits = phm25(bench.data)
    _show(bench, "HPT visit", visits["hpt_visit"], 330)
    _show(bench, "HPC visit", visits["hpc_visit"], 900)

    bench.section("trend, simulated airline: at 30%, 50%, 70% and 90% of life, against a straight line")
    for seed in SEEDS:
        score, unlogged = airline(seed)
        _show(bench, f"seed {seed}", score, score.baseline_rmse / 2)
        bench.show(f"seed {seed}, with no log: times the RMSE", unlogged.rmse / score.rmse, most=1.5)
        bench.show(f"seed {seed}, with no log: coverage", unlogged.coverage, ".1%", least=0.82)

    bench.section("trend, narrowbody (simulated): fitted to 2018 to 2025, and scored in 2026")
    for name, score in zip(("with that year's log", "with none"), narrowbody(bench.data), strict=True):
        error = float(np.median(np.abs(score.errors) / np.maximum(score.truth, 1)))
        bench.show(f"{name}: the median error of the life", error, ".1%", most=0.17)
        bench.show(f"{name}: coverage of the 90% interval", score.coverage, ".1%", least=0.8, most=0.97)

    bench.section("trend, speed: FD001's test flights as 10,000 engines, one core")
    taken = speeds(bench)
    for k, way in enumerate(("JSON Lines to JSON Lines", "arrays to arrays")):
        ours, theirs = taken["trend"][k], taken["calibrated"][k]
        bench.show(f"{way}, microseconds a message", ours * 1e6, ".1f")
        bench.show(f"{way}, times the speed of calibrated", theirs / ours, least=1)
