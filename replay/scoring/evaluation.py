"""Scores of a backtest, each labelled with its protocol."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
from pydantic import BaseModel, Field, InstanceOf

from ...engine import Flights, InputError, Model, Settings
from ...engine.actors.pool import BackendName
from ...engine.arrays import Bools, Rows
from ...engine.blueprint import require_levels
from ...engine.columns import LEVELS, P05, P50, P95
from ...engine.scenario import Ahead, Scenario
from ...engine.scores import maulana_score, nasa_score, rmse
from ...engine.tables.arguments import DataFrame, as_flights
from ...engine.tables.frames import is_frame
from ...engine.tables.layout import Layout
from ...engine.tables.notes import tell
from ...engine.tables.recording import Recording, Split
from ...engine.training.lives import only
from ..readers.events import with_events_file
from ..readers.files import dated_alike, read_recording
from ..readers.labels import Truth, truth_of
from .ahead import AheadEvaluation, score_ahead
from .backtest import GRID, Trace, answer, backtest
from .causes import CauseScores, backtest_causes
from .overlap import overlap_warnings
from .policy import Policy, policy_table
from .prognostic import Prognostic, prognostic_metrics
from .since import Since, rows_since, start_of

Data = Flights | DataFrame | str | os.PathLike[str]
Cycles = Literal["last", "every"]
BAND_EDGES = (0, 25, 50, 100, 200)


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
    """Of the mean training life minus the age, or of the earliest of the causes' baselines."""
    median_rmse: float
    """`rmse` is of the published mean, and this of the median."""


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
    known_to: int | None = None
    """The labels' cap, where it hides some engines' ends. What is said to be uncapped is then capped at it."""
    life_factor: int = 1
    """The NASA and Maulana scores count errors in units of this many cycles."""
    scores: list[Scores]
    mean_engine_rmse: float
    """The mean over engines of each one's RMSE at every cycle, uncapped, as in Maulana's Table 2."""
    bands: list[Band]
    reliability: dict[str, float]
    """For each published level, the share of all true values below that quantile."""
    prognostic: Prognostic
    policy: list[Policy]
    per_engine: list[EngineScores]
    causes: list[CauseScores] = []
    """For a model that has causes. All the other scores are then of the earliest, and `per_engine` has each run."""
    since: int | str | None = None
    """The cycle or the time from which predictions are scored."""
    warnings: list[str] = []
    traces: list[InstanceOf[Trace]] = Field(default=[], exclude=True, repr=False)
    """Every prediction that was scored. The JSON leaves them out."""

    def __repr__(self) -> str:
        first = self.scores[0]
        scores = f"RMSE {first.rmse:,.1f}, coverage {first.coverage:.0%} ({first.protocol})"
        return f"<Evaluation of {self.engines:,} engines: {scores}>"


_ROW = np.dtype(
    [
        (name, float)
        for name in ("truth", "error", "median_error", "crps", "covered", "width", "baseline_error")
    ]
)


def _rows(trace: Trace, cap: int | None, mean_life: float) -> Rows:
    ceiling = np.inf if cap is None else cap
    rows = np.empty(len(trace.ages), _ROW)
    rows["truth"] = truth = np.minimum(trace.truth, ceiling)
    rows["error"] = trace.point(cap) - truth
    rows["median_error"] = np.minimum(trace.quantiles[:, P50], ceiling) - truth
    excess = truth[:, None] - np.minimum(trace.sampled(), ceiling)
    rows["crps"] = 2 * np.mean(excess * (GRID - (excess < 0)), axis=1)
    low, high = np.minimum(trace.quantiles[:, [P05, P95]], ceiling).T
    rows["covered"], rows["width"] = (low <= truth) & (truth <= high), high - low
    baseline = mean_life - trace.ages if trace.baseline is None else trace.baseline
    rows["baseline_error"] = np.clip(baseline, 0, ceiling) - truth
    return rows


