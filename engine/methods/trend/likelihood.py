"""Fitting a path to the training records, by the likelihood of the filter's innovations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ...arrays import Floats, Rows
from .parameters import UNKNOWN_ACTION
from .records import Records, filtered
from .rivals import DEGREES
from .state import EFFECT, PATH
from .straightening import straightened

Priors = Mapping[str, tuple[float, float]]
"""The mean and deviation of each free number. Most are logarithms."""

_LONGEST_CORRELATION = 0.05
_STEP, _ENOUGH = 1e-4, 0.05


@dataclass(frozen=True)
class Estimate:
    """Some free numbers, and what turns them into a path and the effects of actions."""

    values: Mapping[str, float]
    priors: Priors
    life: float
    """A rough one, in cycles, by which the numbers are made to be of much the same size in any fleet."""
    reach: float
    """The wear that a typical record gets to."""
    start_spread: float
    routine: Sequence[bool]
    cost: float = math.inf
    shape_doubt: float = 0.0
    """The relative error in the rate beyond the data, had another plausible shape been the true one."""

    def rows(self) -> tuple[Rows, Rows]:
        values, paths, effects = self.values, np.zeros(1, PATH), np.zeros(len(self.routine) + 1, EFFECT)
        path, size = paths[0], lambda name: math.exp(min(values[name], 30)) if name in values else 0.0
        path["power"], path["shift"] = (
            min(max(values.get("power", 1.0), -4), 4),
            max(size("shift"), 1e-3) if "shift" in values else 1.0,
        )
        # The same data keeps the same numbers under another transform.
        scale = straightened(self.reach, path) / self.reach
        path["start_spread"] = max(straightened(self.start_spread, path), 1e-6)
        path["rate"] = rate = scale * size("rate") / self.life
        path["rate_spread"] = rate * size("rate spread")
        path["level_wander"] = (scale * size("level wander")) ** 2 / self.life
        path["rate_wander"] = (rate * size("rate wander")) ** 2 / self.life
        path["noise"], path["noise_growth"], path["correlated_noise"] = (
            size("noise") + 1e-6,
            size("noise growth"),
            size("correlated noise"),
        )
        path["early_loss"], path["fouling"] = scale * size("early loss"), scale * size("fouling")
        path["fouling_spread"], path["widening"] = path["fouling"] * size("fouling spread"), 1.0
        for field in ("correlation", "early", "fouling"):
            path[f"{field}_cycles"] = self.life * size(f"{field} time") + 1e-9
        # Noise that lasted longer would pass for an engine's own level, and hide that from the limit.
        path["correlation_cycles"] = min(path["correlation_cycles"], _LONGEST_CORRELATION * self.life)
        for k, (effect, is_routine) in enumerate(zip(effects, self.routine, strict=False)):
            effect["cleaning"], effect["routine"] = expit(values.get(f"cleaning {k}", 3.0)), is_routine
            effect["share"] = min(max(values.get(f"share {k}", 0.0), -0.5), 1.0)
            effect["gain"], effect["spread"] = (
                scale * values.get(f"gain {k}", 0.0),
                scale * size(f"spread {k}"),
            )
            effect["idle"] = f"gain {k}" not in values
        effects[-1]["spread"] = UNKNOWN_ACTION.spread
        return paths, effects

    def freeing(self, priors: Priors, **starts: float) -> "Estimate":
        """With other free numbers. A new one starts at its prior's mean."""
        values = {name: starts.get(name, self.values.get(name, mean)) for name, (mean, _) in priors.items()}
        return replace(self, values=values, priors=priors, cost=math.inf)


def maximised(start: Estimate, records: Records, rounds: int = 25) -> Estimate:
    """Fisher scoring, damped as in Levenberg and Marquardt's method."""
    names = list(start.values)
    means, deviations = np.array([start.priors[name] for name in names]).T

    def run(theta: Floats) -> tuple[Floats, Floats, float]:
        out = filtered(
            records, *replace(start, values=dict(zip(names, theta.tolist(), strict=True))).rows(), False
        )
        with np.errstate(all="ignore"):
            logs = np.log(out.variances)
            cost = np.sum(
                logs / 2 + (DEGREES + 1) / 2 * np.log1p(out.innovations**2 / out.variances / (DEGREES - 2))
            )
        return (
            out.innovations,
            logs,
            float(np.nan_to_num(cost, nan=np.inf) + np.sum(((theta - means) / deviations) ** 2) / 2),
        )

    theta, damping = np.array([*start.values.values()]), 1e-2
    y, logs, cost = run(theta)
    for _ in range(rounds):
        nudged = [run(theta + _STEP * deviations * unit) for unit in np.eye(len(theta))]
        z, root = y * np.exp(-logs / 2), np.exp(-logs / 2)
        dz, dlogs = (
            np.array([(each[0] - y) * root for each in nudged]) / _STEP,
            np.array([each[1] - logs for each in nudged]) / _STEP,
        )
        weights = (DEGREES + 1) / (DEGREES - 2 + z**2)
        gradient = dz @ (weights * z) + dlogs @ (1 - weights * z**2) / 2 + (theta - means) / deviations
        information = (
            (dz * weights) @ dz.T + dlogs @ dlogs.T * DEGREES / (2 * DEGREES + 6) + np.eye(len(theta))
        )
        for _ in range(8):
            step = -np.linalg.solve(
                information + damping * (np.diag(np.diag(information)) / 100 + 10 * np.eye(len(theta))),
                gradient,
            )
            trial = run(moved := theta + deviations * step / max(np.abs(step).max(), 1))
            if trial[2] < cost:
                break
            damping *= 10
        else:
            break
        gain, theta, (y, logs, cost), damping = cost - trial[2], moved, trial, damping / 5
        if gain < _ENOUGH:
            break
    return replace(start, values=dict(zip(names, theta.tolist(), strict=True)), cost=cost)
