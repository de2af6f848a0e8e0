"""Linear algebra for matrices of a few rows, where a call to LAPACK costs more than the work."""

import math

from ..arrays import Floats
from .jit import jit

_SMALLEST_PIVOT = 1e-13


@jit
def cholesky(matrix: Floats, size: int, lower: Floats) -> None:
    """Factor the leading block. A pivot that rounding has taken to zero is raised, so it cannot fail."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j], lower[j, i] = rest / lower[j, j], 0.0
            else:
                lower[i, i] = math.sqrt(max(rest, _SMALLEST_PIVOT * abs(matrix[i, i]), 1e-300))


@jit
def solve_lower(lower: Floats, size: int, vector: Floats) -> None:
    """Replace the vector by L⁻¹ vector."""
    for i in range(size):
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] /= lower[i, i]


@jit
def solve_upper(lower: Floats, size: int, vector: Floats) -> None:
    """Replace the vector by L⁻ᵀ vector."""
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= lower[k, i] * vector[k]
        vector[i] /= lower[i, i]


@jit
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
