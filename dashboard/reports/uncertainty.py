"""The report of `onwing uncertainty`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

from ...studies.uncertainty.aggregate import Aggregate, level_of
from ...studies.uncertainty.inputs import Input
from ...studies.uncertainty.spec import Study
from ...studies.uncertainty.study import Result
from ...studies.uncertainty.tables import study_tables
from .charts import AMBER, BLUE, GREEN, GREY, ORANGE, RED, Axes, chart, heat_map
from .page import Section, write_report

_COLOURS = {"acceptable": GREEN, "marginal": AMBER, "unacceptable": RED}
_MOST_PANELS, _MOST_BOXES, _MOST_LINES = 21, 24, 6


def _boxes(result: Result, inputs: Sequence[Input]) -> str:
    numbers = np.arange(0, len(result.sub_arrays), -(-len(result.sub_arrays) // _MOST_BOXES))

    def draw(axes: list[Axes]) -> None:
        for panel, each in zip(axes, inputs, strict=False):
            parts = [each.series[k * result.window : (k + 1) * result.window] for k in numbers]
            style = {"medianprops": {"color": BLUE}, "flierprops": {"markersize": 2}, "manage_ticks": False}
            width = 0.6 * len(result.sub_arrays) / len(numbers)
            panel.boxplot(
                [part[~np.isnan(part)] for part in parts], positions=numbers + 1, widths=width, **style
            )
            panel.set_title(each.name + " (simulated)" * (each.origin != "readings"))
            panel.ticklabel_format(axis="y", useOffset=False)
            panel.locator_params(axis="x", integer=True)

    return chart(draw, panels=min(len(inputs), _MOST_PANELS), columns=3, height=1.9)


def _sizes(result: Result) -> str:
    def draw(axes: list[Axes]) -> None:
        axes[0].semilogx(list(result.deviation_by_size), result.deviation_by_size.values(), "o-", color=BLUE)
        axes[0].axvline(result.window, color=GREY, linestyle="--", linewidth=1)
        axes[0].set_xticks(list(result.deviation_by_size), map(str, result.deviation_by_size))
        axes[0].minorticks_off()
        axes[0].set(xlabel="readings in a sub-array", ylabel="deviation / the whole record's")

    return chart(draw, height=2.4)


def _correlations(result: Result, inputs: Sequence[Input]) -> list[str]:
    read = [each for each in inputs if each.origin == "readings"][:_MOST_PANELS]
    if len(read) < 2:
        return []

    def rho(x: np.ndarray, y: np.ndarray) -> float:
        shared = np.array([x, y])[:, ~np.isnan(x + y)]
        return (
            np.corrcoef(rankdata(shared, axis=1))[0, 1]
            if shared.size and np.ptp(shared, axis=1).all()
            else np.nan
        )

    def draw(axes: list[Axes]) -> None:
        names = [each.name for each in read]
        for panel, title, rows, part in (
            (axes[0], "Sub-array 1", slice(result.window), result.sub_arrays[0]),
            (axes[1], "The whole record", slice(None), result.whole),
        ):
            matrix = np.array([[rho(a.series[rows], b.series[rows]) for b in read] for a in read])
            kept = {frozenset(pair.between) for pair in part.correlations}
            labels = [["\u25cf" * (frozenset((a, b)) in kept) for b in names] for a in names]
            heat_map(panel, matrix, names, names, labels, cmap="RdBu_r", vmin=-1, vmax=1).set_title(title)

    return [chart(draw, panels=2, columns=2, height=4.2)]


def _bars(result: Result, study: Study) -> str:
    def bars(panel: Axes, title: str, part: Aggregate) -> None:
        cvs = {name: cv or 0.0 for name, cv in part.cv.items()}
        values = [*cvs.values(), part.cv_total]
        drawn = panel.barh(range(len(values)), values, color=[_COLOURS[level_of(cv, study)] for cv in values])
        panel.bar_label(drawn, fmt="%.2g", padding=2)
        panel.axvline(study.acceptable, color=GREY, linestyle="--", linewidth=1)
        panel.set_yticks(range(len(values)), [*cvs, "total"])
        panel.set(title=title, xlabel="CV", ylim=(len(values) - 0.4, -0.6))
        panel.margins(x=0.15)

    def draw(axes: list[Axes]) -> None:
        bars(axes[0], "Sub-array 1", result.sub_arrays[0])
        bars(axes[1], "The whole record", result.whole)

    return chart(draw, panels=2, columns=2, height=1.2 + 0.2 * len(result.whole.cv))


def _over_time(result: Result, study: Study) -> str:
    numbers = range(1, len(result.sub_arrays) + 1)
    series = {name: [part.cv[name] or 0.0 for part in result.sub_arrays] for name in result.whole.cv}

    def draw(axes: list[Axes]) -> None:
        axes[0].plot(numbers, [part.cv_total for part in result.sub_arrays], color="black", label="total")
        axes[0].axhline(study.acceptable, color=GREY, linestyle="--", linewidth=1)
        for panel, names, title in zip(
            axes, (result.pedigree, result.inputs), ("Total and pedigree", "Largest measured"), strict=True
        ):
            for name in sorted(names, key=lambda name: -sum(series[name]))[:_MOST_LINES]:
                panel.plot(numbers, series[name], linewidth=0.9, label=name)
            panel.set(title=title, xlabel="sub-array", ylabel="CV", ylim=(0, None))
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return chart(draw, panels=2, height=2.3)


def _shares(result: Result) -> str:
    def draw(axes: list[Axes]) -> None:
        local = result.local_sensitivity
        axes[0].barh(list(local), [each.share for each in local.values()], color=BLUE)
        for panel, shares in zip(axes[1:], (result.sensitivity, result.second_pass), strict=True):
            for offset, key, colour in (
                (-0.27, "total", BLUE),
                (0, "uncorrelated", GREEN),
                (0.27, "correlated", ORANGE),
            ):
                values = [getattr(each, key) or 0 for each in shares.values()]
                panel.barh(np.arange(len(shares)) + offset, values, 0.27, color=colour, label=key)
            panel.set_yticks(range(len(shares)), list(shares))
        for panel, title in zip(axes, ("Local", "Regression", "Second pass"), strict=True):
            panel.set(title=title, xlabel="share")
            panel.invert_yaxis()
        axes[2].legend(loc="upper left", bbox_to_anchor=(1, 1))

    return chart(draw, panels=3, columns=3, height=1.2 + 0.22 * len(result.whole.cv))


def write(path: Path, study: Study, result: Result, inputs: Sequence[Input]) -> None:
    tables = study_tables(result)
    limits = f"Green is at most {study.acceptable:g}" + f", amber at most {study.tolerable}" * bool(
        study.tolerable
    )
    sections = [
        Section("Inputs", tables=[tables[key] for key in ("inputs", "pedigree") if key in tables]),
        Section(
            "Sub-arrays",
            "Each input by sub-array, and how the size of one sets its deviation.",
            [_boxes(result, inputs), _sizes(result)],
        ),
        Section(
            "Correlations",
            "Spearman's rho between inputs that have readings. A dot marks a pair that counts in the total.",
            _correlations(result, inputs),
        ),
        Section("CVs against the total", f"{limits}, and red is more.", [_bars(result, study)]),
        Section("CVs over time", charts=[_over_time(result, study)], tables=[tables["totals"]]),
        Section("Sensitivity", charts=[_shares(result)], tables=[tables["sensitivity"]]),
        *([Section("Heat balance", tables=[tables["heat"]])] if "heat" in tables else []),
    ]
    lead = f"The whole record's total CV is {result.whole.cv_total:.4f}, which is {result.whole.level}."
    write_report(
        path,
        result.title,
        lead,
        [section for section in sections if section.charts or section.tables],
        result.notes,
    )
