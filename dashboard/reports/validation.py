"""The report of `onwing validate`."""

from pathlib import Path

import numpy as np

from ...studies.validation.quality import Quality
from ...studies.validation.spec import Study
from ...studies.validation.study import Result
from ...studies.validation.tables import closing_notes, study_tables, visible_modes
from .charts import BLUE, GREY, ORANGE, RED, Axes, chart, heat_map
from .page import Section, write_report

_MOST_INDICATORS, _MOST_MODES, _NAMED = 3, 6, 6


def _leading(quality: Quality) -> tuple[list[str], list[str]]:
    """The indicators and the modes with the most detectability, in their own order."""
    indicators = sorted(quality.gd, key=lambda name: -sum(quality.gd[name].values()))[:_MOST_INDICATORS]
    modes = sorted(visible_modes(quality), key=lambda mode: -sum(gd[mode] for gd in quality.gd.values()))[
        :_MOST_MODES
    ]
    return [name for name in quality.gd if name in indicators], [
        mode for mode in quality.mdm if mode in modes
    ]


def _morris(result: Result, study: Study) -> str:
    def draw(axes: list[Axes]) -> None:
        for panel, (indicator, effects) in zip(axes, result.morris.items(), strict=True):
            points = {name: (each.mu_star or 0, each.sigma or 0) for name, each in effects.items()}
            panel.scatter(
                *zip(*points.values(), strict=True),
                s=14,
                color=[ORANGE if name in study.modes else BLUE for name in points],
            )
            for name in sorted(points, key=lambda name: -points[name][0])[:4]:
                panel.annotate(name, points[name], xytext=(3, 3), textcoords="offset points", fontsize=7)
            panel.set(title=indicator, xlabel="mu*", ylabel="sigma")
            panel.margins(0.15)

    return chart(draw, panels=len(result.morris), columns=min(len(result.morris), 3), height=2.9)


def _sobol(result: Result) -> str:
    def draw(axes: list[Axes]) -> None:
        for panel, (indicator, indices) in zip(axes, result.sobol.items(), strict=True):
            names = sorted(indices, key=lambda name: -indices[name].total)[:_NAMED]
            for offset, key, colour in ((-0.2, "first", BLUE), (0.2, "total", ORANGE)):
                values, errors = (
                    [getattr(indices[name], field) for name in names] for field in (key, f"{key}_ci")
                )
                panel.barh(
                    np.arange(len(names)) + offset,
                    values,
                    0.4,
                    xerr=errors,
                    color=colour,
                    ecolor=GREY,
                    label=key,
                )
            panel.set_yticks(range(len(names)), names)
            panel.set(title=indicator, xlabel="Sobol index", xlim=(0, None), ylim=(len(names) - 0.4, -0.6))
        axes[0].legend(loc="lower right")

    return chart(draw, panels=len(result.sobol), columns=min(len(result.sobol), 3), height=2.7)


def _distributions(quality: Quality, indicators: list[str], modes: list[str]) -> str:
    def draw(axes: list[Axes]) -> None:
        for panel, (mode, name) in zip(
            axes, ((mode, name) for mode in modes for name in indicators), strict=True
        ):
            fits = quality.distributions[name][mode]
            for k, (magnitude, fit) in enumerate(zip(quality.magnitudes[mode], fits, strict=True)):
                x, worn = np.linspace(fit.at("ppf", 1e-3), fit.at("ppf", 0.999), 50), k / (len(fits) - 1)
                colour = 0.15 + 0.65 * worn, 0.4 - 0.15 * worn, 0.65 - 0.5 * worn
                panel.plot(x, fit.at("pdf", x), color=colour, linewidth=1, label=f"{magnitude:.3g}")
            panel.set(title=f"{mode}: {name}", yticks=[], ylim=(0, None))
            panel.locator_params(axis="x", nbins=5)
            if name == indicators[-1]:
                panel.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1.1), labelspacing=0.2)

    return chart(draw, panels=len(modes) * len(indicators), columns=len(indicators), height=1.5)


def _roc(result: Result, study: Study, indicators: list[str], modes: list[str]) -> str:
    populations = {"fleet": result.fleet, "individual": result.individual}

    def draw(axes: list[Axes]) -> None:
        for panel, (label, name) in zip(
            axes, ((label, name) for label in populations for name in indicators), strict=True
        ):
            for mode in modes:
                panel.plot(
                    populations[label].false_positives,
                    populations[label].roc[name][mode],
                    linewidth=1.1,
                    label=mode,
                )
            panel.plot(
                study.detection.false_positive,
                study.detection.true_positive,
                "X",
                color=RED,
                label="compliance point",
            )
            panel.set(title=f"{name}, {label}", xlabel="false positives", ylabel="true positives")
        axes[len(indicators) - 1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)

    return chart(draw, panels=2 * len(indicators), columns=len(indicators), height=2.5)


def _matrices(quality: Quality) -> str:
    modes, names = visible_modes(quality), list(quality.gd)

    def draw(axes: list[Axes]) -> None:
        gd = [[quality.gd[name][mode] for name in names] for mode in modes]
        labels = [
            [f"{quality.gd[name][mode]:.1f}{'*' * quality.cd[name][mode]}" for name in names]
            for mode in modes
        ]
        heat_map(axes[0], gd, modes, names, labels, cmap="Blues", vmin=0, vmax=1).set_title(
            "Global detectability"
        )
        angles = [[quality.angles[a][b] for b in modes] for a in modes]
        labels = [[f"{value:.1f}" for value in row] for row in angles]
        heat_map(axes[1], angles, modes, modes, labels, cmap="Oranges", vmin=0, vmax=np.pi).set_title(
            "Angles, in radians"
        )

    return chart(draw, panels=2, columns=2, height=1.8 + 0.25 * len(modes))


def write(path: Path, study: Study, result: Result) -> None:
    tables, (indicators, modes) = study_tables(result), _leading(result.individual)

    def present(*keys: str) -> list:
        return [tables[key] for key in keys if key in tables]

    sections = []
    if result.morris:
        sections += [
            Section(
                "Morris screening",
                "Degradation modes are orange.",
                [_morris(result, study)],
                present("surrogate"),
            ),
            Section("Sobol indices", "With their 95% intervals.", [_sobol(result)], present("sensitivity")),
        ]
    if modes:
        sections += [
            Section(
                "Distributions by magnitude",
                "Of one individual, for the most detectable modes.",
                [_distributions(result.individual, indicators, modes)],
            ),
            Section(
                "ROC curves",
                "At each mode's largest magnitude. A curve has to pass above the cross.",
                [_roc(result, study, indicators, modes)],
            ),
        ]
    for title, key, quality in (
        ("The fleet", "fleet", result.fleet),
        ("One individual", "individual", result.individual),
    ):
        sections.append(
            Section(title, charts=[_matrices(quality)] if visible_modes(quality) else [], tables=present(key))
        )
    lead = " ".join(closing_notes(result)) or "From recorded engines. A magnitude is the share of life used."
    write_report(path, result.title, lead, sections, result.warnings)
