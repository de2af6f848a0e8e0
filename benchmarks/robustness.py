"""Coverage and accuracy when the test data is spoilt on purpose, with a fixed seed."""

from collections import Counter
from dataclasses import replace

import numpy as np

from onwing.engine import Flights

from .common import CMAPSS, Bench, scored


def dropped(flights: Flights, random: np.random.Generator) -> Flights:
    return flights.take(random.random(len(flights)) >= 0.2)


def nulled(flights: Flights, random: np.random.Generator) -> Flights:
    return replace(
        flights, values=np.where(random.random(flights.values.shape) < 0.1, np.nan, flights.values)
    )


def share_of_history(flights: Flights) -> np.ndarray:
    lengths = Counter(flights.engines)
    return flights.cycles / [lengths[engine] for engine in flights.engines]


def seen_late(flights: Flights, random: np.random.Generator) -> Flights:
    return flights.take(share_of_history(flights) > 0.4)


def noisy(flights: Flights, random: np.random.Generator) -> Flights:
    deviations = flights.values.std(axis=0) * [name not in flights.conditions for name in flights.channels]
    return replace(flights, values=flights.values + 2 * deviations * random.normal(size=flights.values.shape))


def _noise(bench: Bench) -> None:
    bench.section("Noise: twice each sensor's own deviation added to FD001's test set")
    flights, ends = bench.test("FD001")
    capped, last, _, every = scored(
        bench.model("FD001"), noisy(flights, np.random.default_rng(0)), ends
    ).scores
    bench.show("coverage at the last cycle, uncapped", last.coverage, ".1%", least=0.8)
    bench.show("coverage at every cycle, uncapped", every.coverage, ".1%", least=0.8)
    bench.show("mean width at the last cycle", last.width, ".1f")
    bench.show("RMSE at the last cycle, capped at 125", capped.rmse)


def run(bench: Bench) -> None:
    _noise(bench)
    bench.section("Less data: the four C-MAPSS test sets pooled, last cycle")
    tests = {name: bench.test(name) for name in CMAPSS}
    for label, spoil in (
        ("a fifth of flights dropped", dropped),
        ("a tenth of values null", nulled),
        ("first 40% unseen", seen_late),
    ):
        random = np.random.default_rng(0)
        results = [
            scored(bench.model(name), spoil(flights, random), ends) for name, (flights, ends) in tests.items()
        ]
        weights = [result.engines for result in results]
        coverage = np.average([result.scores[1].coverage for result in results], weights=weights)
        bench.show(f"{label}: coverage, uncapped", coverage, ".1%", least=0.85)
        bench.show(
            f"{label}: RMSE, capped at 125",
            np.average([r.scores[0].rmse ** 2 for r in results], weights=weights) ** 0.5,
        )
