"""Each limit's level some cycles from now."""

import numpy as np
import pytest
from levels_support import (
    FOULING,
    INTERVAL,
    INTERVAL_SPREAD,
    RATE,
    START,
    changed,
    flown,
    fouled,
    stated,
    steady,
    work,
)

from interface_support import TREND, V1
from onwing.engine import Fleet, InputError, Model, Prediction
from onwing.engine.scenario import Scenario
from support import parsed


def fleet_after(model, messages, **options):
    fleet = Fleet(model, **options)
    fleet.update_many(messages)
    return fleet


def levels(fleet, *cycles):
    """A row for each number of cycles: p05, p50 and p95."""
    (prediction,) = fleet.forecast(ahead=cycles)
    return np.array([[at.p05, at.p50, at.p95] for at in prediction.causes["margin"].ahead.values()])


def washed_fleet(last):
    cycles, washes = np.arange(10, last + 1, 10), range(INTERVAL, last + 1, INTERVAL)
    margins = START + RATE * cycles - fouled(cycles, washes)
    model = stated(washed=True, rate_wander=0.0, level_wander=0.0, doubt=0.0, noise=0.001)
    return fleet_after(model, flown(1, cycles, margins, [work(1, cycle, "wash") for cycle in washes]))


@pytest.mark.parametrize("sign", [1, -1])
def test_level_follows_the_engines_own_rate_with_its_quantiles_in_order(sign):
    cycles = np.arange(10, 1501, 10)
    fleet = fleet_after(stated(sign=sign), flown(1, cycles, sign * (START + 1.3 * RATE * cycles)))
    found = levels(fleet, 100, 1000)
    assert found[:, 1] == pytest.approx(sign * (START + 1.3 * RATE * np.array([1600, 2500])), abs=0.3)
    assert (np.diff(found) > 0).all()
    assert np.ptp(found[1]) > 2 * np.ptp(found[0])


@pytest.mark.parametrize("ahead", [20, 150, 300, 700, 2000])
def test_level_is_the_mean_of_futures_whose_washes_come_at_uncertain_times(ahead):
    random, now = np.random.default_rng(0), 1900
    intervals = random.normal(INTERVAL, INTERVAL_SPREAD * INTERVAL, (4000, 12))
    washes = 1600 + np.insert(intervals[intervals[:, 0] > now - 1600], 0, 0, axis=1).cumsum(axis=1)
    futures = [START + RATE * (now + ahead) - fouled(now + ahead, own) for own in washes]
    ((low, median, high),) = levels(washed_fleet(now), ahead)
    assert median == pytest.approx(np.mean(futures), abs=0.07 * FOULING)
    if ahead > 100:
        assert (high - low) / 3.29 == pytest.approx(np.std(futures), rel=0.25)


def test_level_gains_on_the_lasting_wear_over_a_wash_that_is_due_and_loses_after_one_just_done():
    for last, side in ((1900, 1), (2000, -1)):
        fleet = washed_fleet(last)
        now = fleet.forecast()[0].causes["margin"].level
        assert side * (levels(fleet, 180)[0, 1] - now - 180 * RATE) > 1


@pytest.mark.parametrize(
    "path",
    [
        {},
        {"power": 0.0, "shift": 0.3, "noise_growth": 0.02, "correlated_noise": 0.01, "widening": 1.3},
        {
            "power": 2.0,
            "routine_gain": 0.01,
            "routine_cleaning": 0.6,
            "early_loss": 0.1,
            "early_cycles": 900.0,
        },
        {"routine_interval": 0.0, "fouling_spread": 0.02},
    ],
)
def test_compiled_levels_equal_the_plain_reference(path):
    model, cycles = stated(washed=True, **path), np.arange(50, 1000, 50)
    margins = START + RATE * cycles + np.sin(cycles)
    change = {"engine": "1", "cycle": 300, "event": "sensor_change", "sensor": "margin"}
    messages = [
        *flown(1, cycles, margins + 2 * (cycles > 300), [change, work(1, 500, "wash")]),
        *flown("first seen in mid-life", cycles + 3000, margins - 30),
        *flown("overhauled", cycles, margins, [{"engine": "overhauled", "cycle": 950, "event": "overhaul"}]),
    ]
    compiled, plain = (
        fleet_after(model, messages, backend=backend)._pool.forecast(
            [message["engine"] for message in messages], Scenario((1, 250, 900, 9000))
        )
        for backend in ("compiled", "reference")
    )
    assert compiled.levels.table.shape == (3, 1, 4)
    for name in compiled.levels.table.dtype.names:
        assert compiled.levels.table[name] == pytest.approx(plain.levels.table[name], rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("journal", [False, True])
def test_looking_ahead_changes_no_state_and_only_adds_its_field(journal):
    flights, later = steady(engines=2), {"engine": "1", "cycle": 2020, "values": {"margin": 40.0}}
    fleet, untouched = (fleet_after(stated(), flights, journal=journal) for _ in range(2))
    ahead = parsed(fleet.forecast(ahead=[1000, 250, 250]).json_lines())
    assert [Prediction.model_validate(each).model_dump(mode="json") for each in ahead] == ahead
    assert [list(each["causes"]["margin"].pop("ahead")) for each in ahead] == [["250", "1000"]] * 2
    assert ahead == parsed(fleet.forecast().json_lines())
    assert fleet.update(later) == untouched.update(later)
    assert "ahead" not in fleet.forecast()[0].model_dump_json()


def test_each_limit_has_its_own_levels_in_the_table_and_a_visit_has_none():
    fleet = Fleet(model := Model.load(TREND / "model.json"))
    fleet.update_many(parsed(b"\n".join((TREND / "readings.jsonl").read_bytes().splitlines()[:24])))
    answer = fleet.forecast(ahead=1)
    table = answer.to_pandas()
    assert {cause.limit is None for cause in model.method.causes} == {True, False}
    for name, cause in answer[-1].causes.items():
        assert bool(cause.ahead) == (f"{name}.ahead_1_p50" in table) == (cause.limit is not None)
        if cause.ahead:
            assert cause.ahead["1"].p05 < cause.level < cause.ahead["1"].p95
            assert table[f"{name}.ahead_1_p95"].iloc[-1] == pytest.approx(cause.ahead["1"].p95, rel=1e-5)


def test_fleet_with_no_engine_has_no_levels():
    assert Fleet(stated()).forecast(ahead=[10]) == []


@pytest.mark.parametrize(
    "ahead", [[], [0], [-5], [2.5], [True], [np.nan], [10**400], "", "1,,2", "soon", range(1, 99)]
)
def test_bad_cycles_are_refused_with_an_example(ahead):
    with pytest.raises(InputError, match="such as 250,1000"):
        Fleet(stated()).forecast(ahead=ahead)


def test_model_with_no_limit_is_refused():
    def without_limits(content):
        content["method"]["limits"] = []

    with pytest.raises(InputError, match="of the method logistic, so it has no level"):
        Fleet(Model.load(V1 / "model.json")).forecast(ahead=[10])
    with pytest.raises(InputError, match="only shop visits, so it has no level"):
        Fleet(changed(Model.load(TREND / "model.json"), without_limits)).forecast(ahead=[10])
