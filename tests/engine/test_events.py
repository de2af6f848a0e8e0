import json
from itertools import pairwise

import numpy as np
import pytest

from onwing.engine import Fleet, Flights, Model, RejectedError, Settings
from onwing.engine.actors.alerts import ALERT, follow_levels
from onwing.engine.columns import RECOVERED, STAMP, new_results
from onwing.engine.training.lives import split_lives
from onwing.replay import read
from support import assert_close, event, predict


def life(fleet, number, engine="1", shift=0):
    return [
        r.model_dump() | {"engine": engine, "cycle": r.cycle + shift}
        for r in fleet.train.of_engines([str(number)])
    ]


@pytest.mark.parametrize("shift", [0, 150], ids=["counter restarts", "counter runs on"])
def test_after_an_overhaul_an_engine_is_as_a_new_one(any_model, fleet, shift):
    old = life(fleet, 1)[:150]
    renewed = predict(any_model, [*old, event("overhaul", 150), old[-1], *life(fleet, 2, shift=shift)])[150:]
    fresh = predict(any_model, life(fleet, 2))
    assert [p["eol"]["p50"] - shift for p in renewed] == pytest.approx(
        [p["eol"]["p50"] for p in fresh], abs=2e-3
    )
    assert [p | {"cycle": 0, "eol": 0} for p in renewed] == [p | {"cycle": 0, "eol": 0} for p in fresh]


@pytest.mark.parametrize("name", ["failure", "removal"])
def test_end_of_life_retires_the_actor_and_clears_its_alert(model, fleet, name):
    readings, engines = life(fleet, 1), Fleet(model)
    engines.update_many(readings)
    (alert,) = engines.update_many([event(name, len(readings))]).alerts
    assert (alert.level, alert.previous, alert.event, len(engines)) == ("none", "critical", name, 0)
    assert engines.update_many(life(fleet, 2, "other")) == Fleet(model).update_many(life(fleet, 2, "other"))


def test_late_event_is_refused_and_one_for_a_stranger_is_harmless(model, fleet):
    engines = Fleet(model)
    engines.update_many(life(fleet, 1)[:50])
    with pytest.raises(RejectedError, match="late"):
        engines.update(event("overhaul", 10))
    assert engines.update(event("failure", 3, "stranger")) is None
    assert len(engines) == 1


@pytest.mark.slow
@pytest.mark.parametrize("bias", [4, 300])
def test_sensor_change_rebases_that_sensor_and_keeps_the_wear(any_model, fleet, bias):
    readings = life(fleet, 1)
    clean, at = predict(any_model, readings), len(readings) - 50
    name = next(iter(clean[at]["drivers"]))
    shift = bias * any_model.sensors.noise[any_model.sensors.names.index(name)]
    shifted = [r | {"values": r["values"] | {name: r["values"][name] + shift}} for r in readings[at:]]
    messages = [*readings[:at], event("sensor_change", at, sensor=name), *shifted]
    changed = predict(any_model, messages)
    assert changed[at]["sensors"] == {name: "rebasing"}
    assert [p["sensors"] for p in changed[at + 8 :]] == [{}] * 42
    assert [p["rul"]["p50"] for p in changed[at:]] == pytest.approx(
        [p["rul"]["p50"] for p in clean[at:]], abs=7
    )
    assert_close(predict(any_model, messages, "reference"), changed)


@pytest.mark.slow
def test_log_with_events_is_fitted_with_removals_and_overhauls_as_censored(fleet, tmp_path):
    log = [*life(fleet, 5, "5")[:90], event("overhaul", 90, "5"), *life(fleet, 6, "5", shift=90)[:70]]
    log += [*life(fleet, 7, "7")[:100], event("removal", 110, "7")]
    for number in "1234":
        log += [*life(fleet, number, number), event("failure", len(life(fleet, number)), number)]
    (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, log)))
    lives = Model.fit(read(tmp_path / "log.jsonl")).training.lives
    assert [(each.engine, each.cycles) for each in lives if not each.failed] == [
        ("5", 90),
        ("5", 70),
        ("7", 110),
    ]
    assert [each.engine for each in lives if each.failed] == list("1234")
    assert split_lives(Flights.from_messages(log))[5].ages[0] == 1


def test_alerts_come_once_a_change_in_order_and_name_the_drivers(model, fleet):
    answer = Fleet(model).update_many(life(fleet, 1))
    assert [(a.previous, a.level) for a in answer.alerts] == [
        ("none", "watch"),
        ("watch", "warning"),
        ("warning", "critical"),
    ]
    changes = [later for earlier, later in pairwise(answer) if earlier.alert != later.alert]
    assert [(a.cycle, a.level, a.drivers) for a in answer.alerts] == [
        (p.cycle, p.alert, p.drivers) for p in changes
    ]
    assert all(a.risk >= 0.25 and a.drivers for a in answer.alerts)


def test_hysteresis_keeps_a_level_from_flapping(model, fleet):
    def count(**alerts):
        return len(Fleet(model, Settings(alerts={"watch": 150} | alerts)).update_many(fleet.train).alerts)

    assert count() == 3 * 24 < count(clear_risk=0.25, patience=1)


def test_level_is_lowered_only_when_its_risk_has_stayed_low():
    high, middling, low = [0.9, 0.3, 0], [0.9, 0.1, 0], [0.5, 0.01, 0]
    risks = [high, *[middling] * 6, *[low] * 4, middling, *[low] * 5, *[[0, 0, 0]] * 5]
    results = new_results(len(risks), horizons=3, sensors=0, channels=0)
    results.risks[:] = risks
    follow_levels(np.zeros(len(risks), STAMP), results, np.zeros(1, ALERT), 0.25, 0.02, 5)
    assert results.summary["alert"].tolist() == [2] * 16 + [1] * 5 + [0]


@pytest.mark.parametrize("leap", [False, True], ids=["next cycle", "leap"])
@pytest.mark.parametrize("sign", [("flags", RECOVERED), ("repaired", 1)], ids=["unreported", "reported"])
def test_recovery_leaves_the_level_that_the_new_risks_call_for(sign, leap):
    results, stamps = new_results(3, horizons=3, sensors=0, channels=0), np.zeros(3, STAMP)
    results.risks[:] = [[1, 1, 0.9], [0.9, 0.2, 0.1], [0.9, 0.2, 0.1]]
    results.summary[sign[0]][1], stamps["leap"][1] = sign[1], leap
    follow_levels(stamps, results, np.zeros(1, ALERT), 0.25, 0.02, 5)
    assert results.summary["alert"].tolist() == [3, 1, 1]


def test_lead_times_are_settings(model, fleet):
    def critical_at(cycles):
        return (
            Fleet(model, Settings(alerts={"critical": cycles})).update_many(life(fleet, 1)).alerts[-1].cycle
        )

    assert np.diff([critical_at(35), critical_at(5)]) == pytest.approx(30, abs=10)


def test_prediction_names_the_work_done_since_the_last_reading_once(airline_folder):
    def reading(cycle):
        return {"engine": "1", "cycle": cycle, "values": {"egt_margin": 70, "oat": 15}}

    wash, trim = (
        {"engine": "1", "cycle": 1, "event": "maintenance", "action": each} for each in ("wash", "trim")
    )
    log = [reading(1), wash, wash, trim, reading(0), reading(2), reading(3)]
    answer = Fleet(Model.load(airline_folder / "model.json")).update_many(log)
    assert [each.maintenance for each in answer] == [[], ["wash", "trim"], []]
