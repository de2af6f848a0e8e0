"""An evaluation as tables of text, for the terminal and the report."""

from typing import NamedTuple

from .evaluation import Evaluation, Scores


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def figure(value: float | None, decimals: int = 1) -> str:
    if value is None:
        return "-"
    return f"{value:,.{decimals}f}" if abs(value) < 1e7 else f"{value:.1e}"


def _accuracy(scores: Scores) -> list[str]:
    return [figure(scores.rmse, 2), figure(scores.nasa_score, 0), figure(scores.maulana_score, 0)]


def _engines(result: Evaluation, most: int) -> TextTable:
    engines, protocol = result.per_engine, result.scores[-1].protocol
    title = f"Each engine: {protocol}"
    if len(engines) > most:
        engines = sorted(engines, key=lambda engine: -engine.scores[-1].rmse)[:most]
        title = f"The {most} worst engines: {protocol} (--json has all)"
    return TextTable(
        f"{title}. Mean RMSE {result.mean_engine_rmse:.2f}",
        ["engine", "cycles", "RMSE", "NASA score", "Maulana s", "last true RUL", "last predicted"],
        [
            [
                e.engine,
                str(e.scores[-1].predictions),
                *_accuracy(e.scores[-1]),
                figure(e.true_rul, 0),
                figure(e.predicted_rul),
            ]
            for e in engines
        ],
    )


def evaluation_lead(result: Evaluation) -> str:
    return f"Model {result.model} ({result.method}) on {result.engines} engines. Truth: {result.labels}."


def evaluation_tables(result: Evaluation, most_engines: int) -> list[TextTable]:
    prognostic = result.prognostic
    return [
        TextTable(
            "All engines pooled. The baseline is the mean training life minus the age"
            + f". The two scores count errors in units of {result.life_factor} cycles"
            * (result.life_factor > 1),
            ["protocol", "RMSE", "NASA score", "Maulana s", "CRPS", "90% covers", "width", "baseline RMSE"],
            [
                [
                    s.protocol,
                    *_accuracy(s),
                    figure(s.crps, 2),
                    f"{s.coverage:.1%}",
                    figure(s.width),
                    figure(s.baseline_rmse, 2),
                ]
                for s in result.scores
            ],
        ),
        TextTable(
            f"By true RUL: every cycle, {'below the cap' if result.known_to else 'uncapped'}",
            ["true RUL", "predictions", "RMSE", "90% covers", "width"],
            [
                [
                    f"{b.low} to {b.high - 1}" if b.high else f"{b.low} up",
                    f"{b.predictions:,}",
                    figure(b.rmse, 2),
                    f"{b.coverage:.1%}",
                    figure(b.width),
                ]
                for b in result.bands
            ],
        ),
        TextTable(
            f"Prognostic horizon {prognostic.prognostic_horizon:.1f} cycles "
            f"(within {prognostic.horizon_alpha:.0%} of life). Monotonicity {prognostic.monotonicity:.2f}",
            ["life used", "engines", f"alpha-lambda (within {prognostic.alpha:.0%})", "relative accuracy"],
            [
                [f"{a.fraction:.0%}", str(a.engines), f"{a.alpha_lambda:.1%}", figure(a.relative_accuracy, 3)]
                for a in prognostic.at_lambda
            ],
        ),
        TextTable(
            "Pull an engine when p05 falls below the lead time, or pull all at a fixed age",
            [
                "lead time",
                "engines",
                "fail first",
                "short notice",
                "cycles wasted",
                "fixed age",
                "fail first",
                "cycles wasted",
            ],
            [
                [
                    *map(str, (p.lead_time, p.engines, p.predicted.failed_first, p.predicted.short_notice)),
                    figure(p.predicted.wasted_cycles),
                    *map(str, (p.interval, p.fixed.failed_first)),
                    figure(p.fixed.wasted_cycles),
                ]
                for p in result.policy
            ],
        ),
        _engines(result, most_engines),
    ]
