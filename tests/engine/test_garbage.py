"""Values that no engine could give, in the stream and in training. The fleets are simulated unless named."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onwing.engine import Fleet, Flights, Model
from onwing.replay import read
from onwing.replay.simulation.run_to_failure import simulate
from support import assert_close, predict, with_values

GARBAGE = {
    "zeros": lambda values, random: 0 * values,
    "-999": lambda values, random: 0 * values - 999,
    "65535": lambda values, random: 0 * values + 65535,
    "kelvin": lambda values, random: values / 1.8,
    "kilopascals": lambda values, random: values * 6.895,
    "sign": lambda values, random: -values,
    "noise": lambda values, random: values * random.uniform(2, 100, values.shape),
}


def corrupted(flights, kind, rows, names):
    values, cells = flights.values.copy(), np.ix_(rows, np.isin(flights.channels, names))
    values[cells] = GARBAGE[kind](values[cells], np.random.default_rng(0))
    return with_values(flights, values)


def as_nulls(flights, rows, names):
    return with_values(
        flights, np.where(np.outer(rows, np.isin(flights.channels, names)), np.nan, flights.values)
    )


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.sampled_from(sorted(GARBAGE)), st.integers(1, 110), st.integers(1, 50), st.integers(1, 24), st.data()
)
def test_after_any_stretch_of_garbage_predictions_return_to_the_clean_runs(
    any_model, fleet, kind, start, length, engine, data
):
    flights, sensors = fleet.train.of_engines([str(engine)]), any_model.sensors.names
    names = data.draw(st.just(sensors) | st.lists(st.sampled_from(sensors), min_size=1, unique=True))
    rows = (start <= flights.cycles) & (flights.cycles < min(start + length, len(flights) - 40))
    dirty, clean = (predict(any_model, each) for each in (corrupted(flights, kind, rows, names), flights))
    for prediction, row in zip(dirty, rows, strict=True):
        assert prediction["sensors"] == (dict.fromkeys(names, "implausible") if row else {})
        assert ("implausible" in prediction["flags"]) == row
    assert [p["rul"] for p in dirty] == [p["rul"] for p in predict(any_model, as_nulls(flights, rows, names))]
    assert [p["rul"]["p50"] for p in dirty[-15:]] == pytest.approx(
        [p["rul"]["p50"] for p in clean[-15:]], abs=6
    )
    assert dirty[-1]["uncertainty"]["cv"] == clean[-1]["uncertainty"]["cv"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"regimes": 6}, {"by_flight": True}], ids=["plain", "regimes", "regression"]
)
@pytest.mark.parametrize("kind", ["zeros", "-999", "65535"])
def test_outage_of_every_channel_is_named_in_both_backends(made_once, options, kind):
    flights = simulate(5, **options).train
    name = f"garbage-{'-'.join(options)}.json"
    model = Model.load(made_once(name, lambda path: Model.fit(flights, method="logistic").save(path)))
    life = flights.of_engines("1")
    dirty = corrupted(life, kind, (life.cycles > 20) & (life.cycles <= 30), life.channels)
    compiled = predict(model, dirty)
    assert_close(predict(model, dirty, "reference"), compiled)
    assert {compiled[25]["sensors"][sensor] for sensor in model.sensors.names} == {"implausible"}
    assert not any(p["sensors"] for p in compiled[30:])


@pytest.mark.slow
def test_sensor_that_returns_in_the_middle_of_its_rebasing_keeps_no_offset(model, fleet):
    life = fleet.train.of_engines("1")
    shift = 10 * life.values.std(axis=0) * np.isin(life.channels, ["T30"])
    stepped = with_values(life, life.values + np.outer((life.cycles > 50) & (life.cycles <= 56), shift))
    predictions = predict(model, stepped)
    assert predictions[54]["sensors"] == {"T30": "step"}
    assert not any(p["sensors"] for p in predictions[56:])
    assert_close(predict(model, stepped, "reference"), predictions)


@pytest.fixture(scope="module")
def cracks():
    """One smooth channel, whose whole range is wider than its distance from zero."""
    random, parts = np.random.default_rng(0), []
    for life in random.integers(150, 250, 8):
        parts.append(9 / (1 - 0.82 * np.arange(1, life + 1) / life) + random.normal(0, 0.05, life))
    engines = [str(k) for k, part in enumerate(parts) for _ in part]
    cycles = np.concatenate([np.arange(1, len(part) + 1) for part in parts])
    flights = Flights(engines, cycles, ["crack"], np.concatenate(parts)[:, None])
    return flights.of_engines("0"), Model.fit(flights, method="logistic")


@pytest.mark.parametrize("factor", [0, 1 / 25.4, 0.1, 25.4])
@pytest.mark.parametrize("start", [1, 80])
def test_lone_sensor_in_other_units_is_implausible(cracks, factor, start):
    life, model = cracks
    rows = (life.cycles >= start) & (life.cycles < start + 40)
    predictions = predict(model, with_values(life, life.values * np.where(rows, factor, 1)[:, None]))
    assert ["implausible" in p["flags"] for p in predictions] == rows.tolist()
    assert not any("recovered" in p["flags"] for p in predictions)


def test_interval_widens_and_life_runs_down_while_nothing_can_be_measured(model, fleet):
    life = fleet.train.of_engines("1")
    blind = predict(model, corrupted(life, "kelvin", life.cycles > 60, model.sensors.names))[-30]
    clean = predict(model, life)[-30]
    assert blind["rul"]["p05"] < 29 < blind["rul"]["p95"]
    assert blind["rul"]["p95"] - blind["rul"]["p05"] > 2 * (clean["rul"]["p95"] - clean["rul"]["p05"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"regimes": 6}, {"by_flight": True}], ids=["plain", "regimes", "regression"]
)
@pytest.mark.parametrize("kind", ["zeros", "65535", "kelvin"])
def test_garbage_in_training_is_counted_and_fitted_as_if_it_were_missing(options, kind):
    flights = simulate(8, **options).train
    flights = flights.with_channels([name for name in flights.channels if np.ptp(flights.columns([name]))])
    names = [name for name in flights.channels if name in ("T24", "T30", "T50")]
    rows = (np.array(flights.engines) == "3") | ((flights.cycles > 20) & (flights.cycles <= 30))
    dirty, missing = (
        Model.fit(each, method="logistic")
        for each in (corrupted(flights, kind, rows, names), as_nulls(flights, rows, names))
    )
    assert dirty.training.notes[0].startswith(
        f"{3 * rows.sum():,} implausible values in {rows.sum():,} readings"
    )
    assert (dirty.sensors, dirty.method) == (missing.sensors, missing.method)


@pytest.mark.parametrize("name", ["FD001", "FD004", "DS02"])
def test_nothing_of_nasas_is_implausible(nasa, name):
    model = nasa.model(name, "calibrated")
    assert not any("implausible" in note for note in model.training.notes)
    assert b"implausible" not in Fleet(model).update_many(nasa.flights(name, "test")).json_lines()


def case(nasa, name):
    return read(nasa.folder.parent / f"cases/stream/{name}.jsonl")


def test_nasas_engine_through_an_outage_is_predicted_as_if_those_readings_were_missing(nasa):
    model, life = nasa.model("FD001", "calibrated"), case(nasa, "clean")
    rows = (life.cycles >= 50) & (life.cycles <= 54)
    dirty, missing, clean = (
        predict(model, each) for each in (case(nasa, "outage"), as_nulls(life, rows, life.channels), life)
    )
    assert ["implausible" in p["flags"] for p in dirty] == rows.tolist()
    assert [(p["rul"], p["alert"]) for p in dirty] == [(p["rul"], p["alert"]) for p in missing]
    assert dirty[99]["rul"]["p05"] < 92 < dirty[99]["rul"]["p95"]
    assert dirty[99]["rul"]["p50"] == pytest.approx(clean[99]["rul"]["p50"], rel=0.1)
    # `watch` falls due at about cycle 100, outage or not. On which side depends on the fit's seed.
    assert {p["alert"] for p in dirty[:90]} == {"none"}
    assert {p["alert"] for p in dirty[:130]} == {"none", "watch"}
    assert dirty[-10]["alert"] == "critical"


@pytest.mark.parametrize("name", ["si-units", "si-units-from-60"])
def test_nasas_engine_in_si_units(nasa, name):
    dirty = predict(nasa.model("FD001", "calibrated"), case(nasa, name))
    assert dirty[99]["rul"]["p05"] < 92 < dirty[99]["rul"]["p95"]
    assert dirty[99]["sensors"] == dict.fromkeys(["T24", "T30", "T50", "P30", "Ps30"], "implausible")
    assert "critical" not in [p["alert"] for p in dirty[:150]]
    assert dirty[-10]["alert"] == "critical"
