"""The six steps, in order."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from ...engine import InputError
from ...engine.arrays import Bools, Floats
from ...engine.settings import Distribution
from ...engine.uncertainty.pedigree import factor_cv, factor_gsd
from .aggregate import Aggregate, Aggregator, Pair, Stretch
from .heat import HeatBalance, heat_balance
from .inputs import Input, Origin, divisors, prepare, sub_array_size
from .sensitivity import LocalSensitivity, Shares, local_sensitivities, regression_shares
from .sources import gather
from .spec import Study

_FEWEST_SUB_ARRAYS = 3


class InputResult(BaseModel):
    """A lognormal input's mean is geometric. `fits` holds each distribution's Kolmogorov-Smirnov distance."""

    distribution: Distribution
    origin: Origin
    readings: int
    dropped: int
    mean: float
    deviation: float | None
    gsd: float | None
    min: float | None
    max: float | None
    fits: dict[Distribution, float] | None


class PedigreeResult(BaseModel):
    score: int
    criterion: str | None
    gsd: float
    cv: float
    scores: list[int]
    """In each sub-array."""


class Result(BaseModel):
    title: str
    length: int
    window: int
    inputs: dict[str, InputResult]
    pedigree: dict[str, PedigreeResult]
    deviation_by_size: dict[int, float]
    """For each size of sub-array, the mean deviation within one, as a part of the whole record's."""
    whole: Aggregate
    sub_arrays: list[Aggregate]
    local_sensitivity: dict[str, LocalSensitivity]
    sensitivity: dict[str, Shares]
    second_pass: dict[str, Shares]
    heat_balance: HeatBalance | None
    notes: list[str]


