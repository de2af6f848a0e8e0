"""Steps 3 to 5 for one stretch of the record, by the same functions as the stream."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import BaseModel

from ...engine.arrays import Bools, Floats, ints
from ...engine.messages import Correlation
from ...engine.uncertainty.pedigree import factor_cv
from ...engine.uncertainty.spearman import correlated_pairs, new_search
from ...engine.uncertainty.variation import (
    DISTRIBUTIONS,
    LOGNORMAL,
    compound,
    sample_cv,
    squared_cvs,
    total_cv,
)
from .inputs import Input, on_own_scale
from .spec import Study

Level = Literal["acceptable", "marginal", "unacceptable"]
Pair = tuple[int, int, float, float]


class Aggregate(BaseModel):
    cv: dict[str, float | None]
    """Of each input and pedigree factor. None where it would mean nothing."""
    correlations: list[Correlation]
    cv_lognormal: float
    """Of the measured lognormal inputs."""
    cv_symmetric: float
    cv_pedigree: float
    cv_all_lognormal: float
    correlation_term: float
    cv_total: float
    floored: bool
    deviation: float
    """Eq. 9. It adds the inputs' own units together."""
    level: Level


@dataclass(frozen=True)
class Stretch:
    """The inputs, and then the pedigree factors."""

    cvs: Floats
    means: Floats
    kinds: Sequence[int]
    """Of the inputs alone."""
    pairs: Sequence[Pair]

    def only(self, kept: Bools) -> "Stretch":
        return replace(self, cvs=np.where(kept, self.cvs, np.nan))

    def terms(self, cvs: Floats) -> tuple[float, float, float, float]:
        """What `total_cv` takes."""
        count = len(self.kinds)
        pedigree = squared_cvs(cvs[count:].copy(), np.full(len(cvs) - count, LOGNORMAL))[1]
        correlated = float(np.nansum([2 * rho * cvs[a] * cvs[b] for a, b, rho, _ in self.pairs]))
        return *squared_cvs(cvs[:count].copy(), ints(self.kinds)), pedigree, correlated

    def total(self, cvs: Floats) -> float:
        return total_cv(*self.terms(cvs))[0]

    @property
    def deviations(self) -> Floats:
        return np.abs(self.means) * self.cvs


def level_of(cv: float, study: Study) -> Level:
    return (
        "acceptable"
        if cv <= study.acceptable
        else "marginal"
        if cv <= (study.tolerable or 0)
        else "unacceptable"
    )


class Aggregator:
    def __init__(self, study: Study, inputs: Sequence[Input], stated: Sequence[Pair]) -> None:
        self._study, self._stated = study, stated
        self.names = [each.name for each in inputs] + [factor.name for factor in study.pedigree]
        self._kinds = [DISTRIBUTIONS.index(each.distribution) for each in inputs]
        self._series = np.array([each.series for each in inputs])
        self._scaled = np.array([on_own_scale(each.series, each.distribution) for each in inputs])
        self._is_read = np.array([each.origin == "readings" for each in inputs])

    def _pairs(self, rows: slice, cvs: Floats) -> list[Pair]:
        """Simulated inputs are independent by construction, so they could correlate only by chance."""
        samples = np.ascontiguousarray(self._scaled[:, rows])
        search = new_search(self._study, samples.shape[1], len(samples))
        count = correlated_pairs(samples, samples.shape[1], np.where(self._is_read, cvs, np.nan), search)
        stated = {(a, b) for a, b, _, _ in self._stated}
        found = [pair for pair in search.pairs[:count].tolist() if pair[:2] not in stated]
        return sorted([*found, *self._stated], key=lambda pair: -abs(pair[2]))

    def stretch(self, rows: slice, scores: Sequence[int], whole: Sequence[Input] = ()) -> Stretch:
        """For the `whole` record, CVs and means are the inputs' own, and not those of any simulated series."""
        if whole:
            cvs, means = np.array([each.cv for each in whole]), [each.mean for each in whole]
        else:
            cvs = np.array(
                [sample_cv(x[rows].copy(), kind) for x, kind in zip(self._scaled, self._kinds, strict=True)]
            )
            means = np.nansum(self._series[:, rows], axis=1) / np.maximum(
                np.isfinite(self._series[:, rows]).sum(axis=1), 1
            )
        judged = [
            factor_cv(factor, score) for factor, score in zip(self._study.pedigree, scores, strict=True)
        ]
        return Stretch(np.append(cvs, judged), np.append(means, scores), self._kinds, self._pairs(rows, cvs))

    def describe(self, stretch: Stretch) -> Aggregate:
        symmetric, lognormal, pedigree, correlated = terms = stretch.terms(stretch.cvs)
        (total, floored), names = total_cv(*terms), self.names
        return Aggregate(
            cv={
                name: None if math.isnan(cv) else cv
                for name, cv in zip(names, stretch.cvs.tolist(), strict=True)
            },
            correlations=[
                Correlation(between=(names[a], names[b]), rho=rho, p=p) for a, b, rho, p in stretch.pairs
            ],
            cv_lognormal=math.sqrt(lognormal),
            cv_symmetric=math.sqrt(symmetric),
            cv_pedigree=math.sqrt(pedigree),
            cv_all_lognormal=math.sqrt(compound(lognormal, pedigree)),
            correlation_term=correlated,
            cv_total=total,
            floored=floored,
            deviation=math.sqrt(np.nansum(stretch.deviations**2)),
            level=level_of(total, self._study),
        )
