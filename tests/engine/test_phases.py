"""Several readings a flight. The fleets are simulated."""

import numpy as np
import pytest

from onwing.engine import Fleet, Flights, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.engine.feed_check import FeedCheck
from onwing.replay import evaluate
from onwing.replay.stream import messages
from onwing.state import snapshot
from support import assert_close, assert_sound, parsed, predict

PHASES = {"takeoff": (900, 1.0, 12), "cruise": (650, -0.4, 7)}
"""The level of the temperature, and how it answers the outside air and wear."""


def phased(engines, seed, phases=tuple(PHASES)):
    random, log = np.random.default_rng(seed), []
    for engine in range(engines):
        life = round(random.lognormal(np.log(120), 0.25))
        for cycle in range(1, life + 1):
            for phase, (level, by_air, by_wear) in PHASES.items():
                air, wear = (
                    random.normal(15 if phase == "takeoff" else -50, 8),
                    np.expm1(3 * cycle / life) / np.expm1(3),
                )
                values = {
                    "air": air,
                    "egt": level + by_air * air + by_wear * wear + random.normal(0, 1.5),
                    "flow": level * 3 + wear * 9 + random.normal(0, 2),
                }
                log += [{"engine": str(engine), "cycle": cycle, "phase": phase, "values": values}] * (
                    phase in phases
                )
    return log


@pytest.fixture(scope="module", params=["calibrated", "logistic", "trend"])
def fit(request):
    options = {"limits": {"egt": 927}} if request.param == "trend" else {"method": request.param}
    if request.param == "logistic":
        options["features"] = ["egt", "flow"]
    return lambda log: Model.fit(log, conditions=["air"], **options)


@pytest.fixture(scope="module")
def both(fit):
    return fit(phased(11, 0))


@pytest.mark.slow
def test_takeoff_and_cruise_together_predict_as_well_as_the_better_alone(fit, both):
    def error(model, phases):
        log = phased(40, 1, phases)
        ends, answer = {m["engine"]: m["cycle"] for m in log}, Fleet(model).update_many(log)
        truth = np.array([ends[engine] for engine in answer.engines]) - answer.cycles
        assert len(answer) == len(log)
        # `logistic` is tuned on whole lives, and trades its last cycles for them.
        scored = (truth < (np.inf if model.method.name == "logistic" else 60)) & [
            m["phase"] == list(phases)[-1] for m in log
        ]  # Once a flight is all in.
        return np.sqrt(np.mean((answer.rul_quantiles[:, 3] - truth)[scored] ** 2))

    alone = [
        error(fit(phased(11, 0, [phase])), [phase])
        for phase in (both.phases if both.method.causes else PHASES)
    ]
    assert error(both, PHASES) <= min(alone) * (1 + 1e-9)


@pytest.mark.slow
def test_each_phase_is_answered_and_corrected_on_its_own(both):
    log = phased(1, 2)
    predictions = predict(both, log)
    assert [(p["cycle"], p["phase"]) for p in predictions] == [(m["cycle"], m["phase"]) for m in log]
    for prediction in predictions:
        assert_sound(prediction)
        assert not prediction["sensors"]
    assert all(noise < 2.5 for noise in both.sensors.noise)
    assert evaluate(both, Flights.from_messages(log + phased(3, 2)[len(log) :])).engines > 0


@pytest.mark.slow
def test_order_and_spelling_of_the_phases_make_no_difference(both):
    log = phased(1, 3)
    swapped = [log[k ^ 1] | {"phase": log[k ^ 1]["phase"].upper()} for k in range(len(log))]
    assert_close(
        [p["rul"] for p in predict(both, swapped)[1::2]], [p["rul"] for p in predict(both, log)[1::2]]
    )


@pytest.mark.slow
def test_backends_batches_and_restarts_agree_with_missing_and_strange_phases(both):
    random = np.random.default_rng(0)
    log = [
        m | {"phase": "climb"} if random.random() < 0.1 else m for m in phased(1, 4) if random.random() < 0.8
    ]
    log[60] |= {"cycle": 400}
    pool, lines = ActorPool(both, Settings()), b""
    for line in messages(Flights.from_messages(log)):
        restored = ActorPool(both, Settings()) if len(lines) % 7 == 0 else pool
        snapshot.restore(restored, list(snapshot.take(pool, pool.table.slots)))
        pool = restored
        lines += pool.json_lines(pool.process(pool.decoder.decode([line])))
    assert parsed(lines) == predict(both, log)
    assert_close(predict(both, log, "reference"), parsed(lines))


@pytest.mark.slow
def test_feed_that_lacks_a_phase_is_still_used_and_says_so(both):
    predictions = predict(both, phased(1, 5, both.phases[:1]))
    assert predictions[-1]["rul"]["p50"] < 15
    assert ("missing_sensors" in predictions[-1]["flags"]) == (len(both.phases) == 2)


@pytest.mark.slow
def test_feed_with_none_of_the_phases_is_told_of(both):
    pool = ActorPool(both, Settings())
    outcome = pool.process(pool.decoder.convert([m | {"phase": "TO"} for m in phased(1, 5, ["takeoff"])]))
    assert "has got TO" in FeedCheck(both).observe(outcome, lambda k: None)[0].replace('"', "")


def test_phase_that_comes_twice_is_a_repeat_or_a_conflict(model, fleet):
    first, second = (
        reading.model_dump() | {"cycle": 1} for reading in fleet.test.of_engines("1").take(np.arange(2))
    )
    sent = [first | {"phase": 1}, second | {"phase": 2}, first | {"phase": "1"}, second | {"phase": 1}, first]
    answer = Fleet(model).update_many(sent)
    assert ([p.phase for p in answer], {k: error.reason for k, error in answer.rejected.items()}) == (
        ["1", "2"],
        {3: "conflict", 4: "conflict"},
    )
