"""The default method on awkward fleets, all simulated."""

from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import Flights, Model, Settings
from onwing.engine.methods.calibrated import learning as network
from onwing.engine.training.lives import split_lives
from onwing.replay.scoring.backtest import backtest
from onwing.replay.scoring.evaluation import score_traces
from onwing.replay.simulation.run_to_failure import simulate
from support import assert_sound, predict, with_gaps, with_nulls, with_values


def scores(model, flights, ends=None):
    lives = [replace(life, end=(ends or {}).get(life.engine, life.end)) for life in split_lives(flights)]
    return score_traces(model, backtest(model, flights, lives), "").scores[-1]


@pytest.fixture(scope="module")
def large():
    return simulate(engines=120, seed=4)


def test_it_is_the_default_and_stores_its_cross_validation(model):
    found = model.validation
    assert (model.method.name, found.folds, found.engines) == ("calibrated", 5, 24)
    assert found.rmse < found.baseline_rmse
    assert 0.85 < found.coverage < 0.98


@pytest.mark.slow
def test_another_seed_gives_another_model(fleet, model_of_first):
    few = fleet.train.of_engines("123")
    assert model_of_first(3).id != Model.fit(few, settings=Settings(fit={"seed": 1})).id


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"by_flight": True}, {"regimes": 6, "modes": 2}])
def test_five_training_engines_beat_the_age_baseline_and_cover(options):
    flights = simulate(engines=90, seed=2, **options).train
    others = flights.of_engines(map(str, range(41, 91)))
    draws = [flights.of_engines(map(str, range(first, first + 5))) for first in range(1, 41, 5)]
    found = [scores(Model.fit(draw), others) for draw in draws]
    assert np.mean([each.rmse / each.baseline_rmse for each in found]) < 0.95
    assert np.mean([each.coverage for each in found]) > 0.85


@pytest.mark.slow
def test_sensors_that_are_multiples_of_each_other_do_no_harm(fleet, model_of_first):
    few = fleet.train.of_engines("12345678")
    doubled = replace(
        few,
        channels=[*few.channels, "twin"],
        values=np.column_stack([few.values, 0.985 * few.columns(["T30"])]),
    )
    assert Model.fit(doubled).validation.rmse == pytest.approx(model_of_first(8).validation.rmse, rel=0.15)


@pytest.mark.slow
def test_fit_bears_nulls_gaps_and_late_starts_in_its_training_data(large):
    train = large.train.of_engines(map(str, range(1, 13)))
    late = np.array([int(engine) % 3 == 0 for engine in train.engines]) & (train.cycles < 80)
    model = Model.fit(with_nulls(with_gaps(train.take(~late), 0.1), 0.1))
    found = scores(model, large.train.of_engines(map(str, range(50, 100))))
    assert found.rmse < 0.9 * found.baseline_rmse
    assert found.coverage > 0.8


@pytest.mark.slow
def test_censored_engines_count_as_survivors_and_not_as_failures(large):
    train = large.train.of_engines(map(str, range(1, 17)))
    removed = [engine for engine in set(train.engines) if int(engine) % 2]
    cut = train.take(~(np.isin(train.engines, removed) & (train.cycles > 120)))
    held_out = large.train.of_engines(map(str, range(50, 100)))
    as_censored, as_failed = Model.fit(cut, censored=removed), Model.fit(cut)
    usual_life = np.mean([life.end for life in split_lives(train)])
    assert np.exp(as_censored.method.filter.prior_mean[1]) == pytest.approx(usual_life, rel=0.1)
    assert as_censored.validation.engines == 8
    assert scores(as_censored, held_out).rmse < 0.8 * scores(as_failed, held_out).rmse
    assert scores(as_censored, held_out).coverage > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        lambda flights: with_gaps(flights, 0.7),
        lambda flights: with_nulls(flights, 0.7),
        lambda flights: flights.take(flights.cycles >= 110),
    ],
    ids=["gaps", "nulls", "mid-life"],
)
def test_interval_widens_where_less_is_known(model, large, spoil):
    def widths(flights):
        late = [p for p in predict(model, flights) if 110 <= p["cycle"] < 130]
        return {(p["engine"], p["cycle"]): p["rul"]["p95"] - p["rul"]["p05"] for p in late}

    full, spoilt = widths(large.test), widths(spoil(large.test))
    assert np.mean([width / full[key] for key, width in spoilt.items()]) > 1.05


