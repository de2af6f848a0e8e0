"""Figures for a notebook or a script."""

from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from ..engine import InputError, Prediction
from ..engine.columns import P05, P50, P95
from ..engine.errors import listing
from ..engine.flights import engine_names
from ..engine.predictions import Predictions
from ..replay.scoring.evaluation import Evaluation
from .reports.charts import BLUE, RED, Axes, figure_of
from .reports.evaluation import draw_band, draw_reliability, spread_over

_MOST_POINTS = 1500


def _of_one_engine(predictions: Iterable[Prediction], engine: str | int | None) -> list[Prediction]:
    if isinstance(predictions, Predictions):
        given, engines = predictions, predictions.engines
    else:
        given = list(predictions) if isinstance(predictions, Iterable) else [None]
        if not all(isinstance(each, Prediction) for each in given):
            raise TypeError("plot_engine takes the answer of update_many, or a list of predictions")
        engines = [each.engine for each in given if each]
    known = list(dict.fromkeys(engines))
    wanted = known if engine is None else engine_names([engine])
    if len(wanted) != 1 or wanted[0] not in known:
        lack = "name an engine" if engine is None else f'there is no prediction for engine "{engine}"'
        raise InputError(f"{lack}; choose among {listing(known)}" if known else "there are no predictions")
    rows = [k for k, own in enumerate(engines) if own == wanted[0]]
    shown = [given[k] for k in rows[::-1][:: len(rows) // _MOST_POINTS + 1][::-1]]
    return [each for each in shown if each]


def plot_engine(predictions: Iterable[Prediction], engine: str | int | None = None) -> Figure:
    """Draw an engine's health and life left, cycle by cycle, and the level of each channel that has a limit.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> figure = plot_engine(Fleet(model).update_many(flights), "3")
    >>> [panel.get_ylabel() for panel in figure.axes]
    ['health', 'cycles left', 'egt_margin']
    >>> figure.savefig("3.png")
    """
    own = _of_one_engine(predictions, engine)
    cycles, last = [each.cycle for each in own], own[-1].rul
    limits = {name: cause.limit for name, cause in own[-1].causes.items() if cause.limit is not None}

    def draw(axes: list[Axes]) -> None:
        health, life, *levels = axes
        health.plot(cycles, [each.health for each in own], color=BLUE)
        title = f"Engine {own[0].engine}: {last.p50:,.0f} cycles left (90% interval {last.p05:,.0f} to {last.p95:,.0f})"
        health.set(title=title, ylabel="health", ylim=(0, 1.02))
        low, median, high = np.transpose([(each.rul.p05, each.rul.p50, each.rul.p95) for each in own])
        life.fill_between(cycles, low, high, color=BLUE, alpha=0.18, linewidth=0, label="90% interval")
        life.plot(cycles, median, color=BLUE, label="median")
        life.set(ylabel="cycles left", ylim=(0, None))
        life.legend()
        for panel, (name, limit) in zip(levels, limits.items(), strict=True):
            panel.plot(cycles, [each.causes[name].level for each in own], color=BLUE, label="level")
            panel.axhline(limit, color=RED, linestyle="--", linewidth=1, label="limit")
            panel.set(ylabel=name)
            panel.legend()
        axes[-1].set(xlabel="cycle")

    return figure_of(draw, panels=2 + len(limits), height=2.4)


def plot_evaluation(result: Evaluation) -> Figure:
    """Draw the predicted life against the truth for up to four engines, and how often the intervals hold it.

    Example, with `model` from help(onwing.engine):

    >>> from onwing.replay import evaluate
    >>> worn_out = Flights.from_messages(
    ...     {"engine": "6", "cycle": cycle, "values": {"egt_margin": 60 - 0.2 * cycle + sin(cycle**2)}}
    ...     for cycle in range(1, 331)
    ... )
    >>> plot_evaluation(evaluate(model, worn_out)).savefig("scores.png")
    """
    if not isinstance(result, Evaluation) or not result.traces:
        raise TypeError("plot_evaluation takes what onwing.replay.evaluate returns without `ahead`")
    shown = spread_over(result.traces, 4 if len(result.traces) > 3 else 2)

    def draw(axes: list[Axes]) -> None:
        draw_reliability(axes[:2], result)
        scores = next(each for each in result.scores if each.cycles == "every")
        axes[0].set(title=f"RMSE {scores.rmse:,.1f} cycles ({scores.protocol})")
        axes[1].set(title=f"The 90% interval holds the truth {scores.coverage:.0%} of the time")
        for panel, trace in zip(axes[2:], shown, strict=True):
            draw_band(panel, trace, [trace.quantiles[:, k] for k in (P05, P50, P95)], "age in cycles")
        axes[2].legend()

    return figure_of(draw, panels=2 + len(shown), columns=2, height=2.8)
