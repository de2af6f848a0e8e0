"""The scores of the levels ahead as text, for the terminal and the report."""

from collections.abc import Mapping

from ...engine.text_table import TextTable
from .ahead import AheadEvaluation, AheadScores
from .comparison import FEWEST_GROUPS, Comparison
from .printout import honesty, standing

Names = Mapping[str, str]
"""What to call each model, by its id."""


def _figure(value: float | None, sign: str = "") -> str:
    return "-" if value is None else f"{value:{sign},.0f}" if abs(value) >= 100 else f"{value:{sign}#.3g}"


def ahead_lead(result: AheadEvaluation, names: Names) -> str:
    models = " and ".join(f"{names[model]} ({model})" for model in result.models)
    since = (
        "" if result.since is None else f", from {'cycle ' * isinstance(result.since, int)}{result.since} on"
    )
    return (
        f"Model{'s' * (len(result.models) > 1)} {models} on {result.engines:,} engine{'s' * (result.engines > 1)}"
        f"{since}. Truth: the later readings, corrected for the conditions."
    )


def ahead_tables(result: AheadEvaluation, names: Names) -> list[TextTable]:
    scores = [
        [
            each.channel,
            f"{each.cycles:,}",
            names[each.model],
            f"{each.pairs:,}",
            _figure(each.rmse),
            _figure(each.bias, "+"),
            "-" if each.coverage is None else f"{each.coverage:.1%}",
            _figure(each.width),
            _figure(each.baselines and each.baselines.last_value),
            _figure(each.baselines and each.baselines.straight_line),
        ]
        for each in result.ahead
    ]
    left_out = {(each.channel, f"{each.cycles:,}"): dict(each.left_out).values() for each in result.ahead}
    return [
        TextTable(
            "The level ahead, in the channel's own units. The last two columns are the baselines' RMSE",
            [
                "channel",
                "ahead",
                "model",
                "pairs",
                "RMSE",
                "bias",
                "90% covers",
                "width",
                "last value",
                "line",
            ],
            scores,
        ),
        TextTable(
            "Pairs that are left out, for what lies between the forecast and the reading",
            ["channel", "ahead", "work that is not routine", "sensor change", "new life", "no sound reading"],
            [[*key, *(f"{count:,}" for count in counts)] for key, counts in left_out.items()],
        ),
    ]


def _judged(scores: AheadScores, name: str) -> str:
    start = f"{scores.channel}, {scores.cycles:,} cycles ahead:"
    if scores.rmse is None or scores.coverage is None or scores.baselines is None:
        return f"{start} no run is long enough to score {name}."
    best, rule = min(
        (scores.baselines.last_value, "the last value"), (scores.baselines.straight_line, "a straight line")
    )
    return (
        f"{start} {name} {standing(scores.rmse, best)} {rule}, with a typical error of {_figure(scores.rmse)} "
        f"against {_figure(best)}. Its intervals {honesty(scores.coverage)}: they held {scores.coverage:.0%} "
        "of the readings."
    )


def _compared(each: Comparison, names: Names) -> str:
    start = f"{each.channel}, {each.cycles:,} cycles ahead:"
    if each.better is None:
        return f"{start} the two models have the same error."
    (worse,) = set(each.models) - {each.better}
    groups = f"{each.groups:,} {'engines' if each.resampled == 'engines' else 'blocks of time'}"
    chance = f"({'p < 0.001' if each.p < 0.001 else f'p = {each.p:.2g}'}, over {groups})"
    meaning = (
        f"That is more than chance {chance}"
        if each.significant
        else f"That may be chance {chance}"
        if each.groups >= FEWEST_GROUPS
        else "The record is too short to tell that from chance"
    )
    return (
        f"{start} {names[each.better]} is better than {names[worse]}, by {_figure(abs(each.difference))} "
        f"in RMSE. {meaning}."
    )


def ahead_verdicts(result: AheadEvaluation, names: Names) -> list[str]:
    """Which model is better, or else how each does against the better baseline."""
    return [_compared(each, names) for each in result.comparisons] or [
        _judged(each, names[each.model]) for each in result.ahead
    ]