def _scores(lives: Sequence[Rows], cycles: Cycles, cap: int | None, life_factor: int) -> Scores:
    rows = np.concatenate([life[-1:] if cycles == "last" else life for life in lives])
    return Scores(
        protocol=f"{cycles} cycle, {'uncapped' if cap is None else f'labels capped at {cap}'}",
        cycles=cycles,
        cap=cap,
        predictions=len(rows),
        rmse=rmse(rows["error"]),
        nasa_score=nasa_score(rows["error"] / life_factor),
        maulana_score=maulana_score(rows["error"] / life_factor),
        crps=rows["crps"].mean(),
        coverage=rows["covered"].mean(),
        width=rows["width"].mean(),
        baseline_rmse=rmse(rows["baseline_error"]),
        median_rmse=rmse(rows["median_error"]),
    )


def _bands(lives: Sequence[Rows], life_factor: int, known_to: int | None) -> list[Band]:
    bands, every = [], np.concatenate(lives)
    edges = [life_factor * edge for edge in BAND_EDGES if life_factor * edge < (known_to or np.inf)]
    for low, high in zip(edges, [*edges[1:], known_to], strict=True):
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


def _reliability(traces: Sequence[Trace], known_to: int | None) -> dict[str, float]:
    """Capped labels cannot say on which side of a quantile above the cap the truth lies."""
    quantiles = np.vstack([trace.quantiles for trace in traces])
    below = np.concatenate([trace.truth for trace in traces])[:, None] < quantiles
    judged = quantiles <= (known_to or np.inf)
    return {
        f"{level:g}": below[judged[:, k], k].mean() for k, level in enumerate(LEVELS) if judged[:, k].any()
    }


def score_traces(model: Model, traces: Sequence[Trace], labels: str, cap: int | None = None) -> Evaluation:
    failures = [] if model.method.causes else [life.cycles for life in model.training.lives if life.failed]
    training_lives = np.array(failures or [trace.end for trace in traces])
    factor = model.life_factor
    known_to = min((trace.cap for trace in traces if trace.cap), default=None)
    caps = [cap, known_to] if cap and cap < (known_to or np.inf) else [known_to]
    rows = {each: [_rows(trace, each, training_lives.mean()) for trace in traces] for each in caps}
    if known_to:  # Under the cap the truth is exact, so the bands need not cap the predictions.
        rows[None] = [_rows(trace, None, training_lives.mean()) for trace in traces]
    return Evaluation(
        model=model.id,
        method=model.method.name,
        labels=labels,
        engines=len(traces),
        known_to=known_to,
        life_factor=factor,
        scores=[_scores(rows[each], cycles, each, factor) for cycles in ("last", "every") for each in caps],
        mean_engine_rmse=float(np.mean([rmse(life["error"]) for life in rows[known_to]])),
        bands=_bands(rows[None], factor, known_to),
        reliability=_reliability(traces, known_to),
        prognostic=prognostic_metrics(traces),
        policy=policy_table(traces, training_lives, factor),
        traces=list(traces),
        per_engine=[
            EngineScores(
                engine=trace.engine,
                life=trace.end,
                true_rul=trace.truth[-1],
                predicted_rul=trace.mean[-1],
                scores=[_scores([rows[each][k]], "every", each, factor) for each in caps],
            )
            for k, trace in enumerate(traces)
        ],
    )


def _score_lives(
    model: Model,
    flights: Flights,
    scored: Bools,
    truth: Truth,
    cap: int | None,
    settings: Settings,
    backend: BackendName,
) -> Evaluation:
    if model.method.causes:
        predictions = answer(model, flights, settings, backend)
        runs, causes, origin, used = backtest_causes(model, flights, predictions, scored, truth)
        result = score_traces(model, runs, origin, cap)
        result.engines, result.causes = len({run.engine for run in runs}), causes
    else:
        lives, used = [only(life, scored[life.rows]) for life in truth.lives], np.zeros(len(flights), bool)
        traces = [
            replace(trace, cap=truth.cap) if trace.engine in truth.beyond_cap else trace
            for trace in backtest(model, flights, lives, settings, backend)
        ]
        used[np.concatenate([life.rows for life in lives])] = True
        result = score_traces(model, traces, truth.origin, cap or truth.cap)
    result.warnings = overlap_warnings(model, flights, used)
    return result


