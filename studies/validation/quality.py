"""The numerical key performance indicators of one population (Eqs. 8 to 15)."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import cast

import numpy as np
from pydantic import BaseModel
from scipy.optimize import brentq

from ...engine.arrays import Floats
from .detection import Fit, angle, fit, global_detectability, true_positives
from .spec import Detection

FALSE_POSITIVES = np.concatenate([[0], np.geomspace(1e-3, 0.1, 13), np.linspace(0.15, 1, 18)]).round(5)

Sampler = Callable[[str, float], Mapping[str, Floats]]
"""Each indicator's values for a mode at a magnitude, where 0 is healthy."""


class Quality(BaseModel):
    """`gd`, `cd`, `roc` and `distributions` are by indicator and then by mode. The rest are by mode."""

    gd: dict[str, dict[str, float]]
    cd: dict[str, dict[str, int]]
    signatures: dict[str, dict[str, float]]
    angles: dict[str, dict[str, float | None]]
    mdm: dict[str, float | None]
    margin: dict[str, float | None]
    false_positives: list[float]
    roc: dict[str, dict[str, list[float]]]
    magnitudes: dict[str, list[float]]
    distributions: dict[str, dict[str, list[Fit]]]


def assess(
    sample: Sampler, indicators: list[str], largest: Mapping[str, float], steps: int, detection: Detection
) -> Quality:
    """`largest` holds each mode's maximal admissible magnitude."""

    @cache
    def fits(mode: str, magnitude: float) -> dict[str, Fit]:
        return {name: fit(values, detection.fit) for name, values in sample(mode, magnitude).items()}

    def excess(mode: str, magnitude: float, name: str) -> float:
        found = true_positives(fits(mode, 0)[name], fits(mode, magnitude)[name], detection.false_positive)
        return float(found) - detection.true_positive

    def least_detectable(mode: str) -> float | None:
        def best(magnitude: float) -> float:
            return max(excess(mode, magnitude, name) for name in indicators)

        grid = magnitudes[mode]
        first = next((k for k in range(1, len(grid)) if best(grid[k]) >= 0), None)
        if first is None:
            return None
        return cast(float, brentq(best, grid[first - 1], grid[first], xtol=1e-12, rtol=np.float64(1e-3)))

    def by_pair(measure: Callable[[str, str], object]) -> dict:
        return {name: {mode: measure(name, mode) for mode in largest} for name in indicators}

    def ends(name: str, mode: str) -> tuple[Fit, Fit]:
        return fits(mode, 0)[name], fits(mode, largest[mode])[name]

    magnitudes = {mode: np.linspace(0, most, steps).tolist() for mode, most in largest.items()}
    gd = by_pair(lambda name, mode: global_detectability(*ends(name, mode)))
    signs = by_pair(lambda name, mode: np.sign(ends(name, mode)[0].mean - ends(name, mode)[1].mean))
    signatures = {
        mode: np.array([signs[name][mode] * gd[name][mode] for name in indicators]) for mode in largest
    }
    mdm = {mode: least_detectable(mode) for mode in largest}
    return Quality(
        gd=gd,
        cd=by_pair(lambda name, mode: int(excess(mode, largest[mode], name) >= 0)),
        signatures={
            mode: dict(zip(indicators, vector.tolist(), strict=True)) for mode, vector in signatures.items()
        },
        angles={a: {b: angle(signatures[a], signatures[b]) for b in largest} for a in largest},
        mdm=mdm,
        margin={mode: None if least is None else largest[mode] - least for mode, least in mdm.items()},
        false_positives=FALSE_POSITIVES.tolist(),
        roc=by_pair(lambda name, mode: true_positives(*ends(name, mode), FALSE_POSITIVES).round(5).tolist()),
        magnitudes=magnitudes,
        distributions=by_pair(
            lambda name, mode: [fits(mode, magnitude)[name] for magnitude in magnitudes[mode]]
        ),
    )
