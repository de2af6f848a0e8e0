"""The prognostic metrics of Saxena et al. (2010), on the published mean, uncapped."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from .backtest import Trace

ALPHA = 0.2
LAMBDAS = (0.25, 0.5, 0.75, 0.9)
HORIZON_ALPHA = 0.1


class AtLambda(BaseModel):
    """At one fraction of life, over the engines whose records include that point."""

    fraction: float
    engines: int
    alpha_lambda: float
    """The share of predictions within alpha times the true RUL."""
    relative_accuracy: float
    """The mean of 1 - |error| / true RUL."""


class Prognostic(BaseModel):
    alpha: float
    at_lambda: list[AtLambda]
    horizon_alpha: float
    prognostic_horizon: float
    """The mean true RUL from which the error stays within horizon_alpha times the life, to the record's end."""
    monotonicity: float
    """The mean of |falls - rises| / steps of the predicted RUL."""


def _relative_error(trace: Trace, fraction: float) -> float | None:
    age = round(fraction * trace.end)
    k = np.searchsorted(trace.ages, age)
    if not trace.ages[0] <= age <= trace.ages[-1] or trace.truth[k] <= 0:
        return None
    return abs(trace.mean[k] - trace.truth[k]) / trace.truth[k]


def _horizon(trace: Trace) -> float:
    outside = np.flatnonzero(np.abs(trace.mean - trace.truth) > HORIZON_ALPHA * trace.end)
    settled = outside[-1] + 1 if len(outside) else 0
    return trace.truth[settled] if settled < len(trace.truth) else 0.0


def prognostic_metrics(traces: Sequence[Trace]) -> Prognostic:
    at_lambda, ended = [], [trace for trace in traces if trace.cap is None]
    for fraction in LAMBDAS:
        errors = np.array(
            [error for trace in ended if (error := _relative_error(trace, fraction)) is not None]
        )
        if len(errors):
            within, accuracy = float(np.mean(errors <= ALPHA)), 1 - errors.mean()
            at_lambda.append(
                AtLambda(
                    fraction=fraction, engines=len(errors), alpha_lambda=within, relative_accuracy=accuracy
                )
            )
    trends = [abs(np.sign(np.diff(trace.mean)).mean()) for trace in traces if len(trace.mean) > 1]
    return Prognostic(
        alpha=ALPHA,
        at_lambda=at_lambda,
        horizon_alpha=HORIZON_ALPHA,
        prognostic_horizon=float(np.mean([*map(_horizon, ended)] or [0.0])),
        monotonicity=float(np.mean(trends or [0.0])),
    )
