"""An indicator's fitted distribution, and the ROC curve between two (Eqs. 7, 9, 11 and 12)."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel
from scipy import stats
from scipy.optimize import minimize

from ...engine import InputError
from ...engine.arrays import Floats
from .spec import FitKind

_GRID = (np.arange(2000) + 0.5) / 2000
_SYMMETRIC = 0.05
_NO_SIGNATURE = 0.01


class Fit(BaseModel):
    """Maximum likelihood. A positive shape gives the GEV a heavy upper tail."""

    kind: Literal["normal", "gev"]
    location: float
    scale: float
    shape: float = 0
    mean: float
    sd: float
    """These two are the sample's."""

    def at(self, method: str, x: Any) -> Any:
        """scipy's pdf, cdf, sf, ppf or isf."""
        if self.kind == "normal":
            return getattr(stats.norm, method)(x, self.location, self.scale)
        return getattr(stats.genextreme, method)(x, -self.shape, self.location, self.scale)


def _gev_loss(parameters: Floats, z: Floats) -> float:
    """Minus the mean log likelihood. scipy's own fit takes ten times as long."""
    location, log_scale, shape = parameters
    base = 1 + (shape or 1e-9) * (z - location) / math.exp(log_scale)
    if base.min() <= 0 or shape <= -1:
        return 1e9
    reduced = np.log(base) / (shape or 1e-9)
    return float(log_scale + np.mean((1 + shape) * reduced + np.exp(np.minimum(-reduced, 50))))


def fit(sample: Floats, kind: FitKind) -> Fit:
    """`auto` takes the GEV where the Bayesian information criterion prefers it."""
    if len(sample := sample[np.isfinite(sample)]) < 3:
        raise InputError(
            "an indicator has under three values at some magnitude; correct the simulation, or the data"
        )
    mean, sd, least = float(sample.mean()), float(sample.std()), 1e-9 * max(np.abs(sample).max(), 1e-100)
    normal = Fit(kind="normal", location=mean, scale=max(sd, least), mean=mean, sd=sd)
    if kind == "normal" or sd <= least:
        return normal
    z = (sample - mean) / sd
    if kind == "auto" and abs(np.mean(z**3)) < _SYMMETRIC:
        return normal
    simplex = [-0.45, -0.1, -0.02] + 0.15 * np.vstack([np.zeros(3), np.diag([1, 1, -1])])
    found = minimize(
        _gev_loss, simplex[0], (z,), "Nelder-Mead", options={"initial_simplex": simplex, "xatol": 1e-3}
    )
    if kind == "auto" and 2 * len(z) * (0.5 * math.log(2 * math.pi * math.e) - found.fun) < math.log(len(z)):
        return normal
    location, log_scale, shape = found.x
    return Fit(
        kind="gev",
        location=mean + sd * location,
        scale=sd * math.exp(log_scale),
        shape=shape,
        mean=mean,
        sd=sd,
    )


def true_positives(healthy: Fit, faulty: Fit, false_positives: Any) -> Any:
    """The ROC curve, of a threshold on the side to which the fault moves the indicator."""
    if faulty.mean >= healthy.mean:
        return faulty.at("sf", healthy.at("isf", false_positives))
    return faulty.at("cdf", healthy.at("ppf", false_positives))


def global_detectability(healthy: Fit, faulty: Fit) -> float:
    """Twice the area under the ROC curve, less 1."""
    return 0.0 if healthy == faulty else float(abs(2 * healthy.at("cdf", faulty.at("ppf", _GRID)).mean() - 1))


def angle(first: Floats, second: Floats) -> float | None:
    """In radians, or None if either mode leaves no signature."""
    lengths = np.linalg.norm(first), np.linalg.norm(second)
    if min(lengths) < _NO_SIGNATURE:
        return None
    a, b = first / lengths[0], second / lengths[1]
    return 2 * math.atan2(np.linalg.norm(a - b), np.linalg.norm(a + b))
