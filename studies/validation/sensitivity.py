"""Morris screening of the simulation, and Sobol indices of its surrogate."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import BaseModel
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import morris as morris_sampling
from SALib.sample import sobol as sobol_sampling

from ...engine.arrays import Bools, Floats
from ...engine.training import statistics
from .runs import Simulation
from .space import Space, power_of_two
from .spec import Study

_MORRIS_RUNS = 360


class Morris(BaseModel):
    """Of the elementary effects, each over the parameter's whole range. None where every run that it needs failed."""

    mu_star: float | None
    sigma: float | None
    influential: bool


class Sobol(BaseModel):
    """Each index with the half-width of its 95% bootstrap interval, which leaves out the surrogate's error."""

    first: float = 0
    first_ci: float = 0
    total: float = 0
    total_ci: float = 0


def unit_problem(count: int) -> dict[str, Any]:
    return {"num_vars": count, "names": [f"x{k}" for k in range(count)], "bounds": [[0, 1]] * count}


def elementary_effects(points: Floats, values: Floats) -> Floats:
    """By trajectory, parameter and indicator. SALib's own analysis cannot pass over a failed run."""
    count = points.shape[1]
    moves = np.diff(points.reshape(-1, count + 1, count), axis=1)
    changes = np.diff(values.reshape(len(moves), count + 1, -1), axis=1) / moves.sum(axis=2, keepdims=True)
    return np.take_along_axis(changes, np.abs(moves).argmax(axis=1)[:, :, None], axis=1)


def screen(study: Study, space: Space, simulate: Simulation) -> dict[str, dict[str, Morris]]:
    """Effects are judged against the healthy spread: a mode's or a context's against one unit's, the narrower.

    Each mode is also run alone at its maximum, in case the others mask it along the trajectories.
    """
    count = len(space.names)
    repetitions = study.screening.repetitions or min(max(_MORRIS_RUNS // (count + 1), 5), 20)
    points = morris_sampling.sample(unit_problem(count), repetitions, num_levels=6, seed=study.seed + 1)
    alone = np.tile(space.nominal, (count + 1, 1))
    for name, mode in study.modes.items():
        alone[space.names.index(name), space.names.index(name)] = mode.maximum
    values = simulate(np.vstack([space.from_unit(points), alone]), "Screening")
    effects = elementary_effects(points, values[: len(points)])
    mu_star, sigma = statistics.mean(np.abs(effects)), statistics.deviation(effects)
    sizes = np.maximum(
        mu_star, np.abs(values[len(points) : -1] - values[-1]) if np.isfinite(values[-1]).all() else 0
    )
    fleets, units = (
        np.nan_to_num(mu_star[rows]).max(axis=0, initial=0)
        for rows in (~space.is_mode, ~space.is_mode & ~space.is_epistemic)
    )
    usual = np.where(space.is_epistemic[:, None], fleets, units)
    negligible = sizes <= study.screening.threshold * usual + 1e-12 * np.nan_to_num(np.abs(values)).max(
        axis=0
    )

    def known(value: float) -> float | None:
        return None if np.isnan(value) else value

    return {
        indicator: {
            name: Morris(
                mu_star=known(mu_star[k, i]), sigma=known(sigma[k, i]), influential=not negligible[k, i]
            )
            for k, name in enumerate(space.names)
        }
        for i, indicator in enumerate(simulate.indicators)
    }


def sobol_indices(
    study: Study, space: Space, inputs: Bools, indicator: Callable[[Floats], Floats]
) -> dict[str, Sobol]:
    """Saltelli's estimators, under the coarse distributions. A parameter that was screened out has 0."""
    indices, problem = dict.fromkeys(space.names, Sobol()), unit_problem(int(inputs.sum()))
    if not inputs.any():
        return indices
    count = power_of_two(study.monte_carlo.sobol_samples)
    values = indicator(
        space.coarse(sobol_sampling.sample(problem, count, calc_second_order=False, seed=study.seed), inputs)
    )
    blocks = values.reshape(count, -1)
    if len(blocks := blocks[np.isfinite(blocks).all(axis=1)]) and np.ptp(blocks) > 0:
        found = sobol_analysis.analyze(problem, blocks.ravel(), calc_second_order=False, seed=study.seed + 1)
        for j, k in enumerate(np.flatnonzero(inputs).tolist()):
            indices[space.names[k]] = Sobol(
                first=found["S1"][j],
                first_ci=found["S1_conf"][j],
                total=found["ST"][j],
                total_ci=found["ST_conf"][j],
            )
    return indices
