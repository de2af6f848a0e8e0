"""Universal kriging (Eqs. 23 to 27), with the correlation models of Table 1.

scikit-learn's Gaussian processes have no trend and only two of these models.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import squareform

from ...engine.arrays import Floats
from .spec import CorrelationModel, Trend

NUGGET = 1e-10
_LOG_THETA = (np.log(1e-4), np.log(200.0))
_ROWS_A_CALL = 2048

Shape = Callable[[Floats], Floats]
_COMPACT: dict[str, tuple[Shape, Shape]] = {
    "linear": (lambda s: 1 - s, lambda s: -np.ones_like(s)),
    "spherical": (lambda s: 1 - 1.5 * s + 0.5 * s**3, lambda s: 1.5 * s**2 - 1.5),
    "cubic": (lambda s: 1 - 3 * s**2 + 2 * s**3, lambda s: 6 * s**2 - 6 * s),
}
"""The models that reach zero: each one's value and slope at s = min(1, theta * distance)."""


def correlation(model: CorrelationModel, theta: Floats, power: float, a: Floats, b: Floats) -> Floats:
    """Eq. 24, between each row of `a` and each row of `b`."""
    if model == "gaussian":
        a, b = a * np.sqrt(theta), b * np.sqrt(theta)
        exponent = 2 * a @ b.T - np.sum(a**2, axis=1)[:, None] - np.sum(b**2, axis=1)
        return np.exp(exponent, out=exponent)
    distances = (np.abs(a[:, k, None] - b[:, k]) for k in range(len(theta)))
    if model not in _COMPACT:
        return np.exp(
            -sum((t * d**power for t, d in zip(theta, distances, strict=True)), np.zeros((len(a), len(b))))
        )
    result = np.ones((len(a), len(b)))
    for t, d in zip(theta, distances, strict=True):
        result *= _COMPACT[model][0](np.minimum(t * d, 1))
    return result


class Kriging:
    """Of sites in the unit cube. Without `theta`, the correlation's parameters are found by maximum likelihood."""

    def __init__(
        self,
        sites: Floats,
        values: Floats,
        trend: Trend,
        model: CorrelationModel,
        theta: Floats | None = None,
    ) -> None:
        self._sites, self._y, self._is_linear = sites, values, trend == "linear"
        self._model: CorrelationModel = model
        self._F = self._regressors(sites)
        self.theta, self.power = (
            np.ones(sites.shape[1]) if theta is None else theta,
            1.0 + (model != "exponential"),
        )
        unexplained = values - self._F @ np.linalg.lstsq(self._F, values, rcond=None)[0]
        if theta is None and unexplained.std() > 1e-12 * np.abs(values).max():
            self._maximise_likelihood()
        R = correlation(model, self.theta, self.power, sites, sites)
        try:
            self._solve(R, NUGGET)
        except LinAlgError:  # The cubic model is not positive definite at every theta.
            self._solve(R, NUGGET - 1.5 * np.linalg.eigvalsh(R)[0])

    def _regressors(self, x: Floats) -> Floats:
        return np.column_stack([np.ones(len(x)), x]) if self._is_linear else np.ones((len(x), 1))

    def _solve(self, R: Floats, nugget: float) -> float:
        """Generalised least squares for the trend. Returns minus twice the concentrated log likelihood."""
        self._lower = lower = cholesky(R + nugget * np.eye(len(R)), lower=True)
        self._inverse = cho_solve((lower, True), np.eye(len(R)))
        self._RF = cho_solve((lower, True), self._F)
        self._trend_covariance = np.linalg.pinv(self._F.T @ self._RF, rcond=1e-14)
        self._b = self._trend_covariance @ self._RF.T @ self._y
        residuals = self._y - self._F @ self._b
        self._weights = cho_solve((lower, True), residuals)
        self.variance = max(float(residuals @ self._weights) / len(R), 1e-300)
        return len(R) * np.log(self.variance) + 2 * np.log(np.diag(lower)).sum()

    def _maximise_likelihood(self) -> None:
        (count, inputs), has_power = self._sites.shape, self._model == "exponential-gaussian"
        first, second = np.triu_indices(count, 1)
        distances = np.abs(self._sites[first] - self._sites[second])
        fixed_powers = distances**self.power

        def loss(point: Floats) -> tuple[float, Floats]:
            theta = np.exp(point[:inputs])
            if self._model in _COMPACT:
                s = np.minimum(distances * theta, 1)
                value, slope = (shape(s) for shape in _COMPACT[self._model])
                r, log_slopes = value.prod(axis=1), s * slope / np.maximum(value, 1e-12) * (s < 1)
            else:
                powers = distances ** point[-1] if has_power else fixed_powers
                r, log_slopes = np.exp(-(powers @ theta)), -powers * theta
                if has_power:
                    log_slopes = np.column_stack(
                        [log_slopes, np.sum(log_slopes * np.log(distances + 1e-300), axis=1)]
                    )
            try:
                likelihood = self._solve(squareform(r) + np.eye(count), NUGGET)
            except LinAlgError:
                return 1e6, np.zeros(len(point))
            pulls = (
                self._inverse[first, second] - self._weights[first] * self._weights[second] / self.variance
            )
            return likelihood / count, 2 * (pulls * r) @ log_slopes / count

        starts = [
            np.array([np.log(size / inputs)] * inputs + [1.8] * has_power) for size in (0.3, 1, 3, 10, 30)
        ]
        start = min(starts, key=lambda point: loss(point)[0])
        bounds = [_LOG_THETA] * inputs + [(0.5, 2)] * has_power
        best = minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 60, "ftol": 1e-5}
        ).x
        self.theta, self.power = np.exp(best[:inputs]), best[-1] if has_power else self.power

    def _r(self, x: Floats) -> Floats:
        return correlation(self._model, self.theta, self.power, x, self._sites)

    def predict(self, x: Floats) -> Floats:
        """Eq. 25."""
        parts = np.array_split(x, -(-len(x) // _ROWS_A_CALL))
        return np.concatenate(
            [self._regressors(part) @ self._b + self._r(part) @ self._weights for part in parts]
        )

    def prediction_variance(self, x: Floats) -> Floats:
        """Eq. 27, in the universal form, which also holds for a linear trend."""
        r = self._r(x)
        u = r @ self._RF - self._regressors(x)
        share = (
            1
            - np.sum(solve_triangular(self._lower, r.T, lower=True) ** 2, axis=0)
            + np.sum(u @ self._trend_covariance * u, axis=1)
        )
        return self.variance * np.maximum(share, 0)

    def leave_one_out_errors(self) -> Floats:
        """Each value less its prediction from the other sites, at the same theta (Dubrule 1983)."""
        return self._weights / (
            np.diag(self._inverse) - np.sum(self._RF @ self._trend_covariance * self._RF, axis=1)
        )
