"""Step 2a: each input's distribution, and all of them at one length."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...engine import InputError
from ...engine.arrays import Floats
from ...engine.settings import Distribution
from ...engine.uncertainty import goodness, variation
from ...engine.uncertainty.pedigree import gsd_cv
from .sources import Column
from .spec import InputSpec, Study

Origin = Literal["readings", "sparse readings", "summary"]


@dataclass(frozen=True)
class Input:
    summary: InputSpec
    distribution: Distribution
    origin: Origin
    series: Floats
    """At the common length: as it was read, or else simulated."""
    cv: float
    """Of its own readings or summary. NaN where it would mean nothing."""
    readings: int = 0
    dropped: int = 0
    fits: dict[Distribution, float] | None = None

    @property
    def name(self) -> str:
        return self.summary.name

    @property
    def mean(self) -> float:
        summary = self.summary
        bounds = [value for value in (summary.min, summary.mode, summary.max) if value is not None]
        return float(np.mean(bounds)) if summary.mean is None else summary.mean


def on_own_scale(values: Floats, distribution: Distribution) -> Floats:
    code = variation.DISTRIBUTIONS.index(distribution)
    return np.array([variation.on_own_scale(value, code) for value in values.tolist()])


def _summarised(spec: InputSpec, values: Floats, distribution: Distribution) -> InputSpec:
    low, high, mean = float(values.min()), float(values.max()), float(values.mean())
    found = {"mean": mean, "deviation": float(values.std(ddof=1)), "min": low, "max": high}
    if distribution == "triangular":
        found["mode"] = min(max(3 * mean - low - high, low), high)
    if distribution == "lognormal" and low > 0:
        found |= {"mean": math.exp(np.log(values).mean()), "gsd": math.exp(np.log(values).std(ddof=1))}
    return spec.model_copy(update=found)


def _summary_cv(spec: InputSpec) -> float:
    mean, deviation, low, high = spec.mean or 0.0, spec.deviation or 0.0, spec.min or 0.0, spec.max or 0.0
    match spec.summary_distribution:
        case "lognormal":
            return gsd_cv(spec.gsd or 1.0)
        case "normal":
            return deviation / abs(mean) if abs(mean) > deviation else math.nan
        case _ if low <= 0 <= high:
            return math.nan
        case "uniform":
            return variation.uniform_cv(low, high)
        case "triangular":
            return variation.triangular_cv(low, high, spec.mode or 0.0)


def _simulated(
    spec: InputSpec, distribution: Distribution, length: int, random: np.random.Generator
) -> Floats:
    low, high = spec.min or 0.0, spec.max or 0.0
    if distribution == "lognormal" and spec.gsd is not None:
        drawn = random.lognormal(math.log(spec.mean or 1.0), math.log(spec.gsd), length)
    elif distribution in ("normal", "lognormal"):
        drawn = random.normal(spec.mean or 0.0, spec.deviation or 0.0, length)
    elif distribution == "uniform" or low == high:
        drawn = random.uniform(low, high, length)
    else:
        drawn = random.triangular(low, spec.mode or 0.0, high, length)
    return np.round(drawn / spec.interval) * spec.interval if spec.interval else drawn


def prepare(
    study: Study, gathered: list[tuple[InputSpec, Column | None]], random: np.random.Generator
) -> list[Input]:
    """An input with readings in at least half the rows keeps them in their rows. A sparser one is simulated."""
    spans = [np.flatnonzero(~np.isnan(column.values)).max(initial=-1) + 1 for _, column in gathered if column]
    length = int(max(spans, default=study.length))
    if "length" in study.model_fields_set:
        length = max(length, study.length)
    inputs = []
    for spec, column in gathered:
        if column is None:
            kind = spec.summary_distribution
            inputs.append(
                Input(spec, kind, "summary", _simulated(spec, kind, length, random), _summary_cv(spec))
            )
            continue
        known = column.values[~np.isnan(column.values)]
        if len(known) < 2:
            raise InputError(f"the input {spec.name} has {len(known)} readings; it needs two, or a summary")
        kind = spec.distribution or study.distributions.get(spec.name) or goodness.best_distribution(known)
        summary, is_sparse = _summarised(spec, known, kind), 2 * len(known) < length
        padded = np.pad(column.values, (0, length), constant_values=np.nan)[:length]
        inputs.append(
            Input(
                summary,
                kind,
                origin="sparse readings" if is_sparse else "readings",
                series=_simulated(summary, kind, length, random) if is_sparse else padded,
                cv=variation.sample_cv(on_own_scale(known, kind), variation.DISTRIBUTIONS.index(kind)),
                readings=len(known),
                dropped=column.dropped,
                fits=goodness.distances(known),
            )
        )
    return inputs


def divisors(length: int) -> list[int]:
    return (np.flatnonzero(length % np.arange(1, length + 1) == 0) + 1).tolist()


def sub_array_size(length: int) -> int:
    """Eq. 6, which is a place among the length's divisors, counted from 1.

    Where that gives a single sub-array, as for a prime length, the square root is taken instead.
    """
    factors = divisors(length)
    place = math.ceil(len(factors) / 2 + 1) if len(factors) < 10 else len(factors) // 2
    size = factors[min(place, len(factors)) - 1]
    return size if size < length else max(math.isqrt(length), 2)
