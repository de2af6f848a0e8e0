"""The backtest of a model with causes, and a score for each cause."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field, InstanceOf

from ...engine import Flights, InputError, Model
from ...engine.arrays import Bools, Floats, Ints, Rows
from ...engine.parameters import CauseSpec
from ...engine.predictions import Predictions
from ...engine.scores import rmse
from ...engine.training.lives import only, split_lives
from ..readers.labels import Truth
from .backtest import Trace, answer_of_each_row
from .baselines import mean_interval, rest_of_interval, straight_line
from .runs import Ends, Record, major_actions, parts, restorations, true_ends, work_in


@dataclass(frozen=True)
class CauseTrace:
    """One cause's predictions over one run."""

    engine: str
    ages: Ints
    truth: Floats
    predicted: Rows
    """With the fields of `Predictions.causes`."""
    baseline: Floats


class CauseScores(BaseModel):
    """At every reading whose end by this cause is known. With no such reading, the scores are None."""

    cause: str
    limit: float | None
    runs: int
    predictions: int
    rmse: float | None = None
    median_rmse: float | None = None
    coverage: float | None = None
    width: float | None = None
    baseline_rmse: float | None = None
    """Of a straight line to a limit, or of the other engines' mean interval minus the cycles since the last."""
    traces: list[InstanceOf[CauseTrace]] = Field(default=[], exclude=True, repr=False)


class CauseBacktest(NamedTuple):
    traces: list[Trace]
    """Of the earliest cause: one a run, with ages counted from the run's start."""
    causes: list[CauseScores]
    origin: str
    """Of the truth, in words."""
    scored: Bools
    """The rows of the flights that the traces have."""


class Answered(NamedTuple):
    """A record, with each of its readings' places among the predictions and among the flights."""

    record: Record
    answers: Ints
    rows: Ints


def _known_runs(record: Record, ends: Ends, scored: Bools) -> Iterator[tuple[Ints, int]]:
    """The scored readings of each run whose end is known, up to that end, and the end."""
    for run in parts(ends.end):
        end, rows = ends.end[run.start], np.arange(run.start, run.stop)
        if np.isfinite(end) and len(rows := rows[scored[run] & (record.ages[run] <= end)]):
            yield rows, int(end)


def _scores(cause: CauseSpec, traces: list[CauseTrace]) -> CauseScores:
    count = sum(len(trace.ages) for trace in traces)
    scores = CauseScores(cause=cause.name, limit=cause.limit, runs=len(traces), predictions=count)
    if not traces:
        return scores
    truth = np.concatenate([trace.truth for trace in traces])
    predicted = np.concatenate([trace.predicted for trace in traces])
    baseline = np.minimum(np.concatenate([trace.baseline for trace in traces]), truth.max())
    scores.rmse, scores.median_rmse = rmse(predicted["mean"] - truth), rmse(predicted["p50"] - truth)
    scores.coverage = float(np.mean((predicted["p05"] <= truth) & (truth <= predicted["p95"])))
    scores.width = float(np.mean(predicted["p95"] - predicted["p05"]))
    scores.baseline_rmse, scores.traces = rmse(baseline - truth), traces
    return scores


def _origin(causes: Sequence[CauseSpec], records: Sequence[Record], labels: str, by_level: bool) -> str:
    given = [record.end is not None for record in records]
    actions = " or ".join(cause.name for cause in causes if cause.limit is None)
    sources = [labels] * any(given)
    if any(cause.limit is not None for cause in causes) and (by_level or not all(given)):
        sources.append("the first passage of the model's smoothed level through its limit")
    return ", or ".join(sources + [f"the next {actions} in the log"] * bool(actions))


def _nothing_to_score(causes: Sequence[CauseSpec]) -> InputError:
    ends = " or ".join(
        cause.name if cause.limit is None else f"{cause.name} = {cause.limit:g}" for cause in causes
    )
    logged = ", or the log of visits with --events FILE" * any(cause.limit is None for cause in causes)
    levels = "score the levels with --ahead 250,1000, or " * any(cause.limit is not None for cause in causes)
    return InputError(
        f"no engine in the data reaches {ends}, so there is nothing to score; "
        f"{levels}give a table of engine,end with --rul FILE{logged}"
    )


def _stated_ends(truth: Truth) -> dict[int, int]:
    """By each life's first row. The end of a record is no failure here, and a capped label gives no end."""
    known = (life for life in truth.lives if not life.assumed and life.engine not in truth.beyond_cap)
    return {int(life.rows[0]): life.end for life in known}


def records_of(flights: Flights, predictions: Predictions, ends: Mapping[int, int]) -> list[Answered]:
    """`ends` is by each life's first row."""
    lives, answers, found = split_lives(flights), answer_of_each_row(flights, predictions), []
    for whole, work in zip(lives, work_in(flights, lives), strict=True):
        if len((life := only(whole, answers[whole.rows] >= 0)).rows):
            own, end = answers[life.rows], ends.get(int(whole.rows[0]))
            found.append(
                Answered(Record(life.engine, life.ages, predictions.causes[own], work, end), own, life.rows)
            )
    return found


def backtest_causes(
    model: Model,
    flights: Flights,
    predictions: Predictions,
    scored: Bools,
    truth: Truth,
) -> CauseBacktest:
    """Only the `scored` rows are scored. All show which actions are routine, and what an interval usually is."""
    causes, every = model.method.causes, records_of(flights, predictions, _stated_ends(truth))
    records, used = [each.record for each in every], np.zeros(len(flights), bool)
    major = major_actions(records, causes, [action for cause in causes for action in cause.routine])
    chosen, enough = [each for each in every if scored[each.rows].any()], restorations(records, causes)

    traces, by_cause, by_level = list[Trace](), [list[CauseTrace]() for _ in causes], False
    for record, own, places in chosen:
        earliest, each = true_ends(record, causes, major, enough)
        soonest = np.full(len(own), np.inf)
        for column, cause in enumerate(causes):
            if cause.limit is None:
                interval = mean_interval(records, cause.name, record.engine)
                baseline = rest_of_interval(record, interval, each[column])
            else:
                baseline = straight_line(record, column, cause.limit, cause.rising, each[column])
            soonest = np.minimum(soonest, baseline)
            for rows, end in _known_runs(record, each[column], scored[places]):
                ages, columns = record.ages[rows], (record.causes[rows, column], baseline[rows])
                by_cause[column].append(CauseTrace(record.engine, ages, (end - ages).astype(float), *columns))
        for rows, end in _known_runs(record, earliest, scored[places]):
            used[places[rows]] = True
            by_level |= end != record.end and not any(
                end in record.work.get(cause.name, ()) for cause in causes
            )
            start, k = int(earliest.start[rows[0]]), own[rows]
            columns = predictions.rul_mean[k], predictions.rul_quantiles[k], predictions.health[k]
            ages = record.ages[rows] - start
            traces.append(Trace(record.engine, end - start, ages, *columns, baseline=soonest[rows]))
    if not traces:
        raise _nothing_to_score(causes)
    longest = max(trace.truth[0] for trace in traces)
    return CauseBacktest(
        [replace(trace, baseline=np.fmin(np.asarray(trace.baseline), longest)) for trace in traces],
        [*map(_scores, causes, by_cause)],
        _origin(causes, [each.record for each in chosen], truth.origin, by_level),
        used,
    )
