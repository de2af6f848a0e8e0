"""Scores of the levels ahead, `since`, and the warning of a model that is scored on its own data."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from levels_support import NOISE, RATE, START, changed, flown, fouled, stated, steady, work

from onwing.engine import Fleet, Flights, InputError, Model
from onwing.engine.training.lives import split_lives
from onwing.engine.training.samples import samples_of
from onwing.replay import evaluate, read
from onwing.replay.scoring.comparison import chance_of, groups_of
from onwing.replay.scoring.overlap import fitted_rows

CYCLES = np.arange(20, 1001, 20)
LINE = START + RATE * CYCLES


def scored(messages, model=None, ahead=100, **options):
    (scores,) = evaluate(model or stated(), Flights.from_messages(messages), ahead=ahead, **options).ahead
    return scores


def test_forecast_is_what_a_fleet_gives_that_has_had_only_the_past():
    model = stated(washed=True)
    washes = [work(1, cycle, "wash") for cycle in (200, 430, 700)]
    messages = flown(1, CYCLES, LINE - fouled(CYCLES, (200, 430, 700)) + np.sin(CYCLES), washes)
    (trace,) = scored(messages, model).traces
    assert trace.ages.tolist() == CYCLES[5:].tolist()
    for origin in (20, 200, 420, 440, 900):
        fleet = Fleet(model)
        fleet.update_many([each for each in messages if each["cycle"] + ("event" in each) <= origin])
        expected = fleet.forecast(ahead=100)[0].causes["margin"].ahead["100"].p50
        assert trace.median[trace.ages == origin + 100] == pytest.approx([expected], rel=1e-5)


def test_scores_of_a_true_model_are_those_of_the_noise():
    model = stated(rate_spread=1e-9, start_spread=1e-6, rate_wander=0.0, level_wander=0.0, doubt=0.0)
    (scores,) = evaluate(model, steady(engines=40, last=1000), ahead=200).ahead
    assert (scores.pairs, scores.engines) == (40 * 40, 40)
    assert scores.rmse == pytest.approx(NOISE, rel=0.1)
    assert scores.coverage == pytest.approx(0.9, abs=0.04)
    assert scores.baselines.last_value == pytest.approx(np.sqrt(2 * NOISE**2 + (200 * RATE) ** 2), rel=0.1)


def test_baselines_use_only_the_run_so_far():
    margins = LINE + np.sin(CYCLES) + 4 * (CYCLES > 400)
    (trace,) = scored(flown(1, CYCLES, margins, [work(1, 400, "shop_visit")])).traces
    k, run = trace.ages == 900, (CYCLES > 400) & (CYCLES <= 800)
    assert trace.last_value[k] == pytest.approx(margins[CYCLES == 800])
    assert trace.straight_line[k] == pytest.approx(np.polyval(np.polyfit(CYCLES[run], margins[run], 1), 900))
    assert trace.straight_line[trace.ages == 540] == pytest.approx(margins[20:22].mean())


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ({"event": "maintenance", "action": "shop_visit"}, "work"),
        ({"event": "sensor_change", "sensor": "margin"}, "sensor_change"),
        ({"event": "overhaul"}, "new_life"),
        ({"event": "maintenance", "action": "wash"}, None),
        ({"event": "sensor_change", "sensor": "oil"}, None),
    ],
)
def test_pairs_that_span_what_no_forecast_counts_on_are_left_out_and_counted(event, reason):
    is_wash = event.get("action") == "wash"
    messages = flown(
        1, CYCLES, LINE - is_wash * fouled(CYCLES, [500]), [{"engine": "1", "cycle": 500} | event]
    )
    scores = scored(messages, stated(washed=is_wash), ahead=200)
    left_out = {name: count for name, count in scores.left_out if count}
    if reason == "sensor_change":  # The new sensor's first eight readings are spent on its offset.
        assert (left_out, scores.pairs) == ({reason: 2, "no_reading": 8}, 22)
    else:
        assert left_out == ({reason: 10} if reason else {})
        assert scores.pairs == 40 - sum(left_out.values())


def test_new_sensors_offset_is_no_error_of_the_forecast():
    change = {"engine": "1", "cycle": 300, "event": "sensor_change", "sensor": "margin"}
    assert scored(flown(1, CYCLES, LINE + 5 * (CYCLES > 300), [change]), since=600).rmse < 0.5


def test_garbage_is_neither_truth_nor_a_baseline():
    margins = LINE.copy()
    margins[[20, 30, 40]] = -999, np.nan, LINE[40] + 25
    scores = scored(flown(1, CYCLES, margins))
    assert (scores.pairs, scores.left_out.no_reading) == (39, 3)
    assert scores.rmse < 0.1
    assert scores.baselines.last_value == pytest.approx(-100 * RATE)


def test_readings_are_corrected_for_the_conditions_by_each_model_itself(airline_folder):
    model = Model.load(airline_folder / "model.json")
    blind = changed(model, lambda content: content.update(correction=None))
    history = read(airline_folder / "history.csv", events=airline_folder / "events.csv").of_engines(
        [101, 102]
    )
    corrected, raw = evaluate([model, blind], history, ahead=600).ahead
    assert corrected.pairs == raw.pairs
    assert set(raw.traces[0].read) <= set(history.columns(["egt_margin"])[:, 0])
    assert corrected.baselines.last_value < 0.9 * raw.baselines.last_value


def test_only_the_models_own_phase_is_truth():
    model = changed(stated(), lambda content: content.update(phases=["takeoff"]))
    messages = [
        *flown(1, CYCLES, LINE, phase=["takeoff"] * len(CYCLES)),
        *flown(1, CYCLES, LINE + 9, phase=["cruise"] * len(CYCLES)),
    ]
    scores = scored(sorted(messages, key=lambda each: each["cycle"]), model)
    assert (scores.pairs, scores.rmse < 0.1) == (45, True)


@pytest.mark.parametrize(("engines", "resampled"), [(12, "engines"), (2, "blocks")])
def test_better_of_two_models_is_named_on_the_same_pairs(engines, resampled):
    good, bad = stated(), stated(rate=3 * RATE, rate_spread=1e-9, rate_wander=0.0, level_wander=1e-4)
    result = evaluate([bad, good], steady(engines, step=40, last=3000), ahead=200)
    (comparison,), (first, second) = result.comparisons, result.ahead
    assert (comparison.better, comparison.significant, comparison.resampled) == (good.id, True, resampled)
    assert comparison.difference == pytest.approx(second.rmse - first.rmse)
    assert [each.ages.tolist() for each in first.traces] == [each.ages.tolist() for each in second.traces]


def test_model_is_no_better_than_itself():
    (comparison,) = evaluate([stated(), stated()], steady(last=600), ahead=100).comparisons
    assert (comparison.better, comparison.p, comparison.significant) == (None, 1, False)


def test_errors_that_go_together_within_an_engine_count_once():
    engines, ages = [*map(str, range(12))], [np.arange(500)] * 12
    first, second = np.repeat([2.0] * 7 + [1.0] * 5, 500), np.repeat([1.0] * 7 + [2.0] * 5, 500)
    assert chance_of(first, second, groups_of(engines, ages, 10)[1]) == pytest.approx(0.774, abs=0.03)
    assert groups_of(["1"], [np.arange(1000)], 200)[1].tolist() == [0] * 500 + [1] * 500


def test_since_takes_a_cycle_or_a_date_for_levels_and_for_lives():
    days = [(date(2026, 1, 1) + timedelta(k)).isoformat() for k in range(len(CYCLES))]
    flights = Flights.from_messages(flown(1, CYCLES, START - 0.07 * CYCLES, time=days))
    for since in (600, "600", "2026-01-30", date(2026, 1, 30)):
        assert evaluate(stated(-0.07), flights, ahead=100, since=since).ahead[0].traces[0].ages[0] == 700
        assert evaluate(stated(-0.07), flights, since=since).traces[0].ages[0] == 600


def test_since_also_holds_for_a_model_of_failures(model, fleet):
    result = evaluate(model, fleet.train.of_engines("12"), since=60)
    assert [trace.ages[0] for trace in result.traces] == [60, 60]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ahead": 5000}, "nothing to score; give fewer cycles"),
        ({"ahead": 100, "since": 5000}, "ends at cycle 2,000"),
        ({"ahead": 100, "since": "2026-01-01"}, "no times"),
        ({"ahead": 100, "since": "01/02/2026"}, "nor a date that reads one way"),
        ({"ahead": 100, "since": -5}, "is no cycle"),
        ({"ahead": 100, "cap": 125}, "leave out one"),
        ({}, "score the levels with --ahead"),
    ],
)
def test_mistake_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(stated(), steady(), **options)


def test_engines_that_a_model_of_failures_was_fitted_to_are_told_from_their_namesakes(model, fleet):
    assert set(fleet.test.engines) & set(fleet.train.engines)
    assert not fitted_rows(model, fleet.test).any()
    (warning,) = evaluate(model, fleet.train.of_engines("12")).warnings
    assert "engine 1, 2, up to cycle" in warning


@pytest.mark.parametrize("with_samples", [False, True])
def test_only_the_flights_that_a_fit_saw_are_known_as_such(airline_folder, with_samples):
    history, later = (read(airline_folder / name) for name in ("history.csv", "later.csv"))
    samples = {life.engine: samples_of(history, life, "egt_margin") for life in split_lives(history)}

    def set_samples(content):
        for life in content["training"]["lives"]:
            life["samples"] = samples[life["engine"]] if with_samples else []

    model = changed(Model.load(airline_folder / "model.json"), set_samples)
    whole = Flights.from_messages([*history, *later])
    seen = fitted_rows(model, whole)
    assert seen[: len(history)].mean() > 0.98
    assert not seen[len(history) :].any()
    noise = np.random.default_rng(0).normal(0, 0.5, whole.values.shape)
    assert not fitted_rows(model, replace(whole, values=whole.values + noise)).any()
    assert evaluate(model, whole, ahead=200, since="2026-03-01").warnings == []
