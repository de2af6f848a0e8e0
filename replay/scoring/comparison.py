"""Whether one model's errors are smaller than another's by more than chance."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel

from ...engine.arrays import Floats, Ints

SIGNIFICANCE = 0.05
ENOUGH_ENGINES, BLOCKS, SHORTEST_BLOCK = 10, 20, 2
"""With fewer engines, their records are cut into about so many blocks, each at least so many forecasts long."""
FEWEST_GROUPS = 6
"""With fewer, even a model that wins in all of them may have done so by chance."""
_DRAWS = 20_000


class Comparison(BaseModel):
    """Of two models, on the same pairs."""

    channel: str
    cycles: int
    models: list[str]
    better: str | None
    """The one with the lower RMSE, unless they are equal."""
    difference: float
    """The second's RMSE less the first's."""
    p: float
    """The chance of so large a difference, were the models equally good."""
    significant: bool
    resampled: Literal["engines", "blocks"]
    groups: int


def groups_of(
    engines: Sequence[str], ages: Sequence[Ints], cycles: int
) -> tuple[Literal["engines", "blocks"], Ints]:
    """A number for each pair, such that those with different ones err about independently. One item a life."""
    if len(set(engines)) >= ENOUGH_ENGINES:
        return "engines", np.repeat(np.unique(engines, return_inverse=True)[1], [*map(len, ages)])
    spans = [int(own[-1] - own[0]) + 1 for own in ages]
    length, groups, first = max(SHORTEST_BLOCK * cycles, sum(spans) // BLOCKS), [], 0
    for own, span in zip(ages, spans, strict=True):
        count = max(span // length, 1)
        groups.append(first + (own - own[0]) * count // span)
        first += count
    return "blocks", np.unique(np.concatenate(groups), return_inverse=True)[1]


def chance_of(first: Floats, second: Floats, groups: Ints) -> float:
    """A permutation test of the squared errors: the two models change places in random groups."""
    gains, draws = np.bincount(groups, first**2 - second**2), np.random.default_rng(0)
    observed, as_large = abs(gains.sum()) * (1 - 1e-9), 0
    for _ in range(_DRAWS // 500):
        as_large += np.count_nonzero(np.abs(draws.choice([-1.0, 1.0], (500, len(gains))) @ gains) >= observed)
    return float((as_large + 1) / (_DRAWS + 1))
