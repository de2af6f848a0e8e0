"""Cycle numbers that are wrong, and ages that make no sense. The fleets are simulated unless named."""

from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import Fleet, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.state import snapshot
from support import assert_close, parsed, predict

except_logistic = pytest.mark.parametrize("any_method", ["calibrated", "trend"], indirect=True)
"""The logistic curve is one of age, and a wrong age can make its alert late."""


@pytest.fixture
def life(fleet):
    return fleet.train.of_engines("1")


def renumbered(flights, wrong):
    return replace(flights, cycles=np.array([wrong.get(cycle, cycle) for cycle in flights.cycles.tolist()]))


def ruls(predictions):
    return {p["cycle"]: p["rul"] for p in predictions}


wrong_cycles = pytest.mark.parametrize(
    "wrong",
    [
        {50: 500},
        {50: 70},
        {50: 5},
        {50: 5000},
        {50: 500, 51: 501, 52: 502},
        {50: 500, 51: 900},
        {2: 200},
        {50: 500, 90: 900},
    ],
    ids=str,
)


@wrong_cycles
def test_wrong_cycle_costs_a_few_readings_and_leaves_no_trace(any_model, life, wrong):
    dirty = predict(any_model, renumbered(life, wrong))
    answered = np.isin(life.cycles, [p["cycle"] for p in dirty]) & ~np.isin(life.cycles, list(wrong))
    assert np.count_nonzero(~answered) <= 2 * len(wrong)
    later = [p for p in dirty if p["age"] == p["cycle"]][-80:]
    assert later == predict(any_model, life.take(answered))[-80:]
    assert "critical" not in [p["alert"] for p in dirty[:95]] or any_model.method.name == "logistic"


@pytest.mark.slow
@wrong_cycles
def test_backends_agree_through_a_wrong_cycle(any_model, life, wrong):
    dirty = renumbered(life, wrong)
    assert_close(predict(any_model, dirty, "reference"), predict(any_model, dirty))


def test_wrong_cycle_is_taken_back_across_batches_and_restarts(any_model, life):
    dirty, pool, lines = (
        renumbered(life, {50: 500}).take(np.arange(60)),
        ActorPool(any_model, Settings()),
        b"",
    )
    saved = {}
    for row in range(len(dirty)):
        pool.table.remove("1")
        snapshot.restore(pool, list(saved.items()))
        outcome = pool.process(pool.decoder.arrange(dirty.take(np.array([row]))))
        saved |= snapshot.take(pool, outcome.changed())
        lines += pool.json_lines(outcome)
    assert parsed(lines) == predict(any_model, dirty)


def test_wrong_first_cycle_costs_a_few_readings(any_model, life):
    assert predict(any_model, renumbered(life, {1: 500}))[1:] == predict(
        any_model, life.take(life.cycles > 3)
    )


def test_true_long_gap_is_answered_throughout(any_model, life):
    gapped = predict(any_model, life.take((life.cycles < 50) | (life.cycles > 130)))
    assert len(gapped) == len(life) - 81
    assert [p["cycle"] for p in gapped if "gap" in p["flags"]] == [131]
    assert gapped[-1]["eol"]["p50"] == pytest.approx(predict(any_model, life)[-1]["eol"]["p50"], abs=5)


def test_counter_that_jumps_for_good_keeps_the_engine_and_its_age(any_model, life):
    jumped = predict(any_model, replace(life, cycles=life.cycles + 12_000 * (life.cycles >= 50)))
    without = predict(any_model, life.take((life.cycles < 50) | (life.cycles > 51)))
    assert [(p["age"], p["rul"]) for p in jumped] == [(p["age"], p["rul"]) for p in without]


@except_logistic
@pytest.mark.parametrize("start", [0, 12_000])
def test_counter_that_starts_again_with_no_event_keeps_the_engine(any_model, life, start):
    cycles = np.where(life.cycles <= 120, life.cycles + start, life.cycles - 120)
    predictions = predict(any_model, replace(life, cycles=cycles))
    assert len(predictions) == len(life) - 2
    assert predictions[-8]["alert"] == "critical"


@pytest.mark.parametrize("start", [0, 1, 30])
def test_history_that_is_sent_again_is_still_refused(any_model, life, start):
    engines = Fleet(any_model)
    engines.update_many(life.take((life.cycles < 60) | ((life.cycles > 80) & (life.cycles < 120))))
    again = engines.update_many(life.take((life.cycles > start) & (life.cycles < 110)))
    assert (len(again), {error.reason for error in again.rejected.values()}) == (0, {"late"})


def test_event_is_not_late_for_a_cycle_that_was_wrong(any_model, life):
    engines = Fleet(any_model)
    engines.update_many(renumbered(life, {50: 500}).take(np.arange(50)))
    engines.update({"engine": "1", "cycle": 51, "event": "removal"})
    assert "1" not in engines


@pytest.mark.parametrize("shift", [300, 1_000, 12_000, 10**8])
def test_counter_that_began_before_the_life_does_not_hide_its_end(any_model, fleet, shift):
    flights = fleet.train.of_engines("12345678")
    predictions = predict(any_model, replace(flights, cycles=flights.cycles + shift))
    usual = predict(any_model, flights)
    for engine in "12345678":
        own, clean = ([p for p in each if p["engine"] == engine] for each in (predictions, usual))
        assert own[-1]["alert"] == "critical"
        assert own[-6]["alert"] == "critical" or clean[-10]["alert"] != "critical"
        assert own[60]["alert"] != "critical" or any_model.method.name == "logistic"


@except_logistic
def test_counter_that_is_off_by_less_than_a_life_does_not_hide_the_end(any_model, fleet):
    for engine in "12345678":
        life = fleet.train.of_engines(engine)
        assert predict(any_model, replace(life, cycles=life.cycles + 150))[-6]["alert"] == "critical"


def test_worn_engine_whose_counter_says_that_it_is_new_is_critical_in_time(any_model, life):
    worn = life.take(life.cycles > len(life) - 25)
    flights = replace(worn, cycles=np.arange(1, 26))
    predictions = predict(any_model, flights)
    assert predictions[-5]["alert"] == "critical"
    assert_close(predict(any_model, flights, "reference"), predictions)


@pytest.mark.parametrize("name", ["wrong-cycle", "counter-since-new"])
def test_nasas_engine_with_a_wrong_counter_is_critical_in_time_and_not_before(nasa, name):
    with (nasa.folder.parent / f"cases/stream/{name}.jsonl").open() as file:
        predictions = predict(nasa.model("FD001", "calibrated"), parsed(file.read()))
    assert len(predictions) >= 190
    assert 10 <= [p["alert"] for p in predictions].count("critical") <= 45


@pytest.mark.slow
def test_training_bears_a_stray_cycle_and_a_counter_since_new(fleet):
    few = fleet.train.of_engines("123456")
    engines = np.array(few.engines)
    stray = (engines == "1") & (few.cycles == 50)
    dirty = replace(few, cycles=few.cycles + 450 * stray + 12_000 * (engines == "2"))
    model, clean = (Model.fit(each, method="logistic") for each in (dirty, few.take(~stray)))
    assert model.method == clean.method
    assert [note.split()[:2] for note in model.training.notes[:2]] == [["1", "readings"], ["1", "lives"]]
