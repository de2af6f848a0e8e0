"""Scores of a backtest, each labelled with its protocol."""

import os
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field, InstanceOf

from ...engine import Flights, Model, Settings
from ...engine.actors.pool import BackendName
from ...engine.arrays import Rows
from ...engine.columns import LEVELS, P05, P95
from ...engine.scores import maulana_score, nasa_score, rmse
from ..readers.files import read_recording
from ..readers.labels import truth_of
from ..readers.recording import Recording, Split
from .backtest import GRID, Trace, backtest
from .policy import Policy, policy_table
from .prognostic import Prognostic, prognostic_metrics

Cycles = Literal["last", "every"]
BAND_EDGES = (0, 25, 50, 100, 200, None)


class Scores(BaseModel):
    protocol: str
    cycles: Cycles
    cap: int | None
    predictions: int
    rmse: float
    nasa_score: float
    maulana_score: float
    crps: float
    coverage: float
    """Of the 90% interval. Where labels are capped, so is the interval."""
    width: float
    baseline_rmse: float
    """Of the mean training life minus the age."""


class EngineScores(BaseModel):
    engine: str
    life: int
    true_rul: float
    predicted_rul: float
    scores: list[Scores]


class Band(BaseModel):
    """The predictions, at every cycle and uncapped, whose true RUL is from `low` up to but not `high`."""

    low: int
    high: int | None
    predictions: int
    rmse: float
    coverage: float
    width: float


class Evaluation(BaseModel):
    model: str
    method: str
    labels: str
    engines: int
    scores: list[Scores]
    mean_engine_rmse: float
    """The mean over engines of each one's RMSE at every cycle, uncapped, as in Maulana's Table 2."""
    bands: list[Band]
    reliability: dict[str, float]
    """For each published level, the share of all true values below that quantile."""
    prognostic: Prognostic
    policy: list[Policy]
    per_engine: list[EngineScores]
    traces: list[InstanceOf[Trace]] = Field(default=[], exclude=True, repr=False)
    """Every prediction that was scored. The JSON leaves them out."""


_ROW = np.dtype([(name, float) for name in ("truth", "error", "crps", "covered", "width", "baseline_error")])


def _rows(trace: Trace, cap: int | None, mean_life: float) -> Rows:
    ceiling = np.inf if cap is None else cap
    rows = np.empty(len(trace.ages), _ROW)
    rows["truth"] = truth = np.minimum(trace.truth, ceiling)
    rows["error"] = trace.point(cap) - truth
    excess = truth[:, None] - np.minimum(trace.sampled(), ceiling)
    rows["crps"] = 2 * np.mean(excess * (GRID - (excess < 0)), axis=1)
    low, high = np.minimum(trace.quantiles[:, [P05, P95]], ceiling).T
    rows["covered"], rows["width"] = (low <= truth) & (truth <= high), high - low
    rows["baseline_error"] = np.clip(mean_life - trace.ages, 0, ceiling) - truth
    return rows


def _scores(lives: Sequence[Rows], cycles: Cycles, cap: int | None) -> Scores:
    rows = np.concatenate([life[-1:] if cycles == "last" else life for life in lives])
    return Scores(
        protocol=f"{cycles} cycle, {'uncapped' if cap is None else f'labels capped at {cap}'}",
        cycles=cycles,
        cap=cap,
        predictions=len(rows),
        rmse=rmse(rows["error"]),
        nasa_score=nasa_score(rows["error"]),
        maulana_score=maulana_score(rows["error"]),
        crps=rows["crps"].mean(),
        coverage=rows["covered"].mean(),
        width=rows["width"].mean(),
        baseline_rmse=rmse(rows["baseline_error"]),
    )


def _bands(lives: Sequence[Rows]) -> list[Band]:
    bands, every = [], np.concatenate(lives)
    for low, high in pairwise(BAND_EDGES):
        assert low is not None
        if len(rows := every[(every["truth"] >= low) & (every["truth"] < (high or np.inf))]):
            coverage, width = rows["covered"].mean(), rows["width"].mean()
            bands.append(
                Band(
                    low=low,
                    high=high,
                    predictions=len(rows),
                    rmse=rmse(rows["error"]),
                    coverage=coverage,
                    width=width,
                )
            )
    return bands


def score_traces(model: Model, traces: Sequence[Trace], labels: str, cap: int | None = None) -> Evaluation:
    training_lives = np.array([life.cycles for life in model.training.lives if life.failed])
    caps = [None] if cap is None else [cap, None]
    rows = {each: [_rows(trace, each, training_lives.mean()) for trace in traces] for each in caps}
    below = np.vstack([trace.truth[:, None] < trace.quantiles for trace in traces]).mean(axis=0)
    return Evaluation(
        model=model.id,
        method=model.method.name,
        labels=labels,
        engines=len(traces),
        scores=[_scores(rows[each], cycles, each) for cycles in ("last", "every") for each in caps],
        mean_engine_rmse=float(np.mean([rmse(life["error"]) for life in rows[None]])),
        bands=_bands(rows[None]),
        reliability={f"{level:g}": share for level, share in zip(LEVELS, below, strict=True)},
        prognostic=prognostic_metrics(traces),
        policy=policy_table(traces, training_lives),
        traces=list(traces),
        per_engine=[
            EngineScores(
                engine=trace.engine,
                life=trace.end,
                true_rul=trace.truth[-1],
                predicted_rul=trace.mean[-1],
                scores=[_scores([rows[each][k]], "every", each) for each in caps],
            )
            for k, trace in enumerate(traces)
        ],
    )


def evaluate(
    model: Model,
    data: Flights | str | os.PathLike[str],
    *,
    rul: str | os.PathLike[str] | None = None,
    cap: int | None = None,
    engines: Iterable[str] | None = None,
    split: Split = "test",
    settings: Settings | None = None,
    backend: BackendName = "compiled",
) -> Evaluation:
    """Score a model on recorded engines, as `onwing evaluate` does.

    result = evaluate(model, "test_FD001.txt", cap=125)
    print(result.scores[0].protocol, result.scores[0].rmse)
    """
    if isinstance(data, Flights):
        path, recording = None, Recording(data)
    else:
        path = Path(data)
        recording = read_recording(path, split, hidden=model.sensors.names)
    truth = truth_of(recording, path, None if rul is None else Path(rul))
    chosen = set((recording.flights if engines is None else recording.flights.of_engines(engines)).engines)
    lives = [life for life in truth.lives if life.engine in chosen]
    return score_traces(
        model, backtest(model, recording.flights, lives, settings, backend), truth.origin, cap
    )
