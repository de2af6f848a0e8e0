import json

import numpy as np
import pytest

from onwing.engine import Fleet, Flights, InputError, Prediction, RejectedError, Settings
from onwing.state import snapshot
from support import assert_sound, predict, with_gaps, with_nulls, with_values


@pytest.fixture
def readings(fleet):
    return [reading.model_dump() for reading in fleet.train.of_engines(["1"])]


def test_every_reading_from_the_first_gets_a_sound_prediction(any_model, fleet):
    predictions = predict(any_model, fleet.test)
    assert [(p["engine"], p["cycle"]) for p in predictions] == list(
        zip(fleet.test.engines, fleet.test.cycles, strict=True)
    )
    for prediction in predictions:
        assert_sound(prediction)
        assert ("warming_up" in prediction["flags"]) == (prediction["cycle"] < 12)


def test_published_json_is_exactly_the_prediction_schema(any_model, fleet):
    for prediction in predict(any_model, with_nulls(fleet.test.of_engines(["1"]), 0.3)):
        assert Prediction.model_validate(prediction).model_dump(mode="json") == prediction


def test_predicted_life_runs_out_with_the_engine(any_model, readings):
    predictions = predict(any_model, readings)
    assert predictions[0]["rul"]["p50"] > 100
    assert predictions[0]["health"] > 0.6
    assert predictions[-1]["rul"]["p50"] < 15
    assert predictions[-1]["health"] < 0.25
    assert predictions[-1]["risk"]["30"] > 0.9


def test_batch_size_and_other_engines_change_nothing(any_model, fleet):
    flights = with_nulls(fleet.test.of_engines("123"), 0.05)
    together = list(Fleet(any_model).update_many(flights))
    one_by_one = Fleet(any_model)
    assert [one_by_one.update(reading) for reading in flights] == together
    assert Fleet(any_model).update_many(flights.of_engines("2")) == [p for p in together if p.engine == "2"]


def test_later_cycles_change_no_prediction(any_model, fleet):
    flights = fleet.test
    altered = with_values(
        flights, np.where(flights.cycles[:, None] > 50, flights.values * 1.002, flights.values)
    )
    before, after = predict(any_model, flights), predict(any_model, altered)
    assert [p for p in before if p["cycle"] <= 50] == [p for p in after if p["cycle"] <= 50]
    assert before != after


@pytest.mark.parametrize(
    ("spoil", "flag"),
    [
        (lambda flights: with_nulls(flights, 0.2), "missing_sensors"),
        (lambda flights: with_gaps(flights, 0.4), "gap"),
        (lambda flights: flights.take(flights.cycles > 90), "warming_up"),
    ],
)
def test_nulls_gaps_and_a_mid_life_start_still_find_the_end(any_model, fleet, spoil, flag):
    flights = fleet.train.of_engines("123456")
    predictions = predict(any_model, spoil(flights))
    for prediction in predictions:
        assert_sound(prediction)
    assert any(flag in prediction["flags"] for prediction in predictions)
    ends = {p["engine"]: p["eol"]["p50"] for p in predictions}
    assert ends == pytest.approx({p["engine"]: p["eol"]["p50"] for p in predict(any_model, flights)}, abs=8)
    assert np.mean([abs(end - flights.engines.count(engine)) for engine, end in ends.items()]) < 15


def test_null_and_absent_sensors_are_the_same(any_model, readings):
    nulled = [{**r, "values": {**r["values"], "T24": None}} for r in readings]
    absent = [{**r, "values": {k: v for k, v in r["values"].items() if k != "T24"}} for r in readings]
    assert predict(any_model, nulled) == predict(any_model, absent)


def test_reading_with_only_nulls_is_answered_from_the_past(any_model, readings):
    empty = {**readings[50], "values": dict.fromkeys(readings[50]["values"])}
    *_, before, after = predict(any_model, [*readings[:50], empty])
    assert "no_measurement" in after["flags"]
    assert after["eol"]["p50"] == pytest.approx(before["eol"]["p50"], rel=0.1)


