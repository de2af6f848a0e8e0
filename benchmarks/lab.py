"""Accuracy and coverage on wear that was measured in laboratories. Nothing is chosen by these figures."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from onwing.engine import Flights, Model, Settings
from onwing.engine.columns import P05, P95
from onwing.engine.training.lives import split_lives
from onwing.replay import read
from onwing.replay.scoring.backtest import backtest
from onwing.replay.scoring.evaluation import Evaluation, score_traces

from .common import SEEDS, Bench


@dataclass(frozen=True)
class Lab:
    """A set's readings, and what its table of units says."""

    flights: Flights
    train: list[str]
    test: list[str]
    failed: set[str]
    lives: dict[str, float]

    @classmethod
    def load(cls, data: Path, name: str) -> "Lab":
        """A set with no split of its own trains on its odd units, and is tested on its even ones."""
        with (data / f"lab/{name}.units.csv").open() as file:
            units = list(csv.DictReader(file))
        train = [
            row["unit"]
            for row in units
            if row["split"] == "train" or (row["split"] == "all" and int(row["unit"]) % 2)
        ]
        return cls(
            flights=read(data / f"lab/{name}.csv"),
            train=train,
            test=[row["unit"] for row in units if row["unit"] not in train and row["life"]],
            failed={row["unit"] for row in units if row["failed"] == "1"},
            lives={row["unit"]: float(row["life"]) for row in units if row["life"]},
        )

    def fit(self, seed: int = 0) -> Model:
        return Model.fit(
            self.flights.of_engines(self.train),
            censored=set(self.train) - self.failed,
            settings=Settings(fit={"seed": seed}),
        )

    def scored(self, model: Model) -> Evaluation:
        flights = self.flights.of_engines(self.test)
        lives = [replace(life, end=round(self.lives[life.engine])) for life in split_lives(flights)]
        return score_traces(model, backtest(model, flights, lives), "")


def coverage_at_the_end(result: Evaluation, share: float = 0.05) -> float:
    """Of the 90% interval, over the last share of each life."""
    held = [
        ((trace.quantiles[:, P05] <= trace.truth) & (trace.truth <= trace.quantiles[:, P95]))[
            trace.truth <= share * trace.end
        ]
        for trace in result.traces
    ]
    return float(np.concatenate(held).mean())


def run(bench: Bench) -> None:
    for name, most in (("hust", 186), ("virkler", 12.6), ("filter", None)):
        bench.section(f"{name}: measured wear, every reading of the test units, over {len(SEEDS)} seeds")
        lab = Lab.load(bench.data, name)
        models = [lab.fit(seed) for seed in SEEDS]
        results = [*map(lab.scored, models)]
        every = [result.scores[-1] for result in results]
        bench.show_seeds("RMSE", [scores.rmse for scores in every], ".1f", most=most)
        bench.show("RMSE by age alone", every[0].baseline_rmse, ".1f")
        bench.show_seeds("cross-validated RMSE", [model.validation.rmse for model in models], ".1f")
        bench.show_seeds("coverage of the 90% interval", [scores.coverage for scores in every], ".1%")
        bench.show_seeds(
            "its coverage in the last 5% of life", [*map(coverage_at_the_end, results)], ".1%", least=0.8
        )
