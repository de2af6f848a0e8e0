"""The method `trend`, on real machines in service. Nothing is chosen by these figures.

Each protocol is a function that returns its figures: `ev_packs(Bench().data).coverage`.
"""

import re
from pathlib import Path

import numpy as np

from onwing.engine import Fleet, Flights, Model
from onwing.engine.columns import P05, P50, P95
from onwing.replay import read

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


def ev_packs(data: Path) -> Score:
    """Fitted to the first year of all 20 packs. Each pack's days to 118 Ah, at the end of that year."""
    early = _up_to(read(data / "service/ev_packs.csv"), FIRST_YEAR)
    ends = dict(np.loadtxt(data / "service/ev_packs.ends.csv", str, delimiter=",", skiprows=1))
    fleet = Fleet(Model.fit(early, limits={"capacity_ah": 118}))
    fleet.update_many(early)
    present = fleet.forecast()
    truth = np.array([float(ends[engine]) for engine in present.engines]) - present.cycles
    return Score(truth, present.rul_quantiles[:, [P05, P50, P95]])


def run(bench: Bench) -> None:
    bench.section("service, cfm56: an airliner engine's EGT margin")
    bench.show("what a wash gives back, in degrees", cfm56_wash(bench.data), ".1f", least=8, most=15)

    bench.section("service, ev_packs: 20 cars' batteries, at the end of the year that the model is fitted to")
    packs = ev_packs(bench.data)
    bench.show("RMSE, in days", packs.rmse, ".1f")
    bench.show("coverage of the 90% interval", packs.coverage, ".1%", least=0.82)
