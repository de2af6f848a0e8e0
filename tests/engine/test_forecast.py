"""`fleet.forecast()`: the present prediction, without a reading. The fleets are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import Fleet, InputError, Model
from onwing.replay import read
from onwing.state import load, save, snapshot
from support import assert_close, assert_sound, parsed, with_gaps, with_nulls

BACKENDS = pytest.mark.parametrize("backend", ["compiled", "reference"])


def state_of(fleet):
    return dict(snapshot.take(fleet._pool, fleet.engines))


@pytest.fixture(scope="module")
def airline(airline_folder):
    flights = read(airline_folder / "history.csv", events=airline_folder / "events.csv")
    return Model.load(airline_folder / "model.json"), flights


@pytest.mark.slow
@BACKENDS
@pytest.mark.parametrize("shift", [0, 12_000], ids=["own age", "age by the sensors"])
def test_forecast_is_the_last_prediction_throughout_a_life(any_model, fleet, backend, shift):
    flights = with_nulls(with_gaps(fleet.train.of_engines("1"), 0.5), 0.1)
    engines = Fleet(any_model, backend=backend)
    for k, reading in enumerate(replace(flights, cycles=flights.cycles + shift)):
        labels = {"time": 1772359200 + k, "phase": "cruise"} if k % 3 else {}
        prediction = engines.update(reading.model_dump() | labels)
        if backend == "compiled" or k % 8 == 0:
            assert [prediction] == engines.forecast()


def test_forecast_changes_nothing_and_outlives_a_restart(any_model, fleet, tmp_path):
    engines = Fleet(any_model)
    last = {prediction.engine: prediction for prediction in engines.update_many(fleet.test)}
    engines.update({"engine": "2", "cycle": 900, "event": "overhaul"})
    before = state_of(engines)
    found = {prediction.engine: prediction for prediction in engines.forecast()}
    assert state_of(engines) == before
    assert found | {"2": None} == last | {"2": None}
    save(engines, tmp_path / "fleet.db")
    assert {each.engine: each for each in load(tmp_path / "fleet.db", any_model).forecast()} == found


@pytest.mark.slow
@BACKENDS
def test_engine_that_has_not_flown_since_its_overhaul_is_as_new(any_model, fleet, backend):
    life, engines = fleet.train.of_engines("1"), Fleet(any_model, backend=backend)
    worn = engines.update_many(life)[-1]
    engines.update({"engine": "1", "cycle": len(life), "event": "overhaul"})
    (new,) = engines.forecast()
    assert_sound(new.model_dump())
    assert (new.age, new.alert, {"warming_up", "no_measurement"} <= set(new.flags)) == (0, "none", True)
    assert new.rul.p50 > worn.rul.p95 + 50


def test_forecast_is_of_the_engines_asked_for_and_names_a_stranger(model, fleet):
    engines = Fleet(model)
    assert list(engines.forecast()) == []
    engines.update_many(fleet.test)
    engines.update_many([{"engine": "3", "cycle": 900, "event": "removal"}])
    engines.update_many([{"engine": "unflown", "cycle": 0, "event": "overhaul"}])
    assert set(engines.forecast().engines) == set(fleet.test.engines) - {"3"}
    assert [list(engines.forecast(each).engines) for each in ([12, "1"], "12", 12)] == [
        ["12", "1"],
        ["12"],
        ["12"],
    ]
    with pytest.raises(InputError, match="no engine 3;"):
        engines.forecast([3])


def test_forecast_knows_of_work_since_the_last_reading_in_both_backends(airline):
    model, flights = airline
    answer = Fleet(model).update_many(flights)
    worn = answer[int(np.argmin(answer.rul_mean))]
    own = flights.of_engines([worn.engine])
    own = own.where(own.cycles <= worn.cycle, lambda event: event.cycle < worn.cycle)
    found = []
    for backend in ("compiled", "reference"):
        engines = Fleet(model, backend=backend)
        engines.update_many(own)
        engines.update(
            {"engine": worn.engine, "cycle": worn.cycle, "event": "maintenance", "action": "Shop visit"}
        )
        found += parsed(engines.forecast().json_lines())
    assert_close(*found)
    assert (worn.alert, found[0]["cycle"], found[0]["maintenance"]) == (
        "critical",
        worn.cycle,
        ["shop_visit"],
    )
    assert found[0]["rul"]["p50"] > worn.rul.p50 + 2000
    assert found[0]["alert"] != "critical"


def test_forecast_repeats_the_work_that_the_last_reading_followed(airline):
    model, flights = airline
    engines, own = Fleet(model), flights.of_engines(flights.engines[:1])
    events, told = dict(own.events), []
    for row, reading in enumerate(own):
        if row in events:
            engines.update(events[row])
        told += (prediction := engines.update(reading)).maintenance
        assert [prediction] == engines.forecast()
    assert "wash" in told
