"""The Box-Cox transform that makes a curved path of wear straight."""

import math

from ...arrays import Row
from ...kernels.jit import jit

TOP = 1.25
"""Above this wear, and below minus half the shift, the transform goes on in a straight line."""


@jit
def _box_cox(wear: float, path: Row) -> float:
    log = math.log1p(wear / path["shift"])
    return math.expm1(path["power"] * log) / path["power"] if abs(path["power"]) > 1e-9 else log


@jit
def straightened(wear: float, path: Row) -> float:
    if path["power"] == 1:
        return wear
    inside = min(max(wear, -path["shift"] / 2), TOP)
    slope = (1 + inside / path["shift"]) ** (path["power"] - 1) / path["shift"]
    return (_box_cox(inside, path) + slope * (wear - inside)) / _box_cox(1.0, path)


@jit
def bounds(path: Row) -> tuple[float, float, float]:
    """The transform's values at its two ends and at the limit."""
    return _box_cox(-path["shift"] / 2, path), _box_cox(TOP, path), _box_cox(1.0, path)


@jit
def wear_at(level: float, path: Row, ends: tuple[float, float, float]) -> tuple[float, float]:
    """The inverse of `straightened`, and its slope."""
    power = path["power"]
    if power == 1:
        return level, 1.0
    low, high, whole = ends
    inside = min(max(level * whole, low), high)
    ratio = math.exp(math.log1p(power * inside) / power if abs(power) > 1e-9 else inside)
    slope = path["shift"] * ratio / (1 + power * inside)
    return path["shift"] * (ratio - 1) + slope * (level * whole - inside), slope * whole
