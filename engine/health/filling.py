"""Missing values, by their Gaussian expectation given the values that are there."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, floats
from ..kernels.jit import jit
from ..kernels.matrices import cholesky, dot, solve_lower, solve_upper


class Filler(NamedTuple):
    precision: Floats
    absent: Ints
    block: Floats
    lower: Floats
    shift: Floats
    leverage: Floats


def new_filler(precision: ArrayLike) -> Filler:
    matrix = floats(precision)
    count = len(matrix)
    return Filler(
        matrix, np.zeros(count, np.int64), matrix.copy(), matrix.copy(), np.zeros(count), np.zeros(count)
    )


@jit
def fill(values: Floats, mean: Floats, weights: Floats, filler: Filler) -> tuple[int, float]:
    """Replace each NaN. Returns how many there were, and the variance that they add to weights . values."""
    absent, shift, leverage, missing = filler.absent, filler.shift, filler.leverage, 0
    for j in range(len(values)):
        if math.isnan(values[j]):
            values[j], absent[missing] = mean[j], j
            missing += 1
    if missing == 0:
        return 0, 0.0
    for a in range(missing):
        shift[a], leverage[a] = 0.0, weights[absent[a]]
        for j in range(len(values)):
            shift[a] += filler.precision[absent[a], j] * (values[j] - mean[j])
        for b in range(missing):
            filler.block[a, b] = filler.precision[absent[a], absent[b]]
    cholesky(filler.block, missing, filler.lower)
    solve_lower(filler.lower, missing, shift)
    solve_upper(filler.lower, missing, shift)
    for a in range(missing):
        values[absent[a]] -= shift[a]
    solve_lower(filler.lower, missing, leverage)
    return missing, dot(leverage[:missing], leverage[:missing])
