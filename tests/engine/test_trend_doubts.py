"""What `trend` doubts in a stream. The fleets are simulated."""

import logging

import numpy as np
import pytest
from margin_support import holds, maintenance, margin_log, with_values

from onwing.engine import Fleet, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.engine.columns import LEVEL_NAMES
from onwing.engine.feed_check import FeedCheck
from onwing.engine.methods.trend.quantiles import PROBABILITIES, mix
from onwing.planning import plan
from onwing.state import snapshot
from support import assert_close, event, predict, timed


def flagged(predictions, flag):
    return [p["cycle"] for p in predictions if flag in p["flags"]]


def said(model, log):
    pool = ActorPool(model, Settings())
    return FeedCheck(model).observe(pool.process(pool.decoder.convert(log)), lambda position: None)


def with_event(log, message):
    return sorted([*log, message], key=lambda m: (m["cycle"], "event" in m))


def gaining(size, start=9_300, over=1, cycles=10_200, seed=0):
    """A worn engine whose probe comes to read low."""
    log, end = margin_log("1", cycles, seed=seed)
    return with_values(log, lambda cycle, value: value + size * np.clip((cycle - start) / over, 0, 1)), end


@pytest.mark.parametrize("rate", [0.003, 0.004, 0.0055])
def test_with_no_log_every_wash_is_found_and_the_forecast_is_about_the_same(washed, rate):
    told, untold = (predict(washed, margin_log("1", 7_500, rate, reported=each)[0]) for each in (True, False))
    assert [cycle // 1000 for cycle in flagged(untold, "recovered")] == [1, 2, 3, 4, 5, 6, 7]
    assert untold[-1]["rul"]["p50"] == pytest.approx(told[-1]["rul"]["p50"], rel=0.1)
    assert not flagged(untold, "unexplained_gain")


def test_washes_that_are_too_small_to_see_at_once_do_not_slow_the_wear(airline_folder):
    model, random, cycles = (
        Model.load(airline_folder / "model.json"),
        np.random.default_rng(0),
        np.arange(20, 9000, 20),
    )
    truth = 75 - 14 * (1 - np.exp(-cycles / 500)) - 0.0043 * cycles - 6 * (1 - np.exp(-(cycles % 1000) / 800))
    log = [
        {"engine": "1", "cycle": int(cycle), "values": {"oat": 15 + oat, "egt_margin": margin - oat + noise}}
        for cycle, margin, oat, noise in zip(
            cycles, truth, *random.normal(0, [[5], [2.3]], (2, len(cycles))), strict=True
        )
    ]
    rates = [p["causes"]["egt_margin"]["rate"] for p in predict(model, log)[100:]]
    assert -0.0065 < min(rates) < max(rates) < -0.003


@pytest.mark.parametrize("late", [1, 100])
def test_wash_that_is_logged_after_it_showed_counts_once(washed, late):
    log, _ = margin_log("1", 5_200)
    moved = with_event([m for m in log if m != maintenance(5_000, "wash")], maintenance(5_000 + late, "wash"))
    both = with_event(log, maintenance(5_000 + min(late, 30), "Wash"))
    level = predict(washed, log)[-1]["causes"]["margin"]["level"]
    for each in (moved, both):
        assert predict(washed, each)[-1]["causes"]["margin"]["level"] == pytest.approx(level, abs=0.4)


@pytest.mark.parametrize(("size", "over"), [(25, 1), (12, 1), (45, 1), (20, 400)])
def test_gain_that_nothing_explains_is_named_and_neither_clears_the_alert_nor_narrows_the_interval(
    washed, size, over
):
    log, end = gaining(size, over=over)
    predictions, honest = predict(washed, log), predict(washed, gaining(0)[0])[-1]
    last = predictions[-1]
    assert "unexplained_gain" in last["flags"]
    levels = [LEVEL_NAMES.index(p["alert"]) for p in predictions[929:]]
    assert 0 < levels[0] == min(levels)
    assert holds(last, end)
    assert last["rul"]["p95"] - last["rul"]["p05"] > honest["rul"]["p95"] - honest["rul"]["p05"]
    (line,) = said(washed, log)
    assert "engine 1, at cycle 9," in line
    assert "gained more than any logged or routine work explains" in line


def test_doubt_ends_when_the_readings_come_back(washed):
    log, end = margin_log("1", 10_200)
    predictions = predict(washed, with_values(log, lambda cycle, value: value + 25 * (9_300 < cycle < 9_700)))
    assert 9_300 < min(doubted := flagged(predictions, "unexplained_gain")) < max(doubted) < 9_760
    assert holds(predictions[-1], end)


def test_gain_that_undoes_a_sudden_loss_is_not_doubted(washed):
    log, _ = margin_log("1", 6_000)
    predictions = predict(washed, with_values(log, lambda cycle, value: value - 20 * (4_300 < cycle < 4_600)))
    assert not flagged(predictions, "unexplained_gain")


def test_change_of_sensor_explains_a_gain_as_the_sensors(washed):
    log, end = gaining(25)
    last = predict(washed, with_event(log, event("sensor_change", 9_600, sensor="margin")))[-1]
    assert "unexplained_gain" not in last["flags"]
    assert holds(last, end)
    assert last["rul"]["p95"] < 2 * (end - last["cycle"])


@pytest.mark.parametrize("action", ["wash", "inspection"])
def test_routine_or_unknown_work_afterwards_explains_no_gain(washed, action):
    assert (
        "unexplained_gain"
        in predict(washed, with_event(gaining(25)[0], maintenance(9_600, action)))[-1]["flags"]
    )


def shop_visit(logged_at):
    random, cycles = np.random.default_rng(0), np.arange(20, 10_500, 20)
    since = np.where(cycles > 9_000, cycles - 9_000, cycles)
    truth = (
        75
        - 14 * (1 - np.exp(-since / 500))
        - 0.0043 * since
        - 6 * (cycles > 9_000)
        - 6 * (since % 1000) / 1000
    )
    log = [
        {"engine": "1", "cycle": int(cycle), "values": {"oat": 15 + oat, "egt_margin": margin - oat + noise}}
        for cycle, margin, oat, noise in zip(
            cycles, truth, *random.normal(0, [[5], [2]], (2, len(cycles))), strict=True
        )
    ]
    return with_event(log, maintenance(logged_at, "shop_visit")) if logged_at else log


def test_shop_visit_that_is_not_logged_moves_the_median_but_not_the_alert_until_it_is(airline_folder):
    model = Model.load(airline_folder / "model.json")
    logged, unlogged, late = (predict(model, shop_visit(cycle)) for cycle in (9_000, None, 9_400))
    before = unlogged[449]
    assert unlogged[-1]["rul"]["p50"] == pytest.approx(logged[-1]["rul"]["p50"], rel=0.25)
    assert unlogged[-1]["rul"]["p05"] < before["rul"]["p05"]
    assert ("unexplained_gain" in unlogged[-1]["flags"], before["alert"]) == (True, "watch")
    assert unlogged[-1]["alert"] != "none" == logged[-1]["alert"] == late[-1]["alert"]
    assert "unexplained_gain" not in late[-1]["flags"]


def test_loss_at_an_unknown_action_lasts_and_the_action_is_named(washed):
    log, _ = margin_log("1", 4_330)
    log = with_event(
        with_values(log, lambda cycle, value: value - 18 * (cycle > 4_300)), maintenance(4_300, "rerate")
    )
    last, end = predict(washed, log)[-1], margin_log("1", 0)[1] - 18 / 0.004
    assert "unknown_action" in last["flags"]
    assert last["eol"]["p50"] == pytest.approx(end, abs=700)
    assert ["does not know the action rerate" in line for line in said(washed, log)] == [True]


def test_wash_by_an_unknown_name_is_not_taken_to_last(washed):
    log, _ = margin_log("1", 5_100)
    renamed = [maintenance(5_000, "core rinse") if m == maintenance(5_000, "wash") else m for m in log]
    assert predict(washed, renamed)[-1]["rul"]["p50"] == pytest.approx(
        predict(washed, log)[-1]["rul"]["p50"], rel=0.1
    )


@pytest.mark.parametrize("factor", [2.5, 4, 8])
def test_wear_that_speeds_up_is_flagged_before_it_has_cost_four_degrees(washed, factor):
    extra = 0.004 * (factor - 1)
    log = with_values(margin_log("1", 6_000)[0], lambda cycle, value: value - extra * max(cycle - 4_200, 0))
    assert 4_200 < min(flagged(predict(washed, log), "unfamiliar_wear")) < 4_200 + 4 / extra


def test_engine_is_never_taken_to_have_stopped_wearing(washed):
    log = with_values(margin_log("1", 20_000)[0], lambda cycle, value: value + 0.004 * cycle)
    assert predict(washed, log)[-1]["causes"]["margin"]["rate"] < -0.0005


def test_worn_engine_with_a_low_counter_is_named_and_predicted_from_its_wear(washed):
    log, end = margin_log("1", 8_400, start=8_100)
    log = [m | {"cycle": m["cycle"] - 8_100} for m in log]
    last = predict(washed, log)[-1]
    assert "worn_when_new" in last["flags"]
    assert holds(last, end - 8_100)
    assert ["far more worn than its cycle suggests" in line for line in said(washed, log)] == [True]


def test_stuck_channel_is_named_and_the_interval_grows(washed):
    log, end = margin_log("1", 8_000)
    log = with_values(log, lambda cycle, value: 38.5 if cycle > 4_200 else value)
    predictions = predict(washed, log)
    before, last = predictions[419], predictions[-1]
    assert holds(last, end)
    assert last["eol"]["p95"] - last["eol"]["p05"] > 0.9 * (before["eol"]["p95"] - before["eol"]["p05"])
    assert last["causes"]["margin"]["level"] < 30
    assert ["same value again and again of margin" in line for line in said(washed, log)] == [True]


def flown_in_weather(as_sent, start=5_000, stop=np.inf, mean=8):
    """From `start` to `stop`, the air's temperature is sent wrongly."""
    random, cycles = np.random.default_rng(1), np.arange(20, 7_500, 20)
    truth = (
        75
        - 14 * (1 - np.exp(-cycles / 500))
        - 0.0043 * cycles
        - 8 * (1 - np.exp(-((cycles - 1) % 1000) / 600))
    )
    oats, noise = random.normal([[mean], [0]], [[6], [2.3]], (2, len(cycles)))
    log = [maintenance(cycle, "wash") for cycle in range(1000, 7_500, 1000)] + [
        {
            "engine": "1",
            "cycle": int(cycle),
            "values": {"oat": as_sent(oat) if start < cycle < stop else oat, "egt_margin": margin + 15 - oat},
        }
        for cycle, margin, oat in zip(cycles, truth + noise, oats, strict=True)
    ]
    return sorted(log, key=lambda m: (m["cycle"], "event" in m))


FAULTS = {
    "fahrenheit": (lambda oat: 1.8 * oat + 32, "implausible"),
    "sign": (lambda oat: -oat, "implausible"),
    "stuck": (lambda oat: 31.5, "stuck"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_condition_is_named_and_the_forecast_keeps_the_honest_one_within_its_interval(
    airline_folder, fault
):
    model, (as_sent, state) = Model.load(airline_folder / "model.json"), FAULTS[fault]
    honest = predict(model, flown_in_weather(float))
    last = predict(model, log := flown_in_weather(as_sent))[-1]
    assert not [p for p in honest if p.get("sensors", {}).get("oat")]
    assert last["sensors"]["oat"] == state
    assert last["rul"]["p05"] < honest[-1]["rul"]["p05"] < honest[-1]["rul"]["p50"] < last["rul"]["p95"]
    assert last["rul"]["p50"] == pytest.approx(honest[-1]["rul"]["p50"], rel=0.3)
    assert any(" oat" in line for line in said(model, log))


def test_condition_that_is_put_right_is_used_again(airline_folder):
    model = Model.load(airline_folder / "model.json")
    last, honest = (
        predict(model, flown_in_weather(each, 2_000, 4_000))[-1] for each in (FAULTS["fahrenheit"][0], float)
    )
    assert last["flags"] == honest["flags"]
    assert last["rul"]["p50"] == pytest.approx(honest["rul"]["p50"], rel=0.2)


def test_plan_shows_the_doubt(washed, caplog):
    caplog.set_level(logging.ERROR)
    (row,) = plan(Fleet(washed).update_many(timed(gaining(25)[0]))).engines
    assert "unexplained_gain" in row.flags


@pytest.mark.parametrize("fault", ["fahrenheit", "stuck"])
def test_backends_agree_through_a_faulty_condition(airline_folder, fault):
    model, log = (
        Model.load(airline_folder / "model.json"),
        flown_in_weather(FAULTS[fault][0], 2_000, 4_000)[:300],
    )
    assert_close(predict(model, log, "reference"), predict(model, log))


def test_backends_agree_through_an_unlogged_shop_visit(airline_folder):
    model, log = Model.load(airline_folder / "model.json"), shop_visit(9_400)[380:490]
    assert_close(predict(model, log, "reference"), predict(model, log))


def troubled():
    log = margin_log("1", 12_000, reported=False, start=6_000, step=20)[0]
    log = with_values(log, lambda cycle, value: value + 25 * (cycle > 7_300) - 0.015 * max(cycle - 10_300, 0))
    log = [m | {"cycle": m["cycle"] - 6_000} for m in log if not 8_100 < m["cycle"] < 9_600]
    log = with_event(with_event(log, maintenance(3_900, "rerate")), maintenance(4_060, "wash"))
    return with_event(log, event("sensor_change", 4_200, sensor="margin"))


def test_backends_agree_through_every_doubt(washed):
    predictions = predict(washed, troubled())
    flags = {"recovered", "unexplained_gain", "unfamiliar_wear", "unknown_action", "worn_when_new"}
    assert flags <= {flag for p in predictions for flag in p["flags"]}
    assert_close(predict(washed, troubled(), "reference"), predictions)


def test_doubts_outlast_a_restart(washed):
    log, pool, lines = troubled(), ActorPool(washed, Settings()), b""
    for start in range(0, len(log), 25):
        saved, pool = [each for each in snapshot.take(pool, ["1"]) if each[1]], ActorPool(washed, Settings())
        snapshot.restore(pool, saved)
        lines += pool.json_lines(pool.process(pool.decoder.convert(log[start : start + 25])))
    assert lines == Fleet(washed).update_many(log).json_lines()


def test_mixture_of_two_lives_agrees_with_sampling():
    random, table = np.random.default_rng(0), np.zeros(len(PROBABILITIES))
    first, second = 800 + 400 * PROBABILITIES, 100 + 900 * PROBABILITIES
    mix(first, second, 0.3, table)
    drawn = np.where(
        random.random(200_000) < 0.3, random.uniform(100, 1000, 200_000), random.uniform(800, 1200, 200_000)
    )
    assert table == pytest.approx(np.quantile(drawn, PROBABILITIES), abs=10)