def _models_for(given: Model | Sequence[Model], scenario: Scenario | None, has_labels: bool) -> list[Model]:
    models = list(given) if isinstance(given, list | tuple) and given else [given]
    checked = [each for each in models if isinstance(each, Model)]
    if strays := [each for each in models if not isinstance(each, Model)]:
        raise TypeError(
            f"evaluate takes a Model first, and got {type(strays[0]).__name__}; give Model.load(path)"
        )
    if len(checked) > 1 and not scenario:
        raise InputError(
            "models are compared by their levels ahead; add --ahead 250,1000, or score one model at a time"
        )
    if scenario and has_labels:
        raise InputError(
            "--rul and --cap are for scoring lives, and --ahead scores levels; leave out one or the other"
        )
    for each in checked if scenario else ():
        require_levels(each)
    return checked


@overload
def evaluate(
    model: Model | Sequence[Model], data: Data, *, ahead: None = None, **options: Any
) -> Evaluation: ...
@overload
def evaluate(
    model: Model | Sequence[Model], data: Data, *, ahead: Ahead, **options: Any
) -> AheadEvaluation: ...
def evaluate(  # pyright: ignore[reportInconsistentOverload]
    model: Model | Sequence[Model],
    data: Data,
    *,
    ahead: Ahead | None = None,
    since: Since | None = None,
    rul: str | os.PathLike[str] | None = None,
    events: DataFrame | str | os.PathLike[str] | None = None,
    columns: Mapping[str, str | None] | None = None,
    ignore: Iterable[str] | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    cap: int | None = None,
    engines: Iterable[str | int] | None = None,
    split: Split = "test",
    settings: Settings | None = None,
    backend: BackendName = "compiled",
) -> Evaluation | AheadEvaluation:
    """Score a model on recorded engines, as `onwing evaluate` does. `data` is a path, a table or `Flights`.

    With `ahead`, it scores the levels that many cycles on in place of the lives, and compares several models.

    Example, with `model` from help(onwing.engine):

    >>> worn_out = Flights.from_messages(
    ...     {"engine": "6", "cycle": cycle, "values": {"egt_margin": 60 - 0.2 * cycle + sin(cycle**2)}}
    ...     for cycle in range(1, 331)
    ... )
    >>> result = evaluate(model, worn_out)
    >>> result.method, result.engines
    ('trend', 1)
    >>> result.scores[0].rmse < 30  # In cycles.
    True
    >>> (level,) = evaluate(model, worn_out, ahead=[50], since=100).ahead
    >>> level.channel, level.rmse < level.baselines.last_value  # In degrees.
    ('egt_margin', True)
    """
    scenario, start = Scenario.of(ahead), start_of(since)
    models = _models_for(model, scenario, rul is not None or cap is not None)
    layout = Layout.of(columns, ignore, dates, sheet).for_models(*(each.method for each in models))
    path = Path(data) if isinstance(data, str | os.PathLike) else None
    if path or is_frame(data):
        wanted = (name for each in models for name in each.as_sent([*each.sensors.names, *each.conditions]))
        with dated_alike([], [events], layout):
            recording = read_recording(data, split, list(dict.fromkeys(wanted)), layout)
    else:
        recording = Recording(as_flights(data, "evaluate")).without(layout.ignore, "the flights")
    if not len(recording.flights):
        raise InputError("evaluate got no readings; give it some")
    if events is not None:
        with dated_alike([data] if path or is_frame(data) else [], [], layout):
            recording = Recording(with_events_file(recording.flights, events, layout))
    flights = recording.flights
    scored = rows_since(flights, start)
    if engines is not None:
        chosen = set(flights.of_engines(engines).engines)
        scored &= np.array([engine in chosen for engine in flights.engines])
    if scenario:
        result = score_ahead(models, flights, scored, scenario, start, settings or Settings(), backend)
    else:
        truth = truth_of(recording, path, None if rul is None else Path(rul))
        result = _score_lives(models[0], flights, scored, truth, cap, settings or Settings(), backend)
        result.since = start
    for line in result.warnings:
        tell(line)
    return result
