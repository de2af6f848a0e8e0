"""Messages that come early, late or again, where there is no journal. The fleets are simulated."""

import gzip

import numpy as np
import pytest

from onwing.engine import Fleet, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.state import load, save, snapshot
from support import TIMES, engine_log, event, parsed, predict, timed


@pytest.fixture(scope="module")
def trend(airline_folder):
    return Model.load(airline_folder / "model.json")


def flights(cycles):
    noise = np.random.default_rng(0).normal(size=2000)
    return [
        {"engine": "1", "cycle": k, "values": {"egt_margin": 75 - k / 80 + noise[k], "oat": 15}}
        for k in cycles
    ]


def work(cycle, action="wash"):
    return event("maintenance", cycle, action=action)


def one_at_a_time_through_snapshots(model, log):
    pool, saved, lines = ActorPool(model, Settings()), {}, b""
    for message in log:
        for engine in pool.table.known:
            pool.table.remove(engine)
        snapshot.restore(pool, [each for each in saved.items() if each[1]])
        outcome = pool.process(pool.decoder.convert([message]))
        saved |= snapshot.take(pool, outcome.changed())
        lines += pool.json_lines(outcome)
    return parsed(lines)


@pytest.mark.slow
@pytest.mark.parametrize("sent_at", [0, 100, 398, 399])
@pytest.mark.parametrize(
    "early", [work(400), work(400, "shop_visit"), event("sensor_change", 400, sensor="egt_margin")], ids=str
)
def test_event_ahead_of_the_flights_waits_for_its_cycle(trend, early, sent_at):
    log = [work(0, "trim"), *flights(range(1, 430))]
    in_order = predict(trend, [*log[:401], early, *log[401:]])
    assert in_order != predict(trend, log)
    ahead = [*log[: sent_at + 1], early, early, *log[sent_at + 1 :]]
    assert predict(trend, ahead) == one_at_a_time_through_snapshots(trend, ahead) == in_order


def test_work_that_waited_for_the_present_cycle_is_in_the_forecast(trend):
    early, in_order = Fleet(trend), Fleet(trend)
    early.update_many([work(400), *flights(range(1, 401))])
    in_order.update_many([*flights(range(1, 401)), work(400)])
    assert early.forecast() == in_order.forecast()
    assert early.forecast()[0].maintenance == ["wash"]


def test_only_work_that_is_far_ahead_is_named(trend):
    pool = ActorPool(trend, Settings())
    outcome = pool.process(pool.decoder.convert([*flights(range(1, 50)), work(52), work(5000)]))
    (line,) = outcome.far_events
    assert "engine 1: the wash at cycle 5,000 is 4,951 cycles ahead" in line


@pytest.mark.parametrize("journal", [False, True])
def test_order_of_one_cycles_work_changes_no_forecast(trend, journal):
    done = [
        work(299),
        work(299, "shop_visit"),
        event("sensor_change", 299, sensor="egt_margin"),
        work(299, "trim"),
    ]
    before, after = flights(range(1, 300)), flights(range(300, 310))
    expected = predict(trend, [*before, *done, *after])[-1]
    for order in (done[::-1], done[1:] + done[:1]):
        answer = Fleet(trend, journal=journal).update_many([*before, *order, *after])
        assert answer[-10].maintenance == [each["action"] for each in order if "action" in each]
        assert answer[-1].model_dump(mode="json") == expected


def test_waiting_events_are_bounded(trend):
    answer = Fleet(trend).update_many([*flights([1]), *map(work, range(10, 400))])
    assert [error.reason for error in answer.rejected.values()] == ["too_large"] * (390 - 256)


@pytest.mark.parametrize("count", [5, 40])
def test_actions_that_are_sent_again_together_count_once(trend, count):
    before, actions = flights(range(1, 300)), [work(299, f"a{k}") for k in range(count)]
    after = flights(range(300, 310))
    assert predict(trend, [*before, *actions, *actions, *after]) == predict(
        trend, [*before, *actions, *after]
    )


@pytest.mark.parametrize("logged_as", [400, 1900], ids=["right number", "wrong number too"])
def test_wash_during_a_leap_is_kept_when_the_leap_is_taken_back(trend, logged_as):
    before, after = flights(range(20, 400, 20)), flights(range(420, 600, 20))
    leap = flights([400])[0] | {"cycle": 1900}
    dirty = [*before, leap, work(logged_as), *after]
    clean = predict(trend, [*before, work(400), *after[1:]])
    assert predict(trend, dirty)[-8:] == one_at_a_time_through_snapshots(trend, dirty)[-8:] == clean[-8:]


def test_alert_that_wrong_numbers_raised_is_cleared_by_an_alert(model, life):
    wrong = [life[-k] | {"cycle": 500 - k} for k in range(12, 0, -1)]
    alerts = Fleet(model).update_many([*life[:30], *wrong, *life[42:46]]).alerts
    assert alerts[-1].level == "none" != alerts[-1].previous == alerts[-2].level


@TIMES
@pytest.mark.parametrize("ending", ["removal", "failure", "overhaul"])
@pytest.mark.parametrize("again", [slice(-1, None), slice(-3, None), slice(-100, None), slice(None)], ids=str)
def test_flights_sent_again_after_the_end_of_their_life_start_nothing(any_model, life, clock, ending, again):
    log = [*clock(life), event(ending, len(life))]
    engines = Fleet(any_model)
    engines.update_many(log)
    answer = engines.update_many([*log[:-1][again], log[-1]])
    assert (len(answer), answer.alerts, "1" in engines) == (0, [], ending == "overhaul")
    assert {error.reason for error in answer.rejected.values()} <= {"late"}


