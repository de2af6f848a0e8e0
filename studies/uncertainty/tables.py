"""A study's result as tables of text."""

from ...engine.text_table import TextTable
from .aggregate import Aggregate
from .sensitivity import Shares
from .study import Result

_SUB_ARRAYS_SHOWN = 20


def _g(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 3) + 0:.1%}"


def _totals(label: str, part: Aggregate) -> list[str]:
    figures = (
        part.cv_lognormal,
        part.cv_symmetric,
        part.cv_pedigree,
        part.correlation_term,
        part.cv_total,
        part.deviation,
    )
    strongest = next((f"{' ~ '.join(pair.between)} {pair.rho:.3f}" for pair in part.correlations), "-")
    return [label, *map(_g, figures), part.level + ", floored" * part.floored, strongest]


def _share_cells(shares: Shares | None) -> list[str]:
    return [*map(_percent, shares.model_dump().values())] if shares else ["-"] * 3


def study_tables(result: Result) -> dict[str, TextTable]:
    whole, first, shown = result.whole, result.sub_arrays[0], result.sub_arrays[:_SUB_ARRAYS_SHOWN]
    local = {
        name: [_g(each.derivative, 3), _percent(each.share)]
        for name, each in result.local_sensitivity.items()
    }
    tables = {
        "inputs": TextTable(
            "Measured inputs",
            [
                "input",
                "distribution",
                "from",
                "readings",
                "mean",
                "deviation",
                "GSD",
                "CV",
                "CV, sub-array 1",
            ],
            [
                [
                    name,
                    x.distribution,
                    x.origin,
                    str(x.readings or "-"),
                    _g(x.mean, 6),
                    _g(x.deviation),
                    _g(x.gsd, 6),
                    _g(whole.cv[name]),
                    _g(first.cv[name]),
                ]
                for name, x in result.inputs.items()
            ],
        ),
        "pedigree": TextTable(
            "Pedigree factors",
            ["factor", "criterion", "score", "GSD", "CV"],
            [
                [name, x.criterion or "-", str(x.score), f"{x.gsd:.4f}", f"{x.cv:.4f}"]
                for name, x in result.pedigree.items()
            ],
        ),
        "totals": TextTable(
            f"Totals: {len(result.sub_arrays)} sub-arrays of {result.window} readings"
            + f" (the first {len(shown)}; --json has all)" * (len(shown) < len(result.sub_arrays)),
            [
                "sub-array",
                "lognormal",
                "symmetric",
                "pedigree",
                "corr. term",
                "total CV",
                "deviation",
                "level",
                "strongest pair",
            ],
            [_totals("whole", whole), *(_totals(str(k), part) for k, part in enumerate(shown, 1))],
        ),
        "sensitivity": TextTable(
            "Sensitivity: local, by regression over the sub-arrays, and again without the small shares",
            [
                "input",
                "derivative",
                "local share",
                "total",
                "uncorr.",
                "corr.",
                "2nd total",
                "2nd uncorr.",
                "2nd corr.",
            ],
            [
                [
                    name,
                    *local.get(name, ["-", "-"]),
                    *_share_cells(result.sensitivity.get(name)),
                    *_share_cells(result.second_pass.get(name)),
                ]
                for name in whole.cv
            ],
        ),
    }
    if heat := result.heat_balance:
        tables["heat"] = TextTable(
            f"Heat balance: the error is {'within' if heat.valid else 'beyond'} its uncertainty",
            ["quantity", "value", "uncertainty"],
            [
                ["hot load, W", _g(heat.hot_watts), _g(heat.hot_uncertainty)],
                ["cold load, W", _g(heat.cold_watts), _g(heat.cold_uncertainty)],
                ["composite load, W", _g(heat.composite_watts), "-"],
                ["balance error, %", _g(heat.error_percent), _g(heat.error_uncertainty_percent)],
            ],
        )
    return {key: table for key, table in tables.items() if table.rows}
