"""The method `trend`, on real machines in service. Nothing is chosen by these figures.

Each protocol is a function that returns its figures: `ev_packs(Bench().data).coverage`.
"""

import re
from pathlib import Path

import numpy as np

from onwing.engine import Fleet, Flights, Model
from onwing.engine.columns import P05, P50, P95
from onwing.replay import evaluate, read
from onwing.replay.scoring.ahead import AheadScores

from .common import Bench
from .trend import Score

FIRST_YEAR = 366
"""In days. The packs' twelfth monthly reading is on this one."""


def _up_to(flights: Flights, cycle: int) -> Flights:
    return flights.where(flights.cycles <= cycle, lambda event: event.cycle <= cycle)


def _cfm56(data: Path) -> Flights:
    return read(data / "service/cfm56.csv", events=data / "service/cfm56.events.csv")


def cfm56_wash(data: Path) -> float:
    """The degrees that a wash gives back, as a fit to the whole record prints it."""
    model = Model.fit(_cfm56(data), limits={"egt_margin": 0})
    (degrees,) = re.findall(
        r"wash gives back about (-?\d+(?:\.\d+)?(?:e-\d+)?)", "\n".join(model.method.describe())
    )
    return float(degrees)


def cfm56_ahead(data: Path) -> AheadScores:
    """Fitted to the first 1,200 flights. The margin 300 flights ahead, from flight 1,200 on."""
    flights = _cfm56(data)
    model = Model.fit(_up_to(flights, 1200), limits={"egt_margin": 0})
    return evaluate(model, flights, ahead=300, since=1200).ahead[0]


def gas_turbine(data: Path) -> AheadScores:
    """Fitted to the first 18,000 hours, which is half. The filter's pressure drop 1,000 hours ahead, from then on.

    The data has no limit. Only 1% of its readings are above the one that is given here.
    """
    flights = read(data / "service/gas_turbine.csv.gz", events=data / "service/gas_turbine.events.csv")
    model = Model.fit(_up_to(flights, 18_000), limits={"filter_dp": 6}, conditions=["cdp", "ambient_c"])
    return evaluate(model, flights, ahead=1000, since=18_000).ahead[0]


def ev_packs(data: Path) -> Score:
    """Fitted to the first year of all 20 packs. Each pack's days to 118 Ah, at the end of that year."""
    early = _up_to(read(data / "service/ev_packs.csv"), FIRST_YEAR)
    ends = dict(np.loadtxt(data / "service/ev_packs.ends.csv", str, delimiter=",", skiprows=1))
    fleet = Fleet(Model.fit(early, limits={"capacity_ah": 118}))
    fleet.update_many(early)
    present = fleet.forecast()
    truth = np.array([float(ends[engine]) for engine in present.engines]) - present.cycles
    return Score(truth, present.rul_quantiles[:, [P05, P50, P95]])


def _show(
    bench: Bench,
    name: str,
    scores: AheadScores,
    form: str,
    most: float | None = None,
    least: float | None = None,
) -> None:
    bench.show(f"{name}: RMSE", scores.rmse, form, most=most)
    bench.show(f"{name}: the last value's RMSE", scores.baselines.last_value, form)
    bench.show(f"{name}: a straight line's RMSE", scores.baselines.straight_line, form)
    bench.show(f"{name}: coverage of the 90% interval", scores.coverage, ".1%", least=least)


def run(bench: Bench) -> None:
    bench.section("service, cfm56: an airliner engine's EGT margin")
    bench.show("what a wash gives back, in degrees", cfm56_wash(bench.data), ".1f", least=8, most=15)
    _show(bench, "300 flights ahead", cfm56_ahead(bench.data), ".1f", most=8, least=0.8)

    bench.section("service, ev_packs: 20 cars' batteries, at the end of the year that the model is fitted to")
    packs = ev_packs(bench.data)
    bench.show("RMSE, in days", packs.rmse, ".1f")
    bench.show("coverage of the 90% interval", packs.coverage, ".1%", least=0.82)

    bench.section("service, gas_turbine: an inlet filter's pressure drop, corrected for cdp and ambient_c")
    _show(bench, "1,000 hours ahead", gas_turbine(bench.data), ".3f")
