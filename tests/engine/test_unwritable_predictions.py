"""What users get when a prediction outgrows its buffer, or holds a number that is not finite."""

import math

import numpy as np
import pytest

from onwing.connectors.follow import Line
from onwing.dashboard.board import Board
from onwing.engine import Fleet, Model, OnwingError
from onwing.engine.actors.alerts import ALERT, follow_levels
from onwing.engine.columns import RAISED, STAMP, new_results
from onwing.engine.kernels.tape import taped
from onwing.engine.wire.encode import PredictionEncoder
from onwing.planning import plan
from support import ROOT, parsed

TREND = ROOT / "tests/formats/v2/trend"
MODEL = Model.load(TREND / "model.json")
READINGS = parsed(b"\n".join((TREND / "readings.jsonl").read_bytes().splitlines()[:3]))


def test_predictions_come_whole_when_the_first_buffer_is_too_small(monkeypatch):
    expected = Fleet(MODEL).update_many(READINGS)
    lines, predictions = expected.json_lines(), list(expected)
    monkeypatch.setattr(PredictionEncoder, "room", lambda *_: 100)
    assert Fleet(MODEL).update_many(READINGS).json_lines() == lines
    assert list(map(Fleet(MODEL).update, READINGS)) == predictions


@pytest.fixture(params=[math.nan, math.inf])
def fault(request, monkeypatch):
    """Spoils the life of each batch's last prediction."""

    def write(self, texts, stamps, results, room):
        taped(results.quantiles[-1:].fill, request.param)
        return original(self, texts, stamps, results, room)

    original = PredictionEncoder.write
    monkeypatch.setattr(PredictionEncoder, "write", write)


def naming(reading):
    return rf"engine '{reading['engine']}', cycle {reading['cycle']}: .* no finite rul\.p05"


def test_update_names_the_engine_and_cycle_of_a_numerical_fault(fault):
    fleet = Fleet(MODEL)
    for reading in READINGS:
        with pytest.raises(OnwingError, match=naming(reading)):
            fleet.update(reading)


def test_answer_names_a_faulty_prediction_and_still_gives_the_others(fault):
    answer = Fleet(MODEL).update_many(READINGS)
    assert parsed(answer.json_lines())[-1]["rul"]["p50"] is None
    assert [each.cycle for each in answer[:-1]] == [each["cycle"] for each in READINGS[:-1]]
    for index in (-1, slice(None)):
        with pytest.raises(OnwingError, match=naming(READINGS[-1])):
            answer[index]


def test_plan_counts_a_faulty_prediction_and_uses_the_one_before(fault):
    result = plan(Fleet(MODEL).update_many(READINGS))
    assert "Lines that are no predictions were skipped: 1." in result.notes
    assert [each.cycle for each in result.engines] == [READINGS[-2]["cycle"]]


def test_dashboard_counts_a_faulty_prediction_and_shows_the_one_before(fault):
    board = Board("predictions")
    board.take(Line(line, 0) for line in Fleet(MODEL).update_many(READINGS).json_lines().splitlines())
    assert board.status()["skipped"] == 1
    assert [entry.summary.cycle for entry in board.entries()] == [READINGS[-2]["cycle"]]


@pytest.mark.parametrize("level", range(RAISED + 1))
def test_risks_that_are_nan_neither_raise_nor_clear_an_alert(level):
    results, states = new_results(5, RAISED, 1, 1), np.array([(level, 0)], ALERT)
    results.risks.fill(math.nan)
    follow_levels(np.zeros(5, STAMP), results, states, 0.2, 0.1, 1)
    assert results.summary["alert"].tolist() == [level] * 5
