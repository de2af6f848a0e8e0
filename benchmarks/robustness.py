"""Coverage and accuracy when the test data is corrupted on purpose, with a fixed seed."""

from collections import Counter
from dataclasses import replace

import numpy as np

from onwing.engine import Fleet, Flights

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


def stuck(flights: Flights, name: str) -> Flights:
    values, column, held = flights.values.copy(), flights.channels.index(name), {}
    for row, (engine, share) in enumerate(zip(flights.engines, share_of_history(flights), strict=True)):
        if share > 0.5:
            values[row, column] = held.setdefault(engine, values[row, column])
    return replace(flights, values=values)


def _faults(bench: Bench) -> None:
    bench.section("Sensor faults: FD001's test set, last cycle, capped at 125")
    (flights, ends), model, random = bench.test("FD001"), bench.model("FD001"), np.random.default_rng(0)
    clean = scored(model, flights, ends).scores[0].rmse
    flagged = np.mean([bool(prediction.sensors) for prediction in Fleet(model).update_many(flights)])
    bench.show("clean predictions with a sensor flag", flagged, ".2%", most=0.02)

    costs, named, last = [], [], share_of_history(flights) == 1
    for name in model.sensors.names:
        costs.append(scored(model, stuck(flights, name), ends).scores[0].rmse - clean)
        answer = Fleet(model).update_many(stuck(flights, name))
        named += [answer[row].sensors.get(name) == "stuck" for row in np.flatnonzero(last)]
    bench.show("RMSE added by a sensor stuck from mid-history, the worst of all", max(costs), most=1.5)
    bench.show("engines whose last prediction names it", np.mean(named), ".1%")

    hit = (random.random(flights.values.shape) < 0.01) & np.isin(flights.channels, model.sensors.names)
    spiking = replace(
        flights,
        values=flights.values + hit * random.choice([-20, 20], hit.shape) * flights.values.std(axis=0),
    )
    answer = list(Fleet(model).update_many(spiking))
    bench.show(
        "RMSE added by 1% of values spiking by 20 deviations",
        scored(model, spiking, ends).scores[0].rmse - clean,
        most=1.5,
    )
    bench.show(
        "spikes that are named",
        np.mean([flights.channels[j] in answer[row].sensors for row, j in np.argwhere(hit)]),
        ".1%",
    )


def run(bench: Bench) -> None:
    _faults(bench)
    _noise(bench)
    bench.section("Less data: the four C-MAPSS test sets pooled, last cycle")
    tests = {name: bench.test(name) for name in CMAPSS}
    for label, corrupt in (
        ("a fifth of flights dropped", dropped),
        ("a tenth of values null", nulled),
        ("first 40% unseen", seen_late),
    ):
        random = np.random.default_rng(0)
        results = [
            scored(bench.model(name), corrupt(flights, random), ends)
            for name, (flights, ends) in tests.items()
        ]
        weights = [result.engines for result in results]
        coverage = np.average([result.scores[1].coverage for result in results], weights=weights)
        bench.show(f"{label}: coverage, uncapped", coverage, ".1%", least=0.85)
        bench.show(
            f"{label}: RMSE, capped at 125",
            np.average([r.scores[0].rmse ** 2 for r in results], weights=weights) ** 0.5,
        )
