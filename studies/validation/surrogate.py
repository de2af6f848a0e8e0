"""The design of runs, and a kriging model of each indicator over the parameters that move it."""

from collections.abc import Callable

import numpy as np
from pydantic import BaseModel
from scipy.stats import qmc

from ...engine import InputError
from ...engine.arrays import Bools, Floats
from ...engine.scores import rmse
from .kriging import Kriging
from .space import Space
from .spec import Study

_MOST_SITES = 600


class SurrogateQuality(BaseModel):
    inputs: list[str]
    sites: int
    q2: float
    """The share of the variance that leave-one-out predictions explain."""
    rmse: float
    individual_rmse: float
    """At the sites of the nominal unit, whose narrow spread asks the most of a surrogate."""
    prediction_sd: float
    """Kriging's own estimate of its error, over the whole space."""


def design(study: Study, space: Space, kept: Bools) -> Floats:
    """Latin hypercubes: one with all modes at once, one with none, and one for each mode alone.

    The indicators of quality all concern one mode at a time, and half of them concern the nominal
    unit. A single hypercube samples neither.
    """
    total, random = (
        study.surrogate.samples or min(max(40 * int(kept.sum()), 200), _MOST_SITES),
        np.random.default_rng(study.seed),
    )
    modes = np.flatnonzero(kept & space.is_mode)
    parts = [(kept, 0.35 if len(modes) else 1.0)]
    if len(modes):
        alone = [kept & (~space.is_mode | (np.arange(len(kept)) == k)) for k in modes]
        for varied, share in [(kept & ~space.is_mode, 0.15), *((each, 0.5 / len(modes)) for each in alone)]:
            parts += [(varied, 0.6 * share), (varied & ~space.is_epistemic, 0.4 * share)]
    blocks = [
        np.where(
            varied,
            space.from_unit(qmc.LatinHypercube(len(kept), rng=random).random(max(int(share * total), 1))),
            space.nominal,
        )
        for varied, share in parts
    ]
    return np.vstack(blocks)


def fit_surrogate(
    study: Study, space: Space, name: str, inputs: Bools, rows: Floats, values: Floats
) -> tuple[Callable[[Floats], Floats], SurrogateQuality]:
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < inputs.sum() + 5:
        raise InputError(
            f"only {len(known)} runs gave {name}, too few for a surrogate; correct the simulation or add samples"
        )
    inputs = inputs if inputs.any() else np.arange(len(inputs)) == 0
    sites, first = np.unique(space.to_unit(rows[known])[:, inputs], axis=0, return_index=True)
    rows, values = rows[known[first]], values[known[first]]
    kriging = Kriging(sites, values, study.surrogate.trend, study.surrogate.correlation)
    errors = kriging.leave_one_out_errors()
    is_nominal = np.all((rows == space.nominal)[:, space.is_epistemic & inputs], axis=1)
    anywhere = np.random.default_rng(study.seed).random((500, sites.shape[1]))
    quality = SurrogateQuality(
        inputs=np.array(space.names)[inputs].tolist(),
        sites=len(sites),
        q2=1 - np.mean(errors**2) / values.var() if np.ptp(values) else 1.0,
        rmse=rmse(errors),
        individual_rmse=rmse(errors[is_nominal] if is_nominal.any() else errors),
        prediction_sd=np.sqrt(kriging.prediction_variance(anywhere).mean()),
    )
    return lambda points: kriging.predict(space.to_unit(points)[:, inputs]), quality
