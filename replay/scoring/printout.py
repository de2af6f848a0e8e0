"""An evaluation as tables of text, for the terminal and the report."""

from ...engine.text_table import TextTable
from .evaluation import Evaluation, Scores


def figure(value: float | None, decimals: int = 1) -> str:
    if value is None:
        return "-"
    return f"{value:,.{decimals}f}" if abs(value) < 1e7 else f"{value:.1e}"


def _accuracy(scores: Scores) -> list[str]:
    return [figure(scores.rmse, 2), figure(scores.nasa_score, 0), figure(scores.maulana_score, 0)]


def _engines(result: Evaluation, most: int) -> TextTable:
    engines, protocol = result.per_engine, result.scores[-1].protocol
    noun = "run" if result.causes else "engine"
    title = f"Each {noun}: {protocol}"
    if len(engines) > most:
        engines = sorted(engines, key=lambda engine: -engine.scores[-1].rmse)[:most]
        title = f"The {most} worst {noun}s: {protocol} (--json has all)"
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
    scored = f"{result.engines} engine{'s' * (result.engines > 1)}"
    if len(result.per_engine) > result.engines:
        scored = f"{len(result.per_engine)} runs of {scored}"
    if result.since is not None:
        scored += f", from {'cycle ' * isinstance(result.since, int)}{result.since} on"
    return f"Model {result.model} ({result.method}) on {scored}. Truth: {result.labels}."


def standing(error: float, baseline: float) -> str:
    gain = 1 - error / max(baseline, 1e-12)
    return "beats" if gain > 0.1 else "is about as good as" if gain > -0.1 else "is worse than"


def honesty(coverage: float) -> str:
    if coverage < 0.8:
        return "are too narrow, so do not rely on them"
    return "are wider than they need be" if coverage > 0.97 else "are about right"


def verdict(result: Evaluation) -> str:
    """In plain words, from every prediction that was scored."""
    scores = result.scores[-1]
    rule = "a simple rule" if result.causes else "age alone"
    return (
        f"The model {standing(scores.rmse, scores.baseline_rmse)} {rule}: its typical error is "
        f"{scores.rmse:,.0f} cycles, against {scores.baseline_rmse:,.0f}. "
        f"Its intervals {honesty(scores.coverage)}: the 90% interval held the truth "
        f"{scores.coverage:.0%} of the time."
        + " So few engines make this a rough verdict."
        * (result.engines < 10)
    )


def cause_table(result: Evaluation) -> TextTable:
    baselines = dict.fromkeys(
        "the other engines' mean interval minus the cycles since the last visit"
        if cause.limit is None
        else "a straight line through the run so far"
        for cause in result.causes
    )
    return TextTable(
        f"Each cause, wherever its end is known. The baseline is {', or '.join(baselines)}",
        ["cause", "runs", "predictions", "RMSE", "of median", "90% covers", "width", "baseline RMSE"],
        [
            [
                c.cause if c.limit is None else f"{c.cause} = {c.limit:g}",
                f"{c.runs:,}",
                f"{c.predictions:,}",
                *map(figure, (c.rmse, c.median_rmse)),
                "-" if c.coverage is None else f"{c.coverage:.1%}",
                *map(figure, (c.width, c.baseline_rmse)),
            ]
            for c in result.causes
        ],
    )


def evaluation_tables(result: Evaluation, most_engines: int) -> list[TextTable]:
    """With the causes' table first, where there are any."""
    prognostic = result.prognostic
    baseline = "the earliest of the causes' own" if result.causes else "the mean training life minus the age"
    return [
        *([cause_table(result)] if result.causes else []),
        TextTable(
            f"All engines pooled. The baseline is {baseline}"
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
