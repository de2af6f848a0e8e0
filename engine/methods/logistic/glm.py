"""One engine's logistic health curve, as a generalised linear model with a logit link."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit, xlogy

from ...arrays import Floats, Ints
from .parameters import Response

_EDGE = 1e-6
Curve = Callable[[Floats], Floats]
Deviance = Callable[[Floats, Floats], Floats]

RESPONSES: dict[Response, tuple[Curve, Deviance]] = {
    "normal": (np.ones_like, lambda y, m: (y - m) ** 2),
    "binomial": (lambda m: m * (1 - m), lambda y, m: xlogy(y, y / m) + xlogy(1 - y, (1 - y) / (1 - m))),
    "poisson": (lambda m: m, lambda y, m: xlogy(y, y / m) - y + m),
    "gamma": (lambda m: m**2, lambda y, m: (y - m) / m - np.log(y / m)),
    "inverse gaussian": (lambda m: m**3, lambda y, m: (y - m) ** 2 / (y * m**2)),
}
"""Each response distribution's variance function, and its unit deviance up to a factor."""


def fit_curve(ages: Ints, health: Floats, response: Response) -> Floats:
    """Alpha and beta, by iteratively reweighted least squares with step halving."""
    variance, deviance = RESPONSES[response]
    scale = max(ages[-1], 1)
    design = np.column_stack([np.ones(len(ages)), ages / scale])
    y = np.clip(health, _EDGE, 1 - _EDGE)

    def mean_at(coefficients: Floats) -> Floats:
        return np.minimum(np.maximum(expit(design @ coefficients), _EDGE), 1 - _EDGE)

    coefficients = np.linalg.lstsq(design, logit(np.clip(y, 0.01, 0.99)), rcond=None)[0]
    m = mean_at(coefficients)
    loss = deviance(y, m).sum()
    for _ in range(50):
        root = 1 / np.sqrt(variance(m))
        step = np.linalg.lstsq(design * (m * (1 - m) * root)[:, None], (y - m) * root, rcond=None)[0]
        for _ in range(20):
            m = mean_at(coefficients + step)
            if (new_loss := deviance(y, m).sum()) <= loss:
                break
            step /= 2
        else:
            break
        coefficients, loss = coefficients + step, new_loss
        if np.abs(step).max() < 1e-6:
            break
    return coefficients / [1, scale]