@TIMES
@pytest.mark.parametrize("ending", ["removal", "overhaul"])
def test_last_flights_that_come_after_the_end_of_their_life_are_late(model, life, clock, ending):
    log = clock(life)
    assert len(predict(model, [*log[:100], event(ending, 105), *log[100:105]])) == 100


@TIMES
@pytest.mark.parametrize("ending", ["removal", "overhaul"])
@pytest.mark.parametrize("first", [1, 60, 500])
def test_new_life_still_begins_after_flights_were_sent_again(model, fleet, life, clock, ending, first):
    new = [
        each | {"engine": "1", "cycle": each["cycle"] + first - 1}
        for each in engine_log(fleet.train, "2")[:30]
    ]
    log = clock([*life, *new])
    old, new = [*log[:-30], event(ending, len(life))], log[-30:]
    assert predict(model, [*old, *old[-4:], *new]) == predict(model, [*old, *new])
    assert len(predict(model, [*old, *new])) == len(life) + 30


@TIMES
def test_old_life_that_is_sent_again_does_not_enter_the_new_one(model, fleet, life, clock):
    log = clock([*life, *(each | {"engine": "1"} for each in engine_log(fleet.train, "2")[:30])])
    old, new = [*log[:-30], event("overhaul", len(life))], log[-30:]
    again = old if clock is timed else old[-20:]
    assert predict(model, [*old, *new[:5], *again, *new[5:]]) == predict(model, [*old, *new])


def test_retired_engine_stays_retired_through_a_restart(model, life, tmp_path):
    engines = Fleet(model)
    engines.update_many([*life, event("removal", len(life))])
    save(engines, tmp_path / "state.db")
    engines = load(tmp_path / "state.db", model)
    assert (len(engines.update_many(life[-5:])), engines.engines) == (0, [])


def test_remains_of_retired_engines_are_bounded(model, life):
    pool = ActorPool(model, Settings(stream={"max_engines": 3}))
    log = [each | {"engine": name} for name in "abcde" for each in (life[0], event("removal", 1))]
    outcome = pool.process(pool.decoder.convert(log))
    assert [name for name, kept in sorted(snapshot.take(pool, outcome.changed())) if kept] == list("cde")


@TIMES
@pytest.mark.parametrize("early", [slice(3), slice(40, 43), slice(97, 100), slice(60, 75)], ids=str)
def test_early_flights_of_an_engine_first_seen_in_mid_life_are_late(any_model, life, clock, early):
    log = clock(life)
    assert predict(any_model, [*log[100:130], *log[early], *log[130:]]) == predict(any_model, log[100:])


def test_long_backfill_with_no_times_is_taken_back_when_the_flights_go_on(model, life):
    assert predict(model, [*life[100:130], *life[:50], *life[130:]])[-20:] == predict(model, life[100:])[-20:]


def case(nasa, name):
    return parsed(gzip.decompress((nasa.folder.parent / f"cases/service/{name}.jsonl.gz").read_bytes()))


def test_mistyped_wash_changes_nothing_and_is_named(nasa, narrowbody_model):
    pool, log = ActorPool(narrowbody_model, Settings()), case(nasa, "wash-mistyped")
    assert predict(narrowbody_model, log)[-1] == predict(narrowbody_model, case(nasa, "clean"))[-1]
    assert ["wash" in line for line in pool.process(pool.decoder.convert(log)).far_events] == [True]


def test_early_shop_visit_is_as_one_in_order(nasa, narrowbody_model):
    early, in_order = (
        predict(narrowbody_model, case(nasa, name)) for name in ("visit-early", "visit-in-order")
    )
    assert early == in_order


def test_engine_whose_flights_come_again_after_its_removal_stays_removed(nasa, narrowbody_model):
    engines = Fleet(narrowbody_model)
    engines.update_many(case(nasa, "resent-after-removal"))
    assert engines.engines == []


def test_backfill_is_late_and_changes_nothing(nasa, narrowbody_model):
    log = case(nasa, "backfill")
    answer = Fleet(narrowbody_model).update_many(log)
    assert [error.reason for error in answer.rejected.values()] == ["late"] * 3
    assert answer == Fleet(narrowbody_model).update_many(
        [m for k, m in enumerate(log) if k not in answer.rejected]
    )


@pytest.mark.parametrize("is_overhauled", [False, True])
def test_wrong_cycle_leaves_the_median_within_a_tenth_of_the_clean_one(nasa, is_overhauled):
    """The file with the wrong number also has an overhaul at cycle 60. Both get it here, or neither."""

    def median(name):
        log = parsed((nasa.folder.parent / f"cases/stream/{name}.jsonl").read_bytes())
        log = [message for message in log if "event" not in message]
        log[60:60] = [event("overhaul", 60)] * is_overhauled
        return next(
            p["rul"]["p50"] for p in predict(nasa.model("FD001", "calibrated"), log) if p["cycle"] == 100
        )

    assert median("wrong-cycle") == pytest.approx(median("clean"), rel=0.1)
