"""The method for engines that never fail. The fleets are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from margin_support import holds, maintenance, margin_fleet, margin_log, with_values

from onwing.engine import Fleet, Flights, InputError, Model, Prediction, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.engine.methods.trend.quantiles import PROBABILITIES, earliest
from onwing.replay.simulation.airline import simulate_airline
from onwing.state import snapshot
from support import assert_close, assert_sound, parsed, predict


def test_prediction_has_every_released_field_and_its_cause(washed):
    log, end = margin_log("1", 7_500, seed=20)
    predictions = predict(washed, log)
    for prediction in predictions:
        assert_sound(prediction)
        assert Prediction.model_validate(prediction).model_dump(mode="json") == prediction
    last = predictions[-1]
    cause = last["causes"]["margin"]
    assert holds(last, end)
    assert last["filter"] == {
        "alpha": None,
        "beta": None,
        "rul": last["rul"]["p50"],
        "baseline": None,
        "ceiling": None,
    }
    assert (cause["first"], cause["limit"], cause["rul"]["p50"]) == (1, 0, last["rul"]["p50"])
    assert (cause["level"], cause["rate"]) == (pytest.approx(22.4, abs=1), pytest.approx(-0.004, rel=0.15))
    assert last["deviations"]["margin"] == pytest.approx(-33, abs=4)
    assert not {"recovered", "extrapolating", "unfamiliar_wear"} & {
        flag for p in predictions for flag in p["flags"]
    }


def test_fit_learns_the_wash_and_validates_without_a_failure(washed):
    assert "wash gives back about 10." in washed.method.describe()[1]
    assert washed.validation.rmse < washed.validation.baseline_rmse
    assert 0.8 <= washed.validation.coverage <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1], ids=["rising", "falling"])
@pytest.mark.parametrize(
    "shape",
    [
        lambda u: u,
        lambda u: u**2,
        lambda u: np.expm1(3 * u) / np.expm1(3),
        lambda u: 0.7 * u + 0.3 * -np.expm1(-15 * u),
        np.sqrt,
    ],
    ids=["straight", "quadratic", "exponential", "fast then slow", "root"],
)
def test_wear_of_any_shape_is_followed_to_its_limit(shape, sign):
    def fleet(seed, share):
        random = np.random.default_rng(seed)
        lives = {str(k): round(life) for k, life in enumerate(random.lognormal(np.log(300), 0.2, 20))}
        return lives, [
            {
                "engine": engine,
                "cycle": age,
                "values": {"x": 500 + sign * 40 * shape(age / life) + random.normal(0, 0.3)},
            }
            for engine, life in lives.items()
            for age in range(1, int(share * life))
        ]

    model, (lives, log) = Model.fit(fleet(0, 0.75)[1], limits={"x": 500 + sign * 40}), fleet(1, 0.7)
    last = {p["engine"]: p for p in predict(model, log)}
    assert (
        np.sqrt(np.mean([(last[engine]["eol"]["p50"] / life - 1) ** 2 for engine, life in lives.items()]))
        < 0.06
    )
    assert np.mean([holds(last[engine], life) for engine, life in lives.items()]) >= 0.8


def test_unreported_wash_is_noticed_and_does_not_change_the_rate(washed):
    log = margin_log("1", 5_900, seed=21)[0]
    clean, silent = predict(washed, log), predict(washed, [m for m in log if m != maintenance(4_000, "wash")])
    (flagged,) = [p["cycle"] for p in silent if "recovered" in p["flags"]]
    assert 4_000 < flagged <= 4_120
    assert silent[-1]["eol"]["p50"] == pytest.approx(clean[-1]["eol"]["p50"], rel=0.03)


@pytest.mark.slow
def test_washes_that_no_log_holds_are_learned_as_routine():
    model = Model.fit(margin_fleet(reported=False), limits={"margin": 0})
    log, end = margin_log("1", 5_500, seed=22, reported=False)
    assert predict(model, log)[-1]["eol"]["p50"] == pytest.approx(end, rel=0.08)


@pytest.mark.parametrize("bias", [-6, 6, -400])
def test_change_of_sensor_is_not_taken_for_wear(washed, bias):
    log = margin_log("1", 5_900, seed=23)[0]
    changed = with_values(log, lambda cycle, value: value + bias * (cycle > 4_500))
    at = next(k for k, m in enumerate(log) if m["cycle"] > 4_500)
    changed.insert(at, {"engine": "1", "cycle": 4_500, "event": "sensor_change", "sensor": "margin"})
    assert predict(washed, changed)[-1]["eol"]["p50"] == pytest.approx(
        predict(washed, log)[-1]["eol"]["p50"], rel=0.04
    )


@pytest.mark.parametrize("garbage", [0, -999, 65535, 400])
def test_long_outage_is_named_and_leaves_the_forecast_alone(washed, garbage):
    log = margin_log("1", 6_900, seed=24)[0]
    dirty = predict(
        washed, with_values(log, lambda cycle, value: garbage if 3_200 < cycle <= 5_500 else value)
    )
    assert all(("implausible" in p["flags"]) == (3_200 < p["cycle"] <= 5_500) for p in dirty)
    assert dirty[-1]["eol"]["p50"] == pytest.approx(predict(washed, log)[-1]["eol"]["p50"], rel=0.04)


def test_engine_first_seen_in_mid_life_is_predicted_from_its_level(washed):
    log, end = margin_log("1", 9_500, seed=25, start=7_300)
    predictions = predict(washed, [m | {"cycle": m["cycle"] + 20_000} for m in log])
    assert all(holds(p, end + 20_000) for p in predictions[5::20])


def test_engine_past_its_limit_has_no_life_left(washed):
    (prediction,) = predict(washed, [{"engine": "1", "cycle": 14_000, "values": {"margin": -8}}])
    assert "past_limit" in prediction["flags"]
    assert (set(prediction["rul"].values()), prediction["health"], prediction["alert"]) == (
        {0},
        0,
        "critical",
    )


def test_engine_that_shows_no_wear_gets_the_horizon_and_a_flag(washed):
    noise = np.random.default_rng(0).normal(size=600)
    last = predict(
        washed,
        [
            {"engine": "1", "cycle": 10 * k, "values": {"margin": 60 + each}}
            for k, each in enumerate(noise, 1)
        ],
    )[-1]
    assert "beyond_horizon" in last["flags"]
    assert last["rul"]["p50"] == pytest.approx(washed.method.horizon)


def test_wear_that_suddenly_quickens_is_followed(washed):
    log = with_values(
        margin_log("1", 5_600, seed=26)[0], lambda cycle, value: value - 0.012 * max(cycle - 4_000, 0)
    )
    assert predict(washed, log)[-1]["rul"]["p50"] < 1_500


def test_unknown_action_widens_the_doubt_and_one_sent_twice_counts_once(washed):
    log = margin_log("1", 4_500, seed=27)[0]
    blank = {"engine": "1", "cycle": 4_510, "values": {"margin": None}}
    usual, unknown = (
        predict(washed, [*log, *events, blank])[-1]["rul"] for events in ([], [maintenance(4_500, "blend")])
    )
    assert unknown["p95"] - unknown["p05"] > 1.5 * (usual["p95"] - usual["p05"])
    assert predict(washed, [*log, *[maintenance(4_500, "blend")] * 2, blank])[-1]["rul"] == unknown


@pytest.mark.slow
def test_after_an_overhaul_an_engine_is_as_a_new_one(washed):
    new = margin_log("1", 2_500, seed=28, step=1)[0]
    old = [*margin_log("1", 4_500)[0], {"engine": "1", "cycle": 4_500, "event": "overhaul"}]
    assert predict(washed, old + new)[450:] == predict(washed, new)


def visited_fleet(seed, engines=10):
    """A visit comes when `heat` reaches 30, at a rate that differs from run to run. `wear` never goes back."""
    random, log = np.random.default_rng(seed), []
    for engine in map(str, range(engines)):
        heat, rate, own = 0.0, random.lognormal(np.log(0.02), 0.3), random.lognormal(np.log(0.005), 0.1)
        for cycle in range(10, 6_000, 10):
            heat += 10 * rate
            log.append(
                {
                    "engine": engine,
                    "cycle": cycle,
                    "values": {
                        "heat": 700 + heat + random.normal(),
                        "wear": 5 + own * cycle + random.normal(0, 0.5),
                    },
                }
            )
            if heat >= 30:
                heat, rate = 0.0, random.lognormal(np.log(0.02), 0.3)
                log.append(maintenance(cycle, "visit", engine))
    return log


@pytest.fixture(scope="module")
def both(made_once):
    return Model.load(
        made_once(
            "both.json",
            lambda path: Model.fit(visited_fleet(0), limits={"wear": 36}, until=["visit"]).save(path),
        )
    )


@pytest.mark.slow
def test_visit_is_foreseen_from_the_sensors_where_they_tell_of_it(both):
    log = visited_fleet(1, 20)
    visits = {(m["engine"], m["cycle"]) for m in log if "event" in m}
    due = [p["causes"]["visit"] for p in predict(both, log) if (p["engine"], p["cycle"] + 300) in visits]
    assert np.sqrt(np.mean([(cause["rul"]["p50"] - 300) ** 2 for cause in due])) < 150
    assert np.mean([cause["rul"]["p05"] <= 300 <= cause["rul"]["p95"] for cause in due]) > 0.8
    assert (due[0]["level"], due[0]["rate"], due[0]["limit"]) == (None, None, None)


def test_life_is_that_of_the_earliest_cause(both):
    predictions = predict(both, visited_fleet(2, 2))
    for p in predictions:
        assert_sound(p)
        assert sum(cause["first"] for cause in p["causes"].values()) == pytest.approx(1, abs=1e-5)
        assert p["rul"]["p50"] <= min(cause["rul"]["p50"] for cause in p["causes"].values()) + 1e-3
    assert predictions[10]["causes"]["visit"]["first"] > 0.95
    assert max(p["causes"]["wear"]["first"] for p in predictions) > 0.8


@pytest.mark.slow
def test_earliest_of_some_causes_agrees_with_sampling():
    tables = np.array(
        [100 + 200 * PROBABILITIES, 400 * PROBABILITIES**2, np.minimum(900 * PROBABILITIES, 500)]
    )
    table, firsts = np.zeros(len(PROBABILITIES)), np.zeros(3)
    earliest(tables, np.zeros(tables.size), np.zeros(tables.size), np.zeros((2, 3)), table, firsts)
    draws = np.array(
        [
            np.interp(u, PROBABILITIES, own)
            for u, own in zip(np.random.default_rng(0).random((3, 200_000)), tables, strict=True)
        ]
    )
    assert firsts == pytest.approx(np.bincount(draws.argmin(axis=0)) / 200_000, abs=0.005)
    assert table[1:-2] == pytest.approx(np.quantile(draws.min(axis=0), PROBABILITIES[1:-2]), abs=3)


@pytest.mark.slow
def test_visit_that_came_before_the_first_reading_counts(both):
    reading = {"engine": "1", "cycle": 3_010, "values": {"heat": 700, "wear": 20}}
    told, untold = (
        predict(both, [*events, reading])[0]["causes"]["visit"]["rul"]
        for events in ([maintenance(3_000, "visit")], [])
    )
    assert told["p05"] < 1_500 < told["p95"]
    assert told != untold


@pytest.mark.slow
def test_backends_agree_with_several_causes_a_late_start_and_an_unknown_action(both):
    log = [m for m in visited_fleet(3, 2) if m["engine"] == "0" or m["cycle"] > 2_500]
    log.insert(100, maintenance(log[99]["cycle"], "blend", "0"))
    assert_close(predict(both, log, "reference"), predict(both, log))


@pytest.mark.slow
def test_backends_agree_through_washes_jumps_garbage_and_a_change_of_sensor(washed):
    log = [m for m in margin_log("1", 13_000, seed=29)[0] if m != maintenance(3_000, "wash")]
    log = with_values(
        log,
        lambda cycle, value: {2_220: 0, 2_230: 0, 4_440: value + 5.5}.get(cycle, value - 8 * (cycle > 6_500)),
    )
    log.insert(850, {"engine": "1", "cycle": log[849]["cycle"], "event": "sensor_change", "sensor": "margin"})
    compiled = predict(washed, log)
    assert {"recovered", "implausible", "sensor_spike", "unfamiliar_wear", "past_limit"} <= {
        flag for p in compiled for flag in p["flags"]
    }
    assert_close(predict(washed, log, "reference"), compiled)


@pytest.mark.slow
def test_backends_agree_on_curved_wear():
    random = np.random.default_rng(0)
    log = [
        {"engine": str(k), "cycle": age, "values": {"crack": 9 / (1 - age / life) + random.normal(0, 0.02)}}
        for k, life in enumerate(random.normal(300, 20, 8))
        for age in range(1, 240 if k == 0 else 150)
    ]
    model = Model.fit([m for m in log if m["engine"] != "0"], limits={"crack": 50})
    assert model.method.limits[0].path.power == pytest.approx(-1, abs=0.15)
    compiled = predict(model, log[:239])
    assert "extrapolating" in compiled[100]["flags"]
    assert_close(predict(model, log[:239], "reference"), compiled)


def test_restored_actor_goes_on_as_if_never_stopped_even_just_after_an_event(both):
    log = visited_fleet(4, 1)
    at = next(k for k, m in enumerate(log) if "event" in m) + 1
    first, second = ActorPool(both, Settings()), ActorPool(both, Settings())
    first.process(first.decoder.convert(log[:at]))
    snapshot.restore(second, list(snapshot.take(first, ["0"])))
    assert (
        parsed(second.json_lines(second.process(second.decoder.convert(log[at:]))))
        == predict(both, log)[at - 1 :]
    )


def test_prior_in_the_settings_needs_no_history():
    settings = Settings(fit={"priors": {"margin": {"start": 55, "rate": -0.006}}})
    model = Model.fit([], limits={"margin": 0}, settings=settings)
    log = [
        {"engine": "1", "cycle": 10 * k, "values": {"margin": 60 - 0.04 * k + np.sin(k**2)}}
        for k in range(1, 900)
    ]
    predictions = predict(model, log)
    assert model.validation is None
    assert "extrapolating" in predictions[0]["flags"]
    assert predictions[0]["rul"]["p50"] == pytest.approx(10_000, rel=0.1)
    assert predictions[-1]["eol"]["p50"] == pytest.approx(15_000, rel=0.08)


@pytest.mark.slow
def test_forecast_is_corrected_for_the_weather_on_a_simulated_airline():
    airline = simulate_airline(12, 5)
    model = Model.fit(airline.history, limits={"egt_margin": 0})
    levels = Fleet(model).update_many(airline.whole).causes["level"][:, 0]
    assert np.median(np.abs(levels - airline.true_margin)) < 1.2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"limits": {"egt": 0}}, '"egt" is not in the data; choose among margin'),
        ({"limits": {"margin": 100}}, "does not move towards its limit of 100: it starts near 5.* and falls"),
        ({"limits": {"margin": float("nan")}}, "give a number"),
        ({"until": ["visit"]}, 'never holds the action "visit"; choose among wash'),
        ({"method": "trend"}, "needs a cause"),
        ({"method": "logistic", "limits": {"margin": 0}}, "takes no --limit"),
    ],
)
def test_fit_explains_what_it_cannot_use(options, cause):
    with pytest.raises(InputError, match=cause):
        Model.fit(margin_log("1", 3_000)[0], **options)


def test_channel_that_only_scatters_has_no_trend():
    noise = np.random.default_rng(0).normal(size=(600, 1))
    with pytest.raises(InputError, match="hardly moves"):
        Model.fit(
            Flights([str(k // 100) for k in range(600)], np.arange(600) % 100, ["x"], noise), limits={"x": 9}
        )


def test_action_is_the_same_however_it_is_spelt(washed):
    log = margin_log("1", 3_500)[0]
    assert predict(washed, [m | {"action": " Wash"} if "event" in m else m for m in log]) == predict(
        washed, log
    )


@pytest.mark.slow
def test_fit_points_out_a_condition_that_was_not_named():
    history = replace(simulate_airline(4, 5).history, conditions=())
    assert any(
        "add --conditions oat" in note for note in Model.fit(history, limits={"egt_margin": 0}).training.notes
    )