def test_risk_agrees_with_the_quantiles_at_every_horizon(model, fleet):
    for prediction in predict(
        model, fleet.train.of_engines("12"), stream={"horizons": [*range(1, 300, 10), 5000]}
    ):
        assert_sound(prediction)


def test_engine_that_outlives_every_training_engine_gets_a_sensible_answer(model, fleet):
    life = fleet.train.of_engines("1")
    slow = np.repeat(life.values, 3, axis=0)
    predictions = predict(model, Flights(["1"] * len(slow), np.arange(1, len(slow) + 1), life.channels, slow))
    old = predictions[int(model.method.longest_life) + 10]
    assert "outlived_training" in old["flags"]
    assert 30 < old["rul"]["p05"] < len(slow) - old["cycle"] < 2 * old["rul"]["p95"]
    assert predictions[-1]["rul"]["p05"] < 15


@pytest.mark.slow
def test_wear_in_a_direction_that_no_training_engine_took_is_seen(fleet, model_of_first):
    model, life = model_of_first(8), fleet.train.of_engines("9")
    healthy = life.values[:10].mean(axis=0)
    mirrored = predict(model, with_values(life, 2 * healthy - life.values))
    assert "unfamiliar_wear" in mirrored[-1]["flags"]
    assert mirrored[-1]["rul"]["p50"] < 0.25 * mirrored[0]["rul"]["p50"]


def test_published_curve_follows_the_health_points(failure_model, fleet):
    misses = []
    for p in predict(failure_model, fleet.train.of_engines("1")):
        f = p["filter"]
        misses.append(
            (1 - f["baseline"]) * (1 - f["ceiling"] / (1 + np.exp(f["alpha"] + f["beta"] * p["age"])))
            - p["health"]
        )
    assert np.mean(np.abs(misses)) < 0.06


def test_networks_gradient_matches_finite_differences():
    random = np.random.default_rng(0)
    weights, gradient = random.normal(size=(2, network._ENDS[-1])) * 0.1
    inputs, targets = random.normal(size=(8, 42)), random.normal(size=8)

    def loss(flat):
        *hidden, last = network.as_layers(flat)
        values = inputs
        for layer in hidden:
            values = np.maximum(values @ layer[:-1] + layer[-1], 0)
        location, log_scale = (values @ last[:-1] + last[-1]).T
        return np.mean(log_scale + ((targets - location) * np.exp(-log_scale)) ** 2 / 2)

    network.backpropagate(network.as_layers(weights), inputs, targets, network.as_layers(gradient))
    step = 1e-7 * random.normal(size=len(weights))
    assert loss(weights + step) - loss(weights - step) == pytest.approx(2 * gradient @ step, rel=1e-5)


@pytest.mark.parametrize(("name", "most"), [("FD001", 10.5), ("FD004", 11.3)])
def test_error_on_nasas_test_engines_is_below_the_published_networks(nasa, name, most):
    flights, model = nasa.flights(name, "test"), nasa.model(name, "calibrated")
    left = np.loadtxt(nasa.path(name, "RUL"), dtype=int)
    lives = [replace(life, end=life.end + left[int(life.engine) - 1]) for life in split_lives(flights)]
    last_capped, _, _, every = score_traces(model, backtest(model, flights, lives), "", cap=125).scores
    assert last_capped.rmse <= most
    assert 0.86 <= every.coverage <= 0.96


def test_interval_still_covers_with_noise_of_twice_each_sensors_deviation(nasa):
    flights, left = nasa.flights("FD001", "test"), np.loadtxt(nasa.path("FD001", "RUL"), dtype=int)
    noise = np.random.default_rng(0).normal(size=flights.values.shape) * 2 * flights.values.std(axis=0)
    ends = {life.engine: life.end + left[int(life.engine) - 1] for life in split_lives(flights)}
    assert (
        scores(nasa.model("FD001", "calibrated"), with_values(flights, flights.values + noise), ends).coverage
        >= 0.8
    )
