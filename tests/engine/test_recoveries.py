"""Repairs within a life, mostly unreported. The fleets are simulated unless named."""

from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import Event, Fleet, Flights, Model
from support import assert_close, predict, with_values


def repaired(life, before_end, back_to):
    """A life that goes back to an earlier cycle of its own, shortly before it would have failed."""
    rows = np.concatenate([np.arange(len(life) - before_end), np.arange(back_to, len(life))])
    return replace(life.take(rows), cycles=np.arange(1, len(rows) + 1)), len(life) - before_end


@pytest.mark.slow
@pytest.mark.parametrize("left", [150, 60, 30], ids=["whole", "most", "part"])
@pytest.mark.parametrize("engine", "123")
def test_recovery_is_flagged_and_the_life_goes_on_from_its_new_level(failure_model, fleet, engine, left):
    life = fleet.train.of_engines(engine)
    flights, at = repaired(life, 5, max(len(life) - left, 0))
    predictions = predict(failure_model, flights)
    (flagged,) = [k for k, p in enumerate(predictions) if "recovered" in p["flags"]]
    assert at < flagged < at + 12
    assert predictions[-1]["alert"] == "critical"
    assert not any(p["sensors"] for p in predictions[at + 12 :])
    if failure_model.method.name == "calibrated":
        after = predictions[at + 12]
        assert after["rul"]["p05"] <= len(flights) - after["cycle"] <= after["rul"]["p95"]
        assert after["alert"] != "critical" or left == 30
    if engine == "1":
        assert_close(predict(failure_model, flights, "reference"), predictions)


@pytest.mark.parametrize("noise", [0, 2])
def test_ordinary_engines_do_not_recover(failure_model, fleet, noise):
    values = fleet.train.values
    late = fleet.train.cycles[:, None] > 70
    noisy = values + late * noise * values.std(axis=0) * np.random.default_rng(0).normal(size=values.shape)
    assert b"recovered" not in Fleet(failure_model).update_many(with_values(fleet.train, noisy)).json_lines()


def test_wear_in_the_opposite_direction_is_no_recovery(failure_model, fleet):
    life = fleet.train.of_engines("9")
    healthy = life.values[:10].mean(axis=0)
    quick = life.take(life.cycles % 4 == 0)
    mirrored = Flights(
        quick.engines, quick.cycles // 4, quick.channels, healthy - 2 * (quick.values - healthy)
    )
    assert b"recovered" not in Fleet(failure_model).update_many(mirrored).json_lines()


@pytest.mark.slow
def test_recovered_training_lives_are_cut_and_do_not_distort_the_fit(fleet, model_of_first):
    few = fleet.train.of_engines("12345678")
    lives = [few.of_engines(engine) for engine in "12345678"]
    lives[:2] = repaired(lives[0], 5, 0)[0], repaired(lives[1], 5, len(lives[1]) - 50)[0]
    model, clean = (
        Model.fit(Flights.from_messages(reading for life in lives for reading in life)),
        model_of_first(8),
    )
    assert [life.engine for life in model.training.lives if not life.failed] == ["1", "2"]
    assert any("repaired in mid-life: 1, 2." in note for note in model.training.notes)
    assert model.method.filter.prior_mean[1] == pytest.approx(clean.method.filter.prior_mean[1], abs=0.08)
    assert model.method.filter.measurement_noise == pytest.approx(
        clean.method.filter.measurement_noise, rel=0.3
    )


@pytest.mark.slow
def test_fleet_in_which_most_lives_have_a_repair_keeps_their_failures(fleet):
    lives = [repaired(fleet.train.of_engines(engine), 20, 0)[0] for engine in "1234"]
    lives += [fleet.train.of_engines(engine) for engine in "567"]
    model = Model.fit(Flights.from_messages(reading for life in lives for reading in life), method="logistic")
    assert sorted(life.engine for life in model.training.lives if life.failed) == list("1234567")


def test_only_nasas_repaired_engines_recover(nasa):
    answer = Fleet(nasa.model("FD004", "calibrated")).update_many(nasa.flights("FD004", "train"))
    lines = answer.json_lines().splitlines()
    found = {answer.engines[k]: k for k, line in enumerate(lines) if b"recovered" in line}
    assert {"62", "71", "179", "184", "185"} <= found.keys() <= {"62", "65", "71", "140", "179", "184", "185"}
    assert 157 <= answer[found["71"]].cycle < 157 + 12
    assert answer[found["71"]].alert != "critical"


@pytest.mark.slow
def test_reported_repair_is_followed_and_not_called_unreported(any_model, fleet):
    life = fleet.train.of_engines("1")
    flights, at = repaired(life, 10, len(life) - 60)
    flights = replace(
        flights, events=[(at, Event(engine="1", cycle=at, event="maintenance", action="repair"))]
    )
    predictions = predict(any_model, flights)
    assert not any("recovered" in p["flags"] for p in predictions)
    assert predictions[len(life)]["rul"]["p50"] > 25
    assert_close(predict(any_model, flights, "reference"), predictions)


@pytest.mark.parametrize("is_reported", [False, True])
def test_repaired_engines_do_not_keep_the_alert_of_their_worn_state(model, fleet, is_reported):
    for engine in dict.fromkeys(fleet.train.engines):
        life = fleet.train.of_engines([engine])
        flights, at = repaired(life, 5, len(life) - 70)
        if is_reported:
            work = Event(engine=engine, cycle=at, event="maintenance", action="repair")
            flights = replace(flights, events=[(at, work)])
        answer = Fleet(model).update_many(flights)
        assert answer[at - 1].alert == answer[len(answer) - 1].alert == "critical"
        assert answer[at + 12].alert != "critical", engine
