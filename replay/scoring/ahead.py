"""Scores of the forecast levels against what was later read. They need no end of life."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field, InstanceOf

from ...engine import Flights, InputError, Model, Settings
from ...engine.actors.pool import BackendName
from ...engine.arrays import Bools, Floats, Ints, Rows
from ...engine.predictions import Predictions
from ...engine.scenario import Scenario
from ...engine.scores import rmse
from ...engine.training.lives import History, split_lives
from .backtest import answer
from .causes import records_of
from .comparison import SIGNIFICANCE, Comparison, chance_of, groups_of
from .measured import sound_readings
from .origins import levels_at, spread_origins
from .overlap import overlap_warnings
from .pairs import Course, Pairs, line_ahead, pairs_of
from .runs import major_actions, work_in

_P95_SCORE = NormalDist().inv_cdf(0.95)


@dataclass(frozen=True)
class LevelTrace:
    """One life's pairs. The forecasts are of the reading, so they allow for its noise and its sensor's offset."""

    engine: str
    ages: Ints
    """Of the later readings."""
    read: Floats
    low: Floats
    median: Floats
    high: Floats
    last_value: Floats
    straight_line: Floats


class Baselines(BaseModel):
    """The RMSE of each."""

    last_value: float
    straight_line: float


class LeftOut(BaseModel):
    """The pairs that span one of the first three, and those with no sound reading near the later cycle."""

    work: int = 0
    sensor_change: int = 0
    new_life: int = 0
    no_reading: int = 0


class AheadScores(BaseModel):
    """In the channel's own units. With no pair, the scores are None."""

    model: str
    channel: str
    cycles: int
    pairs: int
    engines: int
    rmse: float | None = None
    bias: float | None = None
    """The mean of the forecast less the reading."""
    coverage: float | None = None
    width: float | None = None
    """These two are of the reading's 90% interval."""
    baselines: Baselines | None = None
    left_out: LeftOut
    traces: list[InstanceOf[LevelTrace]] = Field(default=[], exclude=True, repr=False)


class AheadEvaluation(BaseModel):
    models: list[str]
    engines: int
    since: int | str | None
    ahead: list[AheadScores]
    comparisons: list[Comparison]
    """Of the first model with each other, on each channel that both limit."""
    warnings: list[str]

    def __repr__(self) -> str:
        first = next(each for each in self.ahead if each.pairs)
        scores = f"RMSE {first.rmse:.3g}, coverage {first.coverage:.0%}"
        return f"<Evaluation of {self.engines:,} engines: {scores} ({first.channel}, {first.cycles:,} cycles ahead)>"


class _Forecasts(NamedTuple):
    """Of one channel, by one model."""

    model: str
    read: Floats
    """For each row of the flights."""
    levels: Rows
    """For each origin, and each number of cycles."""


def _unforeseen(models: Sequence[Model], flights: Flights, answers: Sequence[Predictions]) -> set[str]:
    """The actions that no forecast counts on. One that is frequent and that no model knows is part of the wear."""
    routine = [action for model in models for cause in model.method.causes for action in cause.routine]
    found = set[str]()
    for model, predictions in zip(models, answers, strict=True):
        records = [each.record for each in records_of(flights, predictions, {})]
        known = {action for record in records for action in record.work if model.method.knows(action)}
        found |= major_actions(records, model.method.causes, routine, known)
    return found


def _courses(flights: Flights, lives: Sequence[History], major: set[str], sensors: set[str]) -> list[Course]:
    def ages(done: Mapping[str, list[int]], names: set[str]) -> list[int]:
        return [age for name in names for age in done.get(name, ())]

    last = {life.engine: life for life in lives}
    logs = zip(lives, work_in(flights, lives), work_in(flights, lives, "sensor_change"), strict=True)
    return [
        Course(life, ages(work, major), ages(changes, sensors), life is last[life.engine])
        for life, work, changes in logs
    ]


def _sensors_behind(models: Sequence[Model], channel: str) -> set[str]:
    """A change of any of these moves the corrected reading."""
    return {name for model in models for name in (channel, *model.as_sent([channel, *model.conditions]))}


def _trace(course: Course, pairs: Pairs, read: Floats, levels: Rows, cycles: int) -> LevelTrace:
    median, scatter = levels["p50"] + levels["offset"], _P95_SCORE * levels["noise"]
    return LevelTrace(
        course.life.engine,
        course.life.ages[pairs.targets],
        read[pairs.targets],
        median - np.hypot(levels["p50"] - levels["p05"], scatter),
        median,
        median + np.hypot(levels["p95"] - levels["p50"], scatter),
        read[pairs.origins],
        line_ahead(course, read, cycles)[pairs.origins],
    )


def _joined(traces: Sequence[LevelTrace], name: str) -> Floats:
    return np.concatenate([getattr(trace, name) for trace in traces])


def _errors(traces: Sequence[LevelTrace], name: str = "median") -> Floats:
    return _joined(traces, name) - _joined(traces, "read")