def snapshots(fleet):
    return dict(snapshot.take(fleet._pool, fleet.engines))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"cycle": 20}, "conflict"),
        ({"cycle": 21.5}, "invalid"),
        ({"cycle": True}, "invalid"),
        ({"engine": ""}, "invalid"),
        ({"values": {"T24": "hot"}}, "invalid"),
        ({"values": {"T24": float("inf")}}, "invalid"),
        ({"values": {"unheard of": 1.0}}, "invalid"),
        ({"event": "party"}, "invalid"),
    ],
)
def test_refused_reading_gives_its_reason_and_changes_no_state(any_model, readings, change, reason):
    fleet = Fleet(any_model)
    fleet.update_many(readings[:20])
    before = snapshots(fleet)
    with pytest.raises(RejectedError) as refusal:
        fleet.update({**readings[20], **change})
    assert refusal.value.reason == reason
    assert snapshots(fleet) == before
    assert fleet.update_many(readings[20:]) == Fleet(any_model).update_many(readings)[20:]


@pytest.mark.parametrize(("cycle", "reason"), [(5, "late"), (1021, "jump")])
def test_late_or_jumping_cycle_is_noted_only_in_the_numbering_and_changes_no_prediction(
    any_model, readings, cycle, reason
):
    fleet = Fleet(any_model)
    fleet.update_many(readings[:20])
    before, numbering = snapshots(fleet), fleet._pool.table["numbering"].copy()
    with pytest.raises(RejectedError) as refusal:
        fleet.update({**readings[20], "cycle": cycle})
    assert refusal.value.reason == reason
    assert snapshots(fleet) != before

    noted = fleet._pool.table["numbering"].copy()
    fleet._pool.table["numbering"][:] = numbering
    assert snapshots(fleet) == before

    fleet._pool.table["numbering"][:] = noted
    assert fleet.update_many(readings[20:]) == Fleet(any_model).update_many(readings)[20:]


def test_exact_repeat_is_dropped(any_model, readings):
    answer = Fleet(any_model).update_many([readings[0], readings[1], readings[1], readings[2]])
    assert (answer.cycles.tolist(), answer.positions.tolist(), answer.rejected) == ([1, 2, 3], [0, 1, 3], {})


def test_jump_limit_and_horizons_are_settings(any_model, readings):
    far = [readings[0], {**readings[1], "cycle": 1500}]
    assert list(predict(any_model, far, stream={"max_jump": 2000, "horizons": [50, 5]})[1]["risk"]) == [
        "5",
        "50",
    ]


def test_engines_past_the_limit_are_refused(model, readings):
    fleet = Fleet(model, Settings(stream={"max_engines": 2}))
    answer = fleet.update_many(
        [{**readings[0], "engine": engine} for engine in "abc"] + [{**readings[1], "engine": "a"}]
    )
    assert list(answer.engines) == ["a", "b", "a"]
    assert {position: error.reason for position, error in answer.rejected.items()} == {2: "too_large"}


@pytest.mark.parametrize("engine", ["007", 'a"b\\c\n', "Ünit \u2028 \U0001f6e9", "x" * 256])
def test_engine_id_and_time_come_back_as_sent(model, readings, engine):
    answer = Fleet(model).update_many([{**readings[0], "engine": engine, "time": "2026-03-01 10:00+01"}])
    assert (answer[0].engine, answer[0].time) == (engine, "2026-03-01 10:00+01")
    assert json.loads(answer.json_lines())["engine"] == engine


def test_absurd_value_counts_as_missing_for_the_filter(any_model, readings):
    def with_t24(value):
        changed = {**readings[30], "values": {**readings[30]["values"], "T24": value}}
        return predict(any_model, [*readings[:30], changed, *readings[31:]])

    absurd, missing = with_t24(1e25), with_t24(None)
    assert [p["rul"] for p in absurd] == [p["rul"] for p in missing]
    assert absurd[42:] == missing[42:]


def test_table_with_none_of_the_channels_is_an_error(model):
    with pytest.raises(InputError, match="none of the model's channels"):
        Fleet(model).update_many(Flights(["1"], np.array([1]), ["other"], np.ones((1, 1))))


def test_deviations_give_each_drivers_change_in_its_own_units(any_model, fleet):
    life = fleet.train.of_engines("1")
    for flights in (life, life.take(life.cycles > len(life) - 40)):
        last = predict(any_model, flights)[-1]
        moved = life.columns(list(last["drivers"]))
        assert list(last["deviations"]) == list(last["drivers"])
        assert list(last["deviations"].values()) == pytest.approx(
            moved[-35:].mean(axis=0) - moved[:20].mean(axis=0), rel=0.35
        )
