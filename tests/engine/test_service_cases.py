"""Simulated streams whose true lives are known, from among the data."""

import gzip

import pytest

from onwing.engine import Model
from onwing.replay.simulation.airline import simulate_airline
from support import parsed, predict


@pytest.fixture(scope="module")
def readme_model(made_once):
    def write(path):
        Model.fit(simulate_airline().history, limits={"egt_margin": 0}, conditions=["oat"]).save(path)

    return Model.load(made_once("readme.json", write))


@pytest.fixture
def case(nasa):
    return lambda name: parsed(
        gzip.decompress((nasa.folder.parent / f"cases/service/{name}.jsonl.gz").read_bytes())
    )


def holds(prediction, life):
    return prediction["rul"]["p05"] <= life <= prediction["rul"]["p95"]


def test_washes_that_come_late_with_no_journal(narrowbody_model, case):
    last = predict(narrowbody_model, case("washes-late"))[-1]
    assert holds(last, 1550)
    assert last["rul"]["p50"] < 3000


def test_probe_that_reads_low(narrowbody_model, case):
    last = predict(narrowbody_model, case("probe-reads-low"))[-1]
    assert "unexplained_gain" in last["flags"]
    assert last["alert"] == "warning"
    assert holds(last, 2100)


def test_rating_that_is_raised(narrowbody_model, case):
    predictions = predict(narrowbody_model, case("rating-raised"))
    before, last = next(p for p in reversed(predictions) if p["cycle"] <= 12_967), predictions[-1]
    share = last["causes"]["egt_margin"]["level"] / before["causes"]["egt_margin"]["level"]
    assert "unknown_action" in last["flags"]
    assert holds(last, 3100)
    assert last["rul"]["p50"] == pytest.approx(share * before["rul"]["p50"], rel=0.2)


def test_air_in_fahrenheit(readme_model, case):
    last = predict(readme_model, case("air-in-fahrenheit"))[-1]
    assert last["sensors"] == {"oat": "implausible"}
    assert holds(last, 2863)


def test_wear_that_speeds_up(readme_model, case):
    end = 7377 + 779
    before_the_limit = [p for p in predict(readme_model, case("wear-speeds-up")) if 7377 <= p["cycle"] < end]
    assert len(before_the_limit) > 750
    assert sum(not p["flags"] and p["eol"]["p05"] > end for p in before_the_limit) < 300


def test_worn_engine_with_a_low_counter(readme_model, case):
    assert holds(predict(readme_model, case("worn-with-low-counter"))[-1], 3130)
