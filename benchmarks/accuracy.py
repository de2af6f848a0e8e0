"""Accuracy and coverage on NASA's test engines. Nothing is chosen by these figures."""

import numpy as np

from onwing.engine import Model, Settings
from onwing.replay import read

from .common import CMAPSS, NCMAPSS, SEEDS, Bench, scored

TARGETS = {
    "FD001": (9.6, 210, 60),
    "FD002": (9.3, 560, 66),
    "FD003": (8.2, 220, 73),
    "FD004": (9.4, 700, 90),
}
NCMAPSS_RMSE = {"DS02": 7.0, "DS03": 7.5}


def _cmapss(bench: Bench, name: str) -> None:
    bench.section(f"{name}: each test engine's last cycle, the mean and range over {len(SEEDS)} seeds")
    (rmse, score, width), test = TARGETS[name], bench.test(name)
    models = [
        bench.model(name),
        *(Model.fit(bench.train(name), settings=Settings(fit={"seed": k})) for k in SEEDS[1:]),
    ]
    capped, uncapped, _, every = zip(*(scored(model, *test).scores for model in models), strict=True)
    bench.show_seeds("RMSE, capped at 125", [s.rmse for s in capped], most=rmse)
    bench.show_seeds("RMSE, uncapped", [s.rmse for s in uncapped])
    bench.show_seeds("NASA score, capped at 125", [s.nasa_score for s in capped], ".0f", most=score)
    bench.show_seeds(
        "coverage of the 90% interval", [s.coverage for s in uncapped], ".1%", least=0.86, most=0.96
    )
    bench.show_seeds("its mean width", [s.width for s in uncapped], ".1f", most=width)
    bench.show_seeds("its coverage at every test cycle", [s.coverage for s in every], ".1%")
    bench.show_seeds("its cross-validated coverage", [model.validation.coverage for model in models], ".1%")
    bench.show("seconds to read and fit", bench.fit_seconds[f"{name}-calibrated"], ".0f", most=60)
    capped, uncapped, *_ = scored(bench.model(name, "logistic"), *bench.test(name)).scores
    bench.show("logistic method: RMSE, capped at 125", capped.rmse)
    bench.show("logistic method: coverage, uncapped", uncapped.coverage, ".1%")


def _ncmapss(bench: Bench) -> None:
    bench.section("N-CMAPSS: real per-flight statistics, measured sensors, every test flight, uncapped")
    results = {name: scored(bench.model(name), *bench.test(name)).scores[-1] for name in NCMAPSS}
    for name, scores in results.items():
        bench.show(f"{name} RMSE, against the age baseline", scores.rmse, most=scores.baseline_rmse)
        if name in NCMAPSS_RMSE:
            bench.show(f"{name} RMSE", scores.rmse, most=NCMAPSS_RMSE[name])
    coverage = np.average(
        [s.coverage for s in results.values()], weights=[s.predictions for s in results.values()]
    )
    bench.show("pooled coverage of the 90% interval", coverage, ".1%", least=0.86, most=0.96)
    validated = np.mean([bench.model(name).validation.coverage for name in NCMAPSS])
    bench.show("its cross-validated coverage, mean of the sets", validated, ".1%")


def _maulana(bench: Bench) -> None:
    bench.section("Maulana 2023: DS02, logistic method, HPT_eff_mod")
    train, test = (read(bench.hdf5("DS02"), split=split, hidden=True) for split in ("dev", "test"))
    model = Model.fit(train, method="logistic", features=["HPT_eff_mod"])
    result = scored(model, test, bench.test("DS02")[1])
    bench.show("hybrid metric", model.training.features["HPT_eff_mod"].hybrid, ".3f", least=0.84, most=0.9)
    for engine in result.per_engine:
        bench.show(f"RMSE of engine {engine.engine}", engine.scores[-1].rmse)
    bench.show("their mean", result.mean_engine_rmse, most=7.6)


def run(bench: Bench) -> None:
    _maulana(bench)
    _ncmapss(bench)
    for name in CMAPSS:
        _cmapss(bench, name)
