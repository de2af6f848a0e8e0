"""A study's result as tables of text."""

from ...engine.text_table import TextTable
from ...replay.scoring.printout import figure
from .quality import Quality
from .study import Result

SEPARABLE = 0.5
"""The angle, in radians, past which the paper takes two modes to be told apart."""


def visible_modes(quality: Quality) -> list[str]:
    return [mode for mode, row in quality.angles.items() if row[mode] is not None]


def _detection(population: str, quality: Quality) -> TextTable:
    return TextTable(
        f"Detection, {population}: global detectability, with * where it meets the specification",
        ["mode", *quality.gd, "least detectable", "margin"],
        [
            [
                mode,
                *(f"{'*' * quality.cd[name][mode]}{gd[mode]:.2f}" for name, gd in quality.gd.items()),
                *(
                    ["undetectable", "-"]
                    if least is None
                    else [f"{least:.3g}", f"{quality.margin[mode]:.3g}"]
                ),
            ]
            for mode, least in quality.mdm.items()
        ],
    )


def _angles(population: str, quality: Quality) -> TextTable:
    modes = visible_modes(quality)
    return TextTable(
        f"Identification, {population}: radians between signatures. Over {SEPARABLE} tells two modes apart",
        ["mode", *modes],
        [[a, *(figure(quality.angles[a][b]) for b in modes)] for a in modes],
    )


def _sensitivity(result: Result) -> TextTable:
    names = [
        name
        for name in next(iter(result.morris.values()), {})
        if any(each[name].influential for each in result.morris.values())
    ]
    rows = []
    for name in sorted(names, key=lambda name: -max(each[name].total for each in result.sobol.values())):
        rows.append([name])
        for indicator, effects in result.morris.items():
            indices = result.sobol[indicator][name]
            pairs = (indices.first, indices.first_ci), (indices.total, indices.total_ci)
            rows[-1] += [
                f"{effects[name].mu_star or 0:.3g}",
                *(f"{max(index, 0):.2f}\u00b1{ci:.2f}" for index, ci in pairs),
            ]
    return TextTable(
        f"Morris's mu* and Sobol's indices of the {len(names)} parameters that passed screening",
        [
            "parameter",
            *(text for indicator in result.morris for text in (f"{indicator} mu*", "first", "total")),
        ],
        rows,
    )


def study_tables(result: Result) -> dict[str, TextTable]:
    tables = {
        "surrogate": TextTable(
            "Surrogates, by leave-one-out cross-validation",
            ["indicator", "inputs", "sites", "Q2", "RMSE", "for the nominal unit", "kriging's own sd"],
            [
                [
                    name,
                    str(len(q.inputs)),
                    str(q.sites),
                    f"{q.q2:.4f}",
                    *(f"{x:.3g}" for x in (q.rmse, q.individual_rmse, q.prediction_sd)),
                ]
                for name, q in result.surrogate.items()
            ],
        ),
        "sensitivity": _sensitivity(result),
    }
    for population, quality in (("fleet", result.fleet), ("individual", result.individual)):
        tables |= {
            population: _detection(population, quality),
            f"{population} angles": _angles(population, quality),
        }
    return {key: table for key, table in tables.items() if table.rows}


def closing_notes(result: Result) -> list[str]:
    notes = [f"Influential, and worth a `refined` distribution: {', '.join(result.refine)}."] * bool(
        result.refine
    )
    if runs := result.runs:
        notes.append(f"{runs.simulated} runs were simulated, and {runs.cached} came from the cache.")
    return notes
