from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import Model
from onwing.replay.simulation.run_to_failure import simulate
from support import assert_close, predict, with_values

FAULT_FLAGS = {"sensor_stuck", "sensor_spike", "sensor_step", "missing_sensors"}


def broken(flights, name, fault, spike=20):
    """One engine, with a fault in one sensor from cycle 80 on."""
    values = flights.values.copy()
    column = values[:, flights.channels.index(name)]
    size = column.std()
    column[80:] = {
        "stuck": column[79],
        "missing": np.nan,
        "step": column[80:] + 10 * size,
        "spike": column[80:] + spike * size * (np.arange(len(column) - 80) % 15 == 0),
    }[fault]
    return with_values(flights, values)


def assert_named_and_harmless(model, flights, fault, **sizes):
    clean = predict(model, flights)
    name = next(iter(clean[-1]["drivers"]))
    faulty = predict(model, broken(flights, name, fault, **sizes))
    assert faulty[95]["sensors"] == {name: fault}
    assert FAULT_FLAGS.intersection(faulty[95]["flags"])
    assert {sensor for p in faulty for sensor in p["sensors"]} == {name}
    assert [p["rul"]["p50"] for p in faulty[-30:]] == pytest.approx(
        [p["rul"]["p50"] for p in clean[-30:]], abs=8
    )
    assert_close(predict(model, broken(flights, name, fault, **sizes), "reference"), faulty)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["stuck", "spike", "missing"])
def test_faulty_sensor_is_named_and_does_little_harm(any_model, fleet, fault):
    # A limited channel has a narrow plausible range, and a spike beyond it is called implausible.
    spike = 6 if any_model.method.name == "trend" else 20
    assert_named_and_harmless(any_model, fleet.train.of_engines("1"), fault, spike=spike)


@pytest.mark.slow
def test_sensor_that_steps_is_named_and_does_little_harm(failure_model, fleet):
    assert_named_and_harmless(failure_model, fleet.train.of_engines("1"), "step")


def test_trend_takes_a_step_past_a_limit_for_real_wear(simulated_model, fleet):
    model, life = Model.load(simulated_model("trend")), fleet.train.of_engines("1")
    step = 25 * np.outer(life.cycles > 80, np.array(life.channels) == "T30")
    flights = with_values(life, life.values + step).take(life.cycles <= 110)
    predictions = predict(model, flights)
    assert predictions[79]["alert"] != "critical"
    assert "past_limit" in predictions[-1]["flags"]
    assert predictions[-1]["alert"] == "critical"
    assert_close(predict(model, flights, "reference"), predictions)


def test_sensor_that_steps_back_is_sound_again(model, fleet):
    flights = fleet.train.of_engines("1")
    values = np.where(flights.cycles[:, None] > 110, flights.values, broken(flights, "T30", "step").values)
    predictions = predict(model, with_values(flights, values))
    assert (predictions[105]["sensors"], predictions[130]["sensors"]) == ({"T30": "step"}, {})


def test_noisy_sensors_are_not_taken_for_faults_or_for_wear(model, fleet):
    flights = fleet.test
    noise = np.random.default_rng(0).normal(size=flights.values.shape) * 2 * flights.values.std(axis=0)
    predictions = predict(model, with_values(flights, flights.values + noise))
    assert np.mean([bool(p["sensors"]) or "unfamiliar_wear" in p["flags"] for p in predictions]) < 0.05


def test_sudden_wear_is_put_down_to_the_engine(model, fleet):
    flights = fleet.train.of_engines("1")
    skipping = flights.take((flights.cycles <= 60) | (flights.cycles > len(flights) - 15))
    predictions = predict(model, replace(skipping, cycles=np.arange(1, 76)))
    assert not any(p["sensors"] for p in predictions)
    assert predictions[61]["health"] < 0.5
    assert predictions[-1]["rul"]["p50"] < predictions[59]["rul"]["p50"] / 2


@pytest.mark.parametrize(("name", "most"), [("FD001", 0.002), ("FD004", 0.02), ("DS02", 0.02)])
def test_clean_flights_seldom_carry_a_sensor_flag(nasa, name, most):
    predictions = predict(nasa.model(name, "calibrated"), nasa.flights(name, "test"))
    assert np.mean([bool(FAULT_FLAGS.intersection(p["flags"])) for p in predictions]) < most


def test_conditions_outside_the_envelope_are_flagged(any_model, fleet):
    first, second = (r.model_dump() for r in fleet.test.of_engines("1").take(np.arange(2)))
    second["values"]["setting3"] = 60
    assert ["outside_envelope" in p["flags"] for p in predict(any_model, [first, second])] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["compiled", "reference"])
def test_flight_between_the_regimes_is_flagged_and_not_measured(backend):
    flights = simulate(4, regimes=6).train
    reading = next(iter(flights)).model_dump()
    reading["values"] |= {"setting1": 5, "setting2": 0.5, "setting3": 80}
    (prediction,) = predict(Model.fit(flights, method="logistic"), [reading], backend)
    assert {"outside_envelope", "no_measurement"} <= set(prediction["flags"])
