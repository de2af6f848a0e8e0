import numpy as np
import pytest

from onwing.engine import Fleet, Flights, Model
from support import assert_close, assert_sound, predict, with_gaps, with_nulls, with_values

UNCERTAINTY = {
    "distributions": {"Nc": "normal", "T24": "uniform", "T30": "triangular"},
    "pedigree": [{"name": "noise", "score": 2, "indicators": [1.0, 1.1, 1.5]}],
}


def assert_backends_agree(model, flights, **tables):
    compiled, reference = (
        predict(model, flights, backend, **tables) for backend in ("compiled", "reference")
    )
    assert len(compiled) == len(flights)
    assert_close(compiled, reference)


@pytest.mark.parametrize(
    ("name", "engines"), [("FD001", ["24", "34"]), ("FD004", ["31"]), ("DS02", ["11", "14"])]
)
def test_backends_agree_at_every_step_of_real_engines(nasa, method, name, engines):
    flights = nasa.flights(name, "test").of_engines(engines)
    assert_backends_agree(nasa.model(name, method), flights, uncertainty=UNCERTAINTY)


@pytest.mark.parametrize(("name", "engine"), [("FD004", "31"), ("DS02", "14")])
def test_backends_agree_with_nulls_gaps_and_a_late_start(nasa, method, name, engine):
    flights = nasa.flights(name, "test").of_engines([engine])
    flights = with_nulls(with_gaps(flights.take(flights.cycles > 20), 0.3), 0.05)
    assert_backends_agree(nasa.model(name, method), flights, uncertainty={"window": 8, "corrected": False})


@pytest.mark.slow
def test_backends_agree_on_a_simulated_fleet_with_nulls_gaps_and_a_late_start(any_model, fleet):
    life = fleet.train.of_engines("1")
    assert_backends_agree(any_model, with_nulls(with_gaps(life.take(life.cycles > 60), 0.3), 0.1))


@pytest.mark.slow
def test_backends_agree_on_a_simulated_fleet(any_model, fleet):
    assert_backends_agree(
        any_model, fleet.test.of_engines("12"), uncertainty={"rho_limit": 0.9, "rho_cutoff": 0.3}
    )


@pytest.mark.parametrize("backend", ["compiled", pytest.param("reference", marks=pytest.mark.slow)])
@pytest.mark.parametrize("row", [0, -1], ids=["new", "worn"])
def test_filter_survives_ten_thousand_cycles_of_constant_sensors(any_model, fleet, backend, row):
    values = np.tile(fleet.train.of_engines("1").values[row], (10_000, 1))
    plateau = Flights(["1"] * 10_000, np.arange(1, 10_001), fleet.train.channels, values)
    assert_finite_and_sound(any_model, plateau, backend)


def assert_finite_and_sound(model, flights, backend):
    answer = Fleet(model, backend=backend).update_many(flights)
    assert all(
        np.isfinite(column).all()
        for column in (answer.health, answer.rul_mean, answer.rul_quantiles, answer.risk)
    )
    for prediction in answer[::97]:
        assert_sound(prediction.model_dump())


@pytest.mark.slow
def test_identical_noiseless_engines_and_a_constant_feature_can_be_fitted(any_method):
    ages = np.arange(1, 101)
    life = np.column_stack([500 + np.exp(ages / 30), np.full(100, 7.0)])
    flights = Flights(
        [e for e in "abcde" for _ in ages], np.tile(ages, 5), ["x", "flat"], np.tile(life, (5, 1))
    )
    limits = {"x": life[-1, 0]} if any_method == "trend" else None
    model = Model.fit(flights, method=any_method, features=["x", "flat"], limits=limits)
    for backend in ("compiled", "reference"):
        assert_finite_and_sound(model, flights, backend)
        assert_finite_and_sound(model, with_values(flights, flights.values * [1, 2]), backend)
        assert predict(model, flights, backend)[69]["rul"]["p50"] == pytest.approx(30, abs=5)