def _deviation_by_size(inputs: Sequence[Input], window: int) -> dict[int, float]:
    series = [x for each in inputs if len(x := each.series[~np.isnan(each.series)]) > 1 and np.ptp(x) > 0]
    length, curve = len(inputs[0].series), {}
    for size in sorted({window, *divisors(length), *divisors(length - length % window)} - {1}):
        ratios = [
            x[: len(x) // size * size].reshape(-1, size).std(axis=1, ddof=1).mean() / x.std(ddof=1)
            for x in series
            if len(x) >= size
        ]
        if ratios:
            curve[size] = float(np.mean(ratios))
    return curve


def _scores(study: Study, count: int, random: np.random.Generator) -> list[list[int]]:
    """For each sub-array. The first keeps the scores that were given, as in the paper's tables."""
    shifts = random.integers(-1, 2, (count, len(study.pedigree))) * study.vary_scores
    shifts[0] = 0
    highest = [len(factor.indicators) for factor in study.pedigree]
    return np.clip(shifts + [factor.score for factor in study.pedigree], 1, highest).astype(int).tolist()


def _stated_pairs(study: Study, names: list[str]) -> list[Pair]:
    pairs = []
    for stated in study.correlations:
        if not set(stated.between) <= set(names) or len(set(stated.between)) < 2:
            raise InputError(f"a correlation is between {stated.between}; choose two of {', '.join(names)}")
        first, second = sorted(map(names.index, stated.between))
        pairs.append((first, second, stated.rho, 0.0))
    return pairs


def _shares(
    study: Study, stretches: Sequence[Stretch], names: Sequence[str], kept: Bools
) -> dict[str, Shares]:
    """As in the paper, the regression is of the squared total on the inputs' squares."""
    if len(stretches) < _FEWEST_SUB_ARRAYS or not kept.any():
        return {}
    parts = [stretch.only(kept) for stretch in stretches]
    on_cv = study.sensitivity_on == "cv"
    squares: Floats = np.nan_to_num([part.cvs if on_cv else part.deviations for part in parts])[:, kept] ** 2
    response = np.array([part.total(part.cvs) ** 2 for part in parts]) if on_cv else squares.sum(axis=1)
    return dict(zip(np.array(names)[kept].tolist(), regression_shares(squares, response), strict=True))


def _notes(result: Result) -> list[str]:
    notes, count = [], len(result.sub_arrays)
    if spare := result.length % result.window:
        notes.append(f"The last {spare} readings fill no sub-array, and count only in the whole record.")
    for name, each in result.inputs.items():
        if each.dropped:
            notes.append(f"{name}: {each.dropped} cells that are not numbers were dropped.")
        if left_out := sum(part.cv[name] is None for part in (result.whole, *result.sub_arrays)):
            notes.append(
                f"{name} is left out of {left_out} of the {count + 1} totals: its mean is near zero there, "
                "or it has too few readings, or it is lognormal and not positive."
            )
    if simulated := [name for name, each in result.inputs.items() if each.origin != "readings"]:
        notes.append(f"The sub-arrays of {', '.join(simulated)} are simulated, by Monte Carlo.")
    if any(part.floored for part in (result.whole, *result.sub_arrays)):
        notes.append("Negative correlations took a total below zero, and it was floored there.")
    if count < _FEWEST_SUB_ARRAYS:
        notes.append(
            f"The regression sensitivity needs {_FEWEST_SUB_ARRAYS} sub-arrays; set a smaller window."
        )
    if any(shares.uncorrelated is None for shares in result.sensitivity.values()):
        notes.append(
            f"With {count} sub-arrays, and no fewer inputs, the regression's residuals vanish, so its first pass "
            "cannot part the correlated shares from the uncorrelated; set a smaller window."
        )
    return notes


def run_study(study: Study, folder: Path) -> tuple[Result, list[Input]]:
    """The study's files are named relative to `folder`."""
    input_random, score_random = np.random.default_rng(study.seed).spawn(2)
    inputs = prepare(study, gather(study, folder), input_random)
    length = len(inputs[0].series)
    if (window := study.window or sub_array_size(length)) > length:
        raise InputError(f"window is {window}, and the record has only {length} readings; set a smaller one")
    aggregator = Aggregator(study, inputs, _stated_pairs(study, [each.name for each in inputs]))
    if len(set(names := aggregator.names)) < len(names):
        raise InputError("an input and a pedigree factor have the same name; rename one")

    scores = _scores(study, length // window, score_random)
    whole = aggregator.stretch(slice(None), scores[0], inputs)
    stretches = [
        aggregator.stretch(slice(k * window, (k + 1) * window), each) for k, each in enumerate(scores)
    ]
    first_pass = _shares(study, stretches, names, np.ones(len(names), bool))
    influential = np.array(
        [name in first_pass and first_pass[name].total >= study.least_share for name in names]
    )
    result = Result(
        title=study.title,
        length=length,
        window=window,
        inputs={
            each.name: InputResult(
                **{
                    key: getattr(each, key)
                    for key in ("distribution", "origin", "readings", "dropped", "mean", "fits")
                },
                **each.summary.model_dump(include={"deviation", "gsd", "min", "max"}),
            )
            for each in inputs
        },
        pedigree={
            factor.name: PedigreeResult(
                score=factor.score,
                criterion=factor.criteria[factor.score - 1] if factor.criteria else None,
                gsd=factor_gsd(factor, factor.score),
                cv=factor_cv(factor),
                scores=[each[k] for each in scores],
            )
            for k, factor in enumerate(study.pedigree)
        },
        deviation_by_size=_deviation_by_size(inputs, window),
        whole=aggregator.describe(whole),
        sub_arrays=[aggregator.describe(stretch) for stretch in stretches],
        local_sensitivity=local_sensitivities(whole.cvs, whole.total, names),
        sensitivity=first_pass,
        second_pass=_shares(study, stretches, names, influential),
        heat_balance=study.heat_balance and heat_balance(study.heat_balance),
        notes=[],
    )
    return result.model_copy(update={"notes": _notes(result)}), inputs
