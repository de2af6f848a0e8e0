"""The report of `onwing evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...engine import Model
from ...engine.arrays import Floats, Ints
from ...engine.columns import P05, P50, P95
from ...replay.scoring.backtest import Trace
from ...replay.scoring.causes import CauseScores, CauseTrace
from ...replay.scoring.evaluation import Evaluation
from ...replay.scoring.printout import evaluation_lead, evaluation_tables, verdict
from .charts import BLUE, GREY, ORANGE, RED, Axes, chart
from .page import Section, write_report

_FEATURES, _CURVES, _PANELS, _CAUSE_PANELS = 30, 30, 6, 3
_POINTS = 600

AnyTrace = TypeVar("AnyTrace", Trace, CauseTrace)


def _thinned(ages: Ints) -> Ints:
    """The readings to draw. Lives of ten thousand flights would make a page of many megabytes."""
    return np.linspace(0, len(ages) - 1, min(len(ages), _POINTS)).round().astype(int)


def _feature_ranking(model: Model) -> str:
    scores = {name: score.hybrid for name, score in list(model.training.features.items())[:_FEATURES]}

    def draw(axes: list[Axes]) -> None:
        axes[0].bar(
            list(scores),
            scores.values(),
            color=[BLUE if name in model.training.selected else "#c5ccd3" for name in scores],
        )
        axes[0].set(ylabel="hybrid metric", ylim=(0, 1))
        axes[0].tick_params(axis="x", labelrotation=45)

    return chart(draw, height=2.8)


def spread_over(traces: Sequence[AnyTrace], count: int) -> list[AnyTrace]:
    """Some of the traces, from the one that got nearest to its end to the one that stayed farthest."""
    ordered = sorted(traces, key=lambda trace: (trace.truth[-1], trace.ages[-1]))
    return [
        ordered[k] for k in np.linspace(0, len(ordered) - 1, min(count, len(ordered))).round().astype(int)
    ]


def _health_curves(traces: Sequence[Trace], age: str, end: str) -> str:
    def draw(axes: list[Axes]) -> None:
        for trace in spread_over(traces, _CURVES):
            k = _thinned(trace.ages)
            axes[0].plot(trace.ages[k], trace.health[k], color=BLUE, alpha=0.35, linewidth=0.7)
            axes[1].plot(-trace.truth[k], trace.health[k], color=BLUE, alpha=0.35, linewidth=0.7)
        axes[0].set(xlabel=age, ylabel="health", ylim=(0, 1.02))
        axes[1].set(xlabel=f"cycles from {end}", ylim=(0, 1.02), xlim=(None, 0))

    return chart(draw, panels=2, columns=2)


def draw_band(panel: Axes, trace: Trace | CauseTrace, quantiles: Sequence[Floats], age: str) -> None:
    k = _thinned(trace.ages)
    ages, low, median, high = (column[k] for column in (trace.ages, *quantiles))
    panel.fill_between(ages, low, high, color=BLUE, alpha=0.18, linewidth=0, label="90% interval")
    panel.plot(ages, median, color=BLUE, label="median")
    panel.plot(ages, trace.truth[k], color="black", linestyle="--", linewidth=1, label="truth")
    # An engine that shows no wear yet is given the horizon, which would flatten all the rest.
    top = min(panel.get_ylim()[1], 4 * (trace.truth[0] + trace.ages[0]) + 1)
    panel.set(title=f"Engine {trace.engine}", xlabel=age, ylabel="RUL", ylim=(0, top))
    panel.locator_params(axis="x", nbins=5)


def _bands(traces: Sequence[Trace], age: str) -> str:
    shown = spread_over(traces, _PANELS)

    def draw(axes: list[Axes]) -> None:
        for panel, trace in zip(axes, shown, strict=True):
            draw_band(panel, trace, [trace.quantiles[:, k] for k in (P05, P50, P95)], age)
        axes[0].legend()

    return chart(draw, panels=len(shown), columns=3, height=2.7)


def _levels(cause: CauseScores) -> str:
    def draw(axes: list[Axes]) -> None:
        for trace in spread_over(cause.traces, _CURVES):
            k = _thinned(trace.ages)
            for panel, cycles in zip(axes, (trace.ages, -trace.truth), strict=True):
                panel.plot(cycles[k], trace.predicted["level"][k], color=BLUE, alpha=0.35, linewidth=0.7)
        for panel in axes:
            panel.axhline(cause.limit, color=RED, linestyle="--", linewidth=1, label="limit")
        axes[0].set(xlabel="age in cycles", ylabel=cause.cause)
        axes[1].set(xlabel="cycles from the limit", xlim=(None, 0))
        axes[1].legend()

    return chart(draw, panels=2, columns=2)


def _cause_bands(cause: CauseScores) -> str:
    shown = spread_over(cause.traces, _CAUSE_PANELS)

    def draw(axes: list[Axes]) -> None:
        for panel, trace in zip(axes, shown, strict=True):
            draw_band(
                panel, trace, [trace.predicted[name] for name in ("p05", "p50", "p95")], "age in cycles"
            )
        axes[0].legend()

    return chart(draw, panels=len(shown), columns=3, height=2.7)


def _cause_section(cause: CauseScores, among_others: bool) -> Section:
    """A cause that is alone has its RUL in the charts of the earliest."""
    title, texts, charts = f"Cause: {cause.cause}", [], []
    if not cause.traces:
        return Section(title)
    if cause.limit is not None:
        texts.append(f"The model's smoothed, corrected level, in up to {_CURVES} runs.")
        charts.append(_levels(cause))
    if among_others:
        texts.append("The cycles left until this cause, were there no other, against the truth.")
        charts.append(_cause_bands(cause))
    return Section(title, " ".join(texts), charts)


def draw_reliability(axes: list[Axes], result: Evaluation) -> None:
    axes[0].plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1)
    axes[0].plot([*map(float, result.reliability)], result.reliability.values(), "o-", color=BLUE)
    axes[0].set(xlabel="published quantile", ylabel="share of true values below it")
    names = [f"{band.low}+" for band in result.bands]
    axes[1].bar(names, [band.coverage for band in result.bands], color=BLUE)
    axes[1].axhline(0.9, color=GREY, linestyle="--", linewidth=1)
    axes[1].set(xlabel="true RUL", ylabel="coverage of the 90% interval", ylim=(0, 1))


def _policy(result: Evaluation) -> str:
    rows = [row for row in result.policy if row.engines]
    leads = [row.lead_time for row in rows]

    # Where no engine fails first under either rule, the table says so, and that chart would be empty.
    has_failures = any(row.predicted.failed_first or row.fixed.failed_first for row in rows)

    def draw(axes: list[Axes]) -> None:
        for label, colour, costs in (
            ("pull when p05 < lead time", BLUE, [row.predicted for row in rows]),
            ("pull at a fixed age", ORANGE, [row.fixed for row in rows]),
        ):
            axes[0].plot(leads, [cost.wasted_cycles for cost in costs], "o-", color=colour, label=label)
            for panel in axes[1:]:
                failed = [
                    100 * cost.failed_first / row.engines for cost, row in zip(costs, rows, strict=True)
                ]
                panel.plot(leads, failed, "o-", color=colour)
                panel.set(xlabel="lead time in cycles", ylabel="% that fail first")
        axes[0].set(xlabel="lead time in cycles", ylabel="mean cycles wasted", ylim=(0, None))
        axes[0].legend()

    return chart(draw, panels=1 + has_failures, columns=1 + has_failures, height=2.8)


def write(path: Path, data: str, model: Model, result: Evaluation) -> None:
    *causes, pooled, bands, prognostic, policy, engines = evaluation_tables(result, most_engines=20)
    extent = "below the cap" if result.known_to else "uncapped"
    run, end, age = (
        ("run", "its end", "cycles into the run") if causes else ("engine", "failure", "age in cycles")
    )
    sections = [
        Section("Scores", evaluation_lead(result), tables=[*causes, pooled, prognostic]),
        *(_cause_section(cause, len(result.causes) > 1) for cause in result.causes),
        Section(
            "Feature ranking",
            "On the training engines. The model uses the blue ones.",
            [_feature_ranking(model)] if model.training.features else [],
        ),
        Section(
            "Health curves",
            f"The health of up to {_CURVES} {run}s, as measured at each cycle.",
            [_health_curves(result.traces, age, end)],
        ),
        Section(
            "RUL against the truth",
            f"From the {run} seen nearest to {end} to the one seen farthest.",
            [_bands(result.traces, age)],
        ),
        Section(
            "Reliability",
            f"Honest quantiles lie on the dashed lines. Every cycle, {extent}.",
            [chart(lambda axes: draw_reliability(axes, result), panels=2, columns=2)],
            [bands],
        ),
        Section(
            "Policy",
            f"Any {run} whose record stops before a pull or {end} is not counted.",
            [_policy(result)] if sum(row.engines > 0 for row in result.policy) > 1 else [],
            [policy],
        ),
        Section(f"{run.title()}s", tables=[engines]),
    ]
    filled = [section for section in sections if section.charts or section.tables]
    unscored = [
        f"No engine in the data is known to have ended by {cause.cause}, so that cause is not scored."
        for cause in result.causes
        if not cause.traces
    ]
    write_report(path, f"Evaluation on {data}", verdict(result), filled, [*result.warnings, *unscored])