def _scores(
    model: str, channel: str, cycles: int, traces: list[LevelTrace], left_out: LeftOut
) -> AheadScores:
    count, engines = sum(len(trace.ages) for trace in traces), len({trace.engine for trace in traces})
    scores = AheadScores(
        model=model,
        channel=channel,
        cycles=cycles,
        pairs=count,
        engines=engines,
        left_out=left_out,
        traces=traces,
    )
    if traces:
        low, read, high = (_joined(traces, name) for name in ("low", "read", "high"))
        scores.rmse, scores.bias = rmse(_errors(traces)), float(_errors(traces).mean())
        scores.coverage, scores.width = (
            float(np.mean((low <= read) & (read <= high))),
            float(np.mean(high - low)),
        )
        scores.baselines = Baselines(**{name: rmse(_errors(traces, name)) for name in Baselines.model_fields})
    return scores


def _compared(first: AheadScores, second: AheadScores) -> Comparison:
    traces, errors = first.traces, (_errors(first.traces), _errors(second.traces))
    resampled, groups = groups_of(
        [each.engine for each in traces], [each.ages for each in traces], first.cycles
    )
    difference, p = rmse(errors[1]) - rmse(errors[0]), chance_of(*errors, groups)
    return Comparison(
        channel=first.channel,
        cycles=first.cycles,
        models=[first.model, second.model],
        better=None if not difference else first.model if difference > 0 else second.model,
        difference=difference,
        p=p,
        significant=p < SIGNIFICANCE,
        resampled=resampled,
        groups=int(groups.max()) + 1,
    )


def _score_channel(
    channel: str,
    forecasts: Sequence[_Forecasts],
    courses: Sequence[Course],
    origins: Ints,
    scenario: Scenario,
) -> list[list[AheadScores]]:
    """For each number of cycles, each model's scores on the readings that all of them find sound."""
    is_sound = ~np.isnan(np.sum([each.read for each in forecasts], axis=0))
    is_origin, found = np.isin(np.arange(len(is_sound)), origins), []
    for h, cycles in enumerate(scenario.ahead):
        left_out, traces = Counter[str](), [list[LevelTrace]() for _ in forecasts]
        for course in courses:
            rows = course.life.rows
            pairs = pairs_of(course, is_origin[rows], is_sound[rows], cycles)
            left_out += pairs.left_out
            places = np.searchsorted(origins, rows[pairs.origins])
            for own, each in zip(traces, forecasts, strict=True) if len(places) else ():
                read = np.where(is_sound[rows], each.read[rows], np.nan)
                own.append(_trace(course, pairs, read, each.levels[places, h], cycles))
        found.append(
            [
                _scores(each.model, channel, cycles, own, LeftOut(**left_out))
                for each, own in zip(forecasts, traces, strict=True)
            ]
        )
    return found


def score_ahead(
    models: Sequence[Model],
    flights: Flights,
    scored: Bools,
    scenario: Scenario,
    since: int | str | None,
    settings: Settings,
    backend: BackendName,
) -> AheadEvaluation:
    """Forecasts are made from the `scored` rows. Every model has a level to forecast."""
    answers = [answer(model, flights, settings, backend) for model in models]
    readings = [sound_readings(model, flights, own) for model, own in zip(models, answers, strict=True)]
    usable = np.all([~np.isnan([*own.values()]).all(axis=0) for own in readings], axis=0)
    lives, major = split_lives(flights), _unforeseen(models, flights, answers)
    origins = spread_origins(lives, scored & usable)

    forecasts: dict[str, list[_Forecasts]] = {}
    for model, own in zip(models, readings, strict=True):
        levels = levels_at(model, flights, origins, scenario, settings, backend)
        for c, (channel, read) in enumerate(own.items()):
            forecasts.setdefault(channel, []).append(_Forecasts(model.id, read, levels[:, c]))
    rivals = []
    for channel, own in forecasts.items():
        courses = _courses(flights, lives, major, _sensors_behind(models, channel))
        rivals += _score_channel(channel, own, courses, origins, scenario)
    if not any(first.pairs for first, *_ in rivals):
        raise InputError(
            f"no sound reading of {' or '.join(forecasts)} has another {scenario.ahead[0]:,} cycles later in the "
            "same run, so there is nothing to score; give fewer cycles ahead"
            + ", or an earlier --since"
            * bool(since)
        )

    is_origin = np.isin(np.arange(len(flights)), origins)
    warnings = [line for model in models for line in overlap_warnings(model, flights, is_origin)]
    if len(models) > 1 and all(len(own) == 1 for own in forecasts.values()):
        warnings.append("the models have no limited channel in common, so they are not compared")
    return AheadEvaluation(
        models=[model.id for model in models],
        engines=len({trace.engine for first, *_ in rivals for trace in first.traces}),
        since=since,
        ahead=[scores for each in rivals for scores in each],
        comparisons=[_compared(first, other) for first, *others in rivals if first.pairs for other in others],
        warnings=list(dict.fromkeys(warnings)),
    )
