"""The report of `onwing evaluate`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...engine import Model
from ...engine.columns import P05, P50, P95
from ...replay.scoring.backtest import Trace
from ...replay.scoring.evaluation import Evaluation
from ...replay.scoring.printout import evaluation_lead, evaluation_tables
from .charts import BLUE, GREY, ORANGE, Axes, chart
from .page import Section, write_report

_FEATURES, _CURVES, _PANELS = 30, 30, 6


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


def _spread_over(traces: Sequence[Trace], count: int) -> list[Trace]:
    """Some of the traces, from the one that got nearest to failure to the one that stayed farthest."""
    ordered = sorted(traces, key=lambda trace: (trace.truth[-1], trace.end))
    return [
        ordered[k] for k in np.linspace(0, len(ordered) - 1, min(count, len(ordered))).round().astype(int)
    ]


def _health_curves(traces: Sequence[Trace]) -> str:
    def draw(axes: list[Axes]) -> None:
        for trace in _spread_over(traces, _CURVES):
            axes[0].plot(trace.ages, trace.health, color=BLUE, alpha=0.35, linewidth=0.7)
            axes[1].plot(-trace.truth, trace.health, color=BLUE, alpha=0.35, linewidth=0.7)
        axes[0].set(xlabel="age in cycles", ylabel="health", ylim=(0, 1.02))
        axes[1].set(xlabel="cycles from failure", ylim=(0, 1.02), xlim=(None, 0))

    return chart(draw, panels=2, columns=2)


def _bands(traces: Sequence[Trace]) -> str:
    shown = _spread_over(traces, _PANELS)

    def draw(axes: list[Axes]) -> None:
        for panel, trace in zip(axes, shown, strict=True):
            low, median, high = trace.quantiles[:, [P05, P50, P95]].T
            panel.fill_between(
                trace.ages, low, high, color=BLUE, alpha=0.18, linewidth=0, label="90% interval"
            )
            panel.plot(trace.ages, median, color=BLUE, label="median")
            panel.plot(trace.ages, trace.truth, color="black", linestyle="--", linewidth=1, label="truth")
            panel.set(title=f"Engine {trace.engine}", xlabel="age in cycles", ylabel="RUL", ylim=(0, None))
        axes[0].legend()

    return chart(draw, panels=len(shown), columns=3, height=2.7)


def _reliability(result: Evaluation) -> str:
    def draw(axes: list[Axes]) -> None:
        axes[0].plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1)
        axes[0].plot([*map(float, result.reliability)], result.reliability.values(), "o-", color=BLUE)
        axes[0].set(xlabel="published quantile", ylabel="share of true values below it")
        names = [f"{band.low}+" for band in result.bands]
        axes[1].bar(names, [band.coverage for band in result.bands], color=BLUE)
        axes[1].axhline(0.9, color=GREY, linestyle="--", linewidth=1)
        axes[1].set(xlabel="true RUL", ylabel="coverage of the 90% interval", ylim=(0, 1))

    return chart(draw, panels=2, columns=2)


def _policy(result: Evaluation) -> str:
    rows = [row for row in result.policy if row.engines]
    leads = [row.lead_time for row in rows]

    def draw(axes: list[Axes]) -> None:
        for label, colour, costs in (
            ("pull when p05 < lead time", BLUE, [row.predicted for row in rows]),
            ("pull at a fixed age", ORANGE, [row.fixed for row in rows]),
        ):
            failed = [100 * cost.failed_first / row.engines for cost, row in zip(costs, rows, strict=True)]
            axes[0].plot(leads, failed, "o-", color=colour, label=label)
            axes[1].plot(leads, [cost.wasted_cycles for cost in costs], "o-", color=colour)
        axes[0].set(
            xlabel="lead time in cycles",
            ylabel="% that fail first",
            ylim=(-0.2, max(axes[0].get_ylim()[1], 5)),
        )
        axes[1].set(xlabel="lead time in cycles", ylabel="mean cycles wasted", ylim=(0, None))
        axes[0].legend()

    return chart(draw, panels=2, columns=2)


def write(path: Path, data: str, model: Model, result: Evaluation) -> None:
    pooled, bands, prognostic, policy, engines = evaluation_tables(result, most_engines=20)
    extent = "below the cap" if result.known_to else "uncapped"
    sections = [
        Section("Scores", tables=[pooled, prognostic]),
        Section(
            "Feature ranking",
            "On the training engines. The model uses the blue ones.",
            [_feature_ranking(model)],
        ),
        Section(
            "Health curves",
            f"The health of up to {_CURVES} engines, as measured at each cycle.",
            [_health_curves(result.traces)],
        ),
        Section(
            "RUL against the truth",
            "From the engine seen nearest to failure to the one seen farthest.",
            [_bands(result.traces)],
        ),
        Section(
            "Reliability",
            f"Honest quantiles lie on the dashed lines. Every cycle, {extent}.",
            [_reliability(result)],
            [bands],
        ),
        Section(
            "Policy",
            "Engines whose records end before a pull or a failure are not counted.",
            [_policy(result)],
            [policy],
        ),
        Section("Engines", tables=[engines]),
    ]
    write_report(path, f"Evaluation on {data}", evaluation_lead(result), sections)
