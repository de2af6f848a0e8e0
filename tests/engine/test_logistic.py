import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from onwing.engine import Model, Settings
from onwing.engine.methods.logistic import glm
from onwing.engine.methods.logistic.fit import THRESHOLD_RULES
from onwing.engine.methods.logistic.forecast import fixed_draws
from onwing.engine.methods.logistic.quantiles import mean_and_quantiles, new_buckets
from onwing.engine.training import selection
from onwing.engine.training.lives import split_lives
from onwing.replay.scoring.backtest import backtest
from onwing.replay.scoring.evaluation import score_traces
from support import predict

TABLE_A5 = {
    "2": (9.9798, -0.19011),
    "5": (9.1388, -0.14872),
    "10": (8.493, -0.15226),
    "16": (8.56975, -0.166061),
    "18": (8.29255, -0.136379),
    "20": (8.99486, -0.156457),
}


@pytest.fixture(scope="module")
def papers_model(nasa):
    return Model.fit(nasa.flights("DS02", "train", hidden=True), method="logistic", features=["HPT_eff_mod"])


def test_hybrid_metric_is_the_papers(papers_model):
    assert papers_model.training.features["HPT_eff_mod"].hybrid == pytest.approx(0.87, abs=0.03)


def test_health_curves_are_those_of_table_a5(papers_model):
    assert papers_model.method.response == "normal"
    fitted = {life.engine: (life.alpha, life.beta) for life in papers_model.training.lives}
    assert fitted == {engine: pytest.approx(curve, rel=0.25) for engine, curve in TABLE_A5.items()}


def test_error_on_ds02_is_at_most_the_papers(papers_model, nasa):
    flights = nasa.flights("DS02", "test", hidden=True)
    result = score_traces(papers_model, backtest(papers_model, flights, split_lives(flights)), "")
    assert [engine.engine for engine in result.per_engine] == ["11", "14", "15"]
    assert result.mean_engine_rmse <= 7.6


def test_scores_of_simple_features():
    rising = np.arange(1.0, 41)
    assert selection.monotonicity(-(rising**3)) == pytest.approx(1)
    assert selection.monotonicity(np.ones(40)) == 0
    assert selection.robustness(rising + 100) > selection.robustness(rising + 100 + 30 * (rising % 2))
    assert selection.prognosability([np.array([0, 9.0]), np.array([0, 11.0])]) == pytest.approx(np.exp(-0.1))


@pytest.mark.parametrize("response", glm.RESPONSES)
def test_every_response_distribution_recovers_an_exact_curve(response):
    ages = np.arange(1, 81)
    assert glm.fit_curve(ages, expit(9 - 0.15 * ages), response) == pytest.approx([9, -0.15], rel=1e-4)


@pytest.mark.slow
def test_best_sensor_is_taken_and_noted_when_none_passes(fleet):
    model = Model.fit(
        fleet.train.of_engines("12345"), method="logistic", settings=Settings(fit={"hybrid_threshold": 1})
    )
    assert model.training.selected == [next(iter(model.training.features))]
    assert model.training.selected[0] in model.training.notes[0]


@pytest.mark.slow
def test_lambda_and_threshold_rule_can_be_set(fleet):
    def fit(rule):
        settings = Settings(fit={"covariance_scale": 0.5, "threshold_rule": rule})
        return Model.fit(fleet.train.of_engines("12345"), method="logistic", settings=settings).method

    assert (fit("max").covariance_scale, fit("max").threshold_rule) == (0.5, "max")
    ends = np.array([0.1, 0.2, 0.3])
    thresholds = {name: rule(ends) for name, rule in THRESHOLD_RULES.items()}
    assert thresholds == pytest.approx(
        {"mean": 0.2, "max": 0.3, "1 sigma": 0.3, "2 sigma": 0.4, "3 sigma": 0.5}
    )


@pytest.mark.slow
def test_trajectories_that_never_cross_count_as_the_horizon(simulated_model, fleet):
    model, flights = Model.load(simulated_model("logistic")), fleet.train.of_engines("1")
    wide = model.method.filter.model_copy(
        update={"prior_covariance": [[1.0, 0], [0, 1.0]], "measurement_noise": 1e9}
    )
    model = model.model_copy(update={"method": model.method.model_copy(update={"filter": wide})})
    first = predict(model, flights.take(np.array([0])))[0]
    assert "beyond_horizon" in first["flags"]
    assert first["rul"]["p75"] == model.method.horizon


def test_fixed_draws_are_standard_normal():
    draws = fixed_draws()
    assert draws.shape == (2, 1000)
    assert np.cov(draws) == pytest.approx(np.eye(2), abs=0.01)
    assert (
        pytest.approx(np.tile([-1.645, 1.645], (2, 1)), abs=0.03)
        == np.quantile(draws, [0.05, 0.95], axis=1).T
    )


@pytest.mark.slow
@given(st.lists(st.sampled_from([0.0, 900.0]) | st.floats(0, 1e6), min_size=2, max_size=300))
def test_quantiles_equal_numpys(values):
    sample, levels, quantiles = np.array(values), np.array([0.05, 0.5, 0.95]), np.zeros(3)
    assert mean_and_quantiles(sample, levels, quantiles, new_buckets(len(sample))) == pytest.approx(
        sample.mean()
    )
    assert quantiles == pytest.approx(np.quantile(sample, levels))
