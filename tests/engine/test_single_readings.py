"""`update` plays a tape of the batch's own steps, so it has to answer just as a batch does."""

import json

import numpy as np
import pytest

from onwing.engine import Fleet, Model, Reading, RejectedError, Settings
from onwing.replay import read
from support import as_lines, with_nulls


def dirty(flights):
    random, log = np.random.default_rng(0), []
    for message in map(json.loads, as_lines(with_nulls(flights, 0.02)).splitlines()):
        values, kind = message.get("values"), random.integers(40)
        if values is None or kind > 9:
            log.append(message)
            continue
        log += [
            [message, message],
            [message, message | {"cycle": 0}],
            [message | {"cycle": message["cycle"] + 300}],
            [message | {"values": dict.fromkeys(values, -999)}],
            [message | {"values": {name: np.float64(own or np.nan) for name, own in values.items()}}],
            [Reading(**message | {"time": 1772359200, "phase": "cruise"})],
            [message | {"time": "2026-03-01T10:00:00." + "0" * 3000}],
            [message | {"values": {"other": 1}}, message | {"cycle": True}],
            [
                message,
                {
                    "engine": message["engine"],
                    "cycle": message["cycle"],
                    "event": "maintenance",
                    "action": "wash",
                },
            ],
            [message | {"engine": f"new {len(log)}"}, message],
        ][kind]
    return log


def assert_answers_as_a_batch(model, log):
    settings = Settings(uncertainty={"acceptable": 0.006})
    fleet, singly, refused = Fleet(model, settings), [], {}
    for k, message in enumerate(log):
        try:
            singly += filter(None, [fleet.update(message)])
        except RejectedError as error:
            refused[k] = str(error)
    batch = Fleet(model, settings).update_many(log)
    assert singly == list(batch)
    assert refused == {k: str(error) for k, error in batch.rejected.items()}
    assert len(fleet) > 16, "the actors' arrays were replaced on the way"


def test_dirty_feed_one_at_a_time(any_model, fleet):
    assert_answers_as_a_batch(any_model, dirty(fleet.train.of_engines("123456")))


@pytest.mark.slow
def test_airline_one_at_a_time(airline_folder):
    flights = read(airline_folder / "history.csv", events=airline_folder / "events.csv")
    assert_answers_as_a_batch(Model.load(airline_folder / "model.json"), dirty(flights))


@pytest.mark.parametrize("name", ["FD004", "DS02"])
def test_engines_with_conditions_one_at_a_time(nasa, name):
    flights = nasa.flights(name, "test" if name == "FD004" else "train")
    engines = sorted(set(flights.engines))[:8]
    log = dirty(flights.of_engines(engines)) + [
        m | {"engine": str(k)} for k, m in enumerate(dirty(flights.of_engines(engines[:1]))[:20], 900)
    ]
    assert_answers_as_a_batch(nasa.model(name, "logistic"), log)
