"""Lives of any length, read at any interval. The fleets are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import Fleet, Flights, Model, Settings
from onwing.replay import evaluate
from support import assert_close, predict


def counted_in(flights, factor):
    return replace(flights, cycles=factor * flights.cycles)


@pytest.fixture(scope="module")
def long_model(fleet, method):
    return Model.fit(counted_in(fleet.train.of_engines("12345"), 100), method=method)


@pytest.mark.slow
def test_counter_times_100_gives_the_same_lives_times_100(long_model, model_of_first, fleet, method):
    life = fleet.train.of_engines("9")
    usual = Fleet(model_of_first(5, method)).update_many(life)
    long = Fleet(long_model).update_many(counted_in(life, 100))
    assert long.rul_quantiles == pytest.approx(100 * usual.rul_quantiles, rel=1e-3, abs=1)
    assert [alert.cycle for alert in long.alerts] == [100 * alert.cycle for alert in usual.alerts]


@pytest.mark.slow
def test_defaults_follow_the_typical_life_and_given_settings_do_not(long_model, fleet):
    life = counted_in(fleet.train.of_engines("9"), 100)
    predictions = predict(long_model, life)
    assert list(predictions[0]["risk"]) == ["10", "30", "1000", "3000"]
    assert not any("gap" in p["flags"] for p in predictions)
    assert_close(predict(long_model, life, "reference"), predictions)
    settings = Settings(alerts={"watch": 9_000}, stream={"horizons": [10, 30]})
    answer = Fleet(long_model, settings).update_many(life)
    assert [alert.lead_time for alert in answer.alerts[:2]] == [9_000, 4_000]
    assert list(answer[0].risk) == ["10", "30"]


def test_readings_every_tenth_cycle_are_gaps_only_until_they_are_a_habit(any_model, fleet):
    life = fleet.train.of_engines("1")
    predictions = predict(any_model, life.take((life.cycles % 10 == 0) & (life.cycles != 100)))
    assert [p["cycle"] for p in predictions if "gap" in p["flags"]] == [20, 30, 110]


def fleet_of(readings, engines, seed):
    """Lives near 10,000 cycles, with about so many readings in each, whose noise is correlated."""
    random, step, parts = np.random.default_rng(seed), 10_000 // readings, []
    for engine in range(engines):
        count = round(readings * random.lognormal(0, 0.2))
        noise = np.apply_along_axis(np.convolve, 0, random.normal(size=(count + 2, 3)), [0.5] * 3, "valid")
        wear = np.expm1(4 * np.arange(1, count + 1) / count) / np.expm1(4)
        parts.append(
            ([str(engine)] * count, step * np.arange(1, count + 1), 600 + np.outer(wear, [9, -7, 5]) + noise)
        )
    names, cycles, values = zip(*parts, strict=True)
    return Flights(
        [name for part in names for name in part], np.concatenate(cycles), list("abc"), np.vstack(values)
    )


@pytest.mark.slow
@pytest.mark.parametrize("readings", [20, 5_000])
def test_long_lives_read_seldom_or_often_are_predicted_and_covered(readings):
    model, others = Model.fit(fleet_of(readings, 12, 0)), fleet_of(readings, 20, 1)
    scores = evaluate(model, others).scores[-1]
    assert scores.rmse < 0.85 * scores.baseline_rmse
    assert 0.8 < scores.coverage < 0.995
    assert b"recovered" not in Fleet(model).update_many(others).json_lines()
    start = others.of_engines("0").take(slice(300))
    assert_close(predict(model, start, "reference"), predict(model, start))
