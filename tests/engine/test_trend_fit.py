"""What a `trend` fit makes of logs and readings as people keep them. The fleets are simulated."""

import re

import numpy as np
import pytest
from margin_support import holds, maintenance, margin_fleet, margin_log, with_values

from onwing.engine import Model
from onwing.engine.methods.trend import likelihood
from onwing.replay.scoring.fit_printout import fit_summary
from support import assert_close, predict


def fitted(log, limit=0):
    return Model.fit(log, limits={"margin": limit})


def printed(model):
    return "\n".join(fit_summary(model))


def in_order(log):
    return sorted(log, key=lambda m: (m["engine"], m["cycle"], "event" in m))


def wash_gives(model):
    return float(re.search(r"wash gives back about (\d+\.?\d*)", printed(model))[1])


def few(**options):
    return [m for m in margin_fleet(**options) if int(m["engine"]) < 6]


@pytest.mark.parametrize("second", ["wash", "rinse"])
def test_entries_on_successive_cycles_are_one_piece_of_work(washed, second):
    log = few()
    model = fitted(
        in_order(log + [maintenance(m["cycle"] + 1, second, m["engine"]) for m in log if "event" in m])
    )
    assert model.method.limits[0].path.routine_interval == pytest.approx(1000, abs=2)
    assert model.typical_life == pytest.approx(washed.typical_life, rel=0.15)
    assert ("joined to it as one piece of work" in printed(model)) == (second == "wash")


def test_actions_that_do_nothing_are_named_and_cost_the_fit_no_numbers(washed, monkeypatch):
    random, sizes, rows = np.random.default_rng(0), [], likelihood.Estimate.rows
    jobs = [maintenance(int(random.integers(10, 6000)), f"job {k % 100}", str(k % 6)) for k in range(600)]
    monkeypatch.setattr(
        likelihood.Estimate, "rows", lambda self: sizes.append(len(self.values)) or rows(self)
    )
    model = fitted(in_order(few() + jobs))
    assert max(sizes) < 50
    assert model.method.limits[0].path.routine_interval == pytest.approx(1000, rel=0.05)
    assert "No effect on margin was found of job" in printed(model)
    idle = next(
        a for a, e in zip(model.method.actions, model.method.limits[0].effects, strict=True) if e.idle
    )
    log = margin_log("1", 3_000)[0]
    assert predict(model, in_order([*log, maintenance(2_500, idle)]))[-1] == predict(model, log)[-1]


def test_one_kind_of_work_under_many_names_is_still_routine():
    log = [
        m | {"action": f"wash {(m['cycle'] // 1000 + 5 * int(m['engine'])) % 15}"} if "event" in m else m
        for m in few()
    ]
    assert fitted(log).method.limits[0].path.routine_interval == pytest.approx(1000, rel=0.05)


def test_washes_a_few_readings_apart_are_learned():
    assert wash_gives(fitted(margin_fleet(step=200))) == pytest.approx(10.4, rel=0.25)


def test_shop_visits_are_not_routine_however_far_the_limit_is():
    log = []
    for k in range(4):
        own = with_values(
            margin_log(str(k), 20_000, seed=k, step=50)[0], lambda c, v: v + 16 * ((c - 1) // 4000)
        )
        log += [m | {"action": "shop_visit"} if "event" in m and m["cycle"] % 4000 == 0 else m for m in own]
    (cause,) = fitted(log, -200).method.causes
    assert "wash" in cause.routine
    assert "shop_visit" not in cause.routine


def test_limit_that_is_out_of_reach_is_said_to_be(washed):
    assert "Warning: the limit of margin is out of reach" in printed(fitted(few(step=50), -5000))
    assert "Warning" not in printed(washed)


def test_fit_that_loses_to_its_baseline_says_so():
    # Each engine wears at one exact rate, which a line finds at once. A third of them are far quicker.
    log = [
        {
            "engine": str(k),
            "cycle": cycle,
            "values": {"margin": 60 - rate * cycle + 1e-4 * (-1) ** (cycle // 10)},
        }
        for k, rate in enumerate([0.01, 0.011, 0.05, 0.012, 0.06, 0.009])
        for cycle in range(10, 900, 10)
    ]
    model = fitted(log)
    assert model.validation.rmse > model.validation.baseline_rmse
    assert "Warning: on held-out engines this model does worse than a straight line" in printed(model)


def test_fit_says_at_which_conditions_the_limit_applies(airline_folder):
    model = Model.load(airline_folder / "model.json")
    assert f"applies at the mean conditions: oat {model.correction.centre[0]:.4g}." in printed(model)


def smoothed(log, weights):
    """Each margin becomes the weighted mean of the engine's latest ones, the newest first."""
    past, out = {}, []
    for m in log:
        if "values" in m:
            own = past[m["engine"]] = [m["values"]["margin"], *past.get(m["engine"], [])][: len(weights)]
            m = m | {"values": {"margin": np.average(own, weights=weights[: len(own)])}}
        out.append(m)
    return out


@pytest.mark.parametrize(
    "weights", [[1] * 10, (0.8 ** np.arange(40)).tolist()], ids=["moving", "exponential"]
)
def test_smoothed_channel_is_noticed_and_its_lag_allowed_for(washed, weights):
    model, (log, end) = fitted(smoothed(few(), weights)), margin_log("1", 6_500, 0.0045, 20)
    assert "margin looks smoothed" in printed(model)
    assert "smoothed" not in printed(washed)
    assert wash_gives(model) == pytest.approx(wash_gives(washed), rel=0.2)
    predictions = predict(model, log := smoothed(log, weights))
    assert holds(predictions[-1], end)
    assert not {"recovered", "unexplained_gain"} & {flag for p in predictions for flag in p["flags"]}
    assert_close(predict(model, log[:130], "reference"), predictions[:129])


def test_channel_that_comes_and_goes_is_not_taken_to_be_washed():
    log = [
        {
            "engine": str(k),
            "cycle": cycle,
            "values": {"margin": 60 - 0.004 * cycle - 8 * (cycle % 700 > 640) + noise},
        }
        for k in range(4)
        for cycle, noise in zip(
            range(10, 6000, 10), np.random.default_rng(k).normal(0, 0.5, 599), strict=True
        )
    ]
    assert fitted(log).method.limits[0].path.routine_interval == 0
