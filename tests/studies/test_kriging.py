from typing import get_args

import numpy as np
import pytest
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from onwing.studies.validation.kriging import NUGGET, Kriging, correlation
from onwing.studies.validation.spec import CorrelationModel

SITES = qmc.LatinHypercube(2, rng=0).random(60)
ELSEWHERE = qmc.LatinHypercube(2, rng=1).random(200)


def surface(x):
    return np.sin(6 * x[:, 0]) + x[:, 0] * x[:, 1] ** 2


@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("model", get_args(CorrelationModel))
def test_it_interpolates_its_sites_and_predicts_between_them(model, trend):
    kriging = Kriging(SITES, surface(SITES), trend, model)
    assert kriging.predict(SITES) == pytest.approx(surface(SITES), abs=5e-3)
    assert kriging.prediction_variance(SITES).max() < 1e-6 * kriging.variance
    assert np.std(kriging.predict(ELSEWHERE) - surface(ELSEWHERE)) < 0.25 * surface(ELSEWHERE).std()


def test_correlation_models_are_those_of_table_1():
    found = {
        m: correlation(m, np.array([2.0]), p, np.array([[0.1]]), np.array([[0.35]])).item()
        for m, p in zip(get_args(CorrelationModel), [1, 2, 1.5, 0, 0, 0], strict=True)
    }
    assert list(found.values()) == pytest.approx(
        [np.exp(-0.5), np.exp(-0.125), np.exp(-0.25), 0.5, 0.3125, 0.5]
    )


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_it_agrees_with_scikit_learns_gaussian_process(trend):
    """A trend with a very wide prior is the same as one that is estimated."""
    theta, sites = np.array([30.0, 8.0]), SITES[:25]
    ours = Kriging(sites, surface(sites), trend, "gaussian", theta)
    wide = kernels.ConstantKernel(1e6) * (kernels.DotProduct(1.0) if trend == "linear" else 1.0)
    theirs = GaussianProcessRegressor(kernels.RBF((2 * theta) ** -0.5) + wide, alpha=NUGGET, optimizer=None)
    mean, deviation = theirs.fit(sites, surface(sites)).predict(ELSEWHERE, return_std=True)
    assert ours.predict(ELSEWHERE) == pytest.approx(mean, abs=1e-4)
    assert ours.prediction_variance(ELSEWHERE) / ours.variance == pytest.approx(deviation**2, abs=1e-5)


@pytest.mark.parametrize("model", ["gaussian", "exponential", "spherical"])
def test_fitted_theta_is_a_maximum_of_the_likelihood(model):
    values = surface(SITES) + np.abs(SITES[:, 1] - 0.5)
    kriging = Kriging(SITES, values, "constant", model)

    def loss(theta):
        return kriging._solve(correlation(model, theta, kriging.power, SITES, SITES), NUGGET)

    assert all(
        loss(kriging.theta) < loss(kriging.theta * nudge) for nudge in ([2, 1], [1, 2], [0.5, 1], [1, 0.5])
    )


def test_leave_one_out_errors_equal_those_of_refitting():
    theta, values = np.array([3.0, 1.0]), surface(SITES)
    errors = Kriging(SITES, values, "linear", "exponential", theta).leave_one_out_errors()
    refitted = Kriging(SITES[1:], values[1:], "linear", "exponential", theta)
    assert errors[0] == pytest.approx(values[0] - refitted.predict(SITES[:1])[0])
