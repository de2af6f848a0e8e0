"""The steps of Lamoureux's section 4.3, in order."""

from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from ...engine.arrays import Floats
from .quality import Quality, assess
from .recorded import assess_recorded
from .runs import RunCounts, Simulation
from .sensitivity import Morris, Sobol, screen, sobol_indices
from .space import Space
from .spec import Study, Uncertain
from .surrogate import SurrogateQuality, design, fit_surrogate

Indicators = Mapping[str, Callable[[Floats], Floats]]
Progress = Callable[[str, float], None]

GOOD_Q2 = 0.9
GOOD_HEALTHY_ERROR = 0.3
"""Of one individual's healthy deviation."""
INFLUENTIAL_INDEX = 0.05


class Result(BaseModel):
    """`surrogate`, `morris` and `sobol` are by indicator. A study of recorded engines has none of them."""

    title: str
    warnings: list[str] = []
    runs: RunCounts | None = None
    surrogate: dict[str, SurrogateQuality] = {}
    morris: dict[str, dict[str, Morris]] = {}
    sobol: dict[str, dict[str, Sobol]] = {}
    refine: list[str] = []
    """Influential parameters that have only a coarse distribution so far."""
    fleet: Quality
    individual: Quality


def _propagate(
    study: Study,
    space: Space,
    indicators: Indicators,
    moves: Callable[[str, str], bool],
    kinds: tuple[str, ...],
) -> Quality:
    """Every magnitude uses the same draws, so that a mode's own effect is all that differs."""
    rows = space.healthy(kinds, study.monte_carlo.samples, study.seed)
    healthy = {name: indicator(rows) for name, indicator in indicators.items()}

    def sample(mode: str, magnitude: float) -> dict[str, Floats]:
        degraded, spec = rows.copy(), study.modes[mode]
        degraded[:, space.names.index(mode)] += magnitude * np.sign(spec.maximum - spec.nominal)
        return {
            name: indicators[name](degraded) if magnitude and moves(name, mode) else healthy[name]
            for name in indicators
        }

    largest = {name: abs(mode.maximum - mode.nominal) for name, mode in study.modes.items()}
    return assess(sample, list(indicators), largest, study.monte_carlo.magnitudes, study.detection)


def _warnings(runs: RunCounts, surrogates: Mapping[str, SurrogateQuality], individual: Quality) -> list[str]:
    warnings = []
    for name, quality in surrogates.items():
        spread = next((fits[0].sd for fits in individual.distributions[name].values()), 0)
        if quality.q2 < GOOD_Q2:
            cause = f"it explains {max(quality.q2, 0):.0%} of the variance in cross-validation"
        elif quality.individual_rmse > GOOD_HEALTHY_ERROR * spread > 1e-6 * quality.rmse:
            cause = f"its error is {quality.individual_rmse / spread:.0%} of one unit's healthy deviation"
        else:
            continue
        warnings.append(
            f"The surrogate of {name} is poor: {cause}. Do not rely on what follows; add [surrogate] samples."
        )
    if runs.failed:
        warnings.append(
            f"{runs.failed} runs failed and are left out (the first: {runs.failures[0].cause}). "
            "Where they failed, the results are extrapolated. They are tried again next time."
        )
    return warnings


def _simulated(study: Study, simulate: Simulation, progress: Progress) -> Result:
    space = Space(study)
    morris = screen(study, space, simulate)
    inputs = {
        name: np.array([each.influential for each in effects.values()]) for name, effects in morris.items()
    }
    indicators, surrogates = {}, {}
    if study.surrogate.enabled:
        rows = design(study, space, np.any(list(inputs.values()), axis=0))
        for k, (name, values) in enumerate(zip(inputs, simulate(rows, "Running the design").T, strict=True)):
            progress("Fitting the surrogates", k / len(inputs))
            indicators[name], surrogates[name] = fit_surrogate(study, space, name, inputs[name], rows, values)
    else:
        for k, name in enumerate(inputs):
            indicators[name] = lambda points, k=k: simulate(points, "Running the simulation")[:, k]

    progress("Estimating Sobol indices", 0)
    sobol = {
        name: sobol_indices(study, space, inputs[name], indicator) for name, indicator in indicators.items()
    }
    populations = []
    for kinds in (("context", "epistemic"), ("context",)):
        progress("Propagating", len(populations) / 2)
        populations.append(
            _propagate(study, space, indicators, lambda name, mode: morris[name][mode].influential, kinds)
        )
    coarse = [
        name for name, each in study.parameters.items() if isinstance(each, Uncertain) and not each.refined
    ]
    return Result(
        title=study.title,
        warnings=_warnings(simulate.counts, surrogates, populations[1]),
        runs=simulate.counts,
        surrogate=surrogates,
        morris=morris,
        sobol=sobol,
        refine=[
            name
            for name in coarse
            if any(indices[name].total >= INFLUENTIAL_INDEX for indices in sobol.values())
        ],
        fleet=populations[0],
        individual=populations[1],
    )


def run_study(
    study: Study, folder: Path, fresh: bool = False, progress: Progress = lambda step, done: None
) -> Result:
    """The study's files are named relative to `folder`. With `fresh`, cached runs are made again."""
    if study.recorded:
        fleet, individual = assess_recorded(study, study.recorded, folder)
        return Result(title=study.title, fleet=fleet, individual=individual)
    with closing(Simulation(study, folder, fresh, progress)) as simulate:
        return _simulated(study, simulate, progress)
