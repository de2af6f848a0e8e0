"""Files that show which engines still run."""

import json
from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import InputError, Model
from onwing.engine.training.lives import split_lives
from onwing.replay import evaluate, read
from onwing.replay.readers.files import merged
from onwing.replay.simulation.run_to_failure import simulate, write_cmapss

FLEET = simulate(6, seed=3)
WHOLE = FLEET.train
LIVES = {life.engine: life.end for life in split_lives(WHOLE)}
LAST = LIVES | {"2": 40, "4": LIVES["4"] - 20, "6": LIVES["6"] - 3}
PART = WHOLE.take(WHOLE.cycles <= np.array([LAST[engine] for engine in WHOLE.engines]))
EXPECTED = {engine: (engine in "135", LAST[engine]) for engine in LIVES}


def written(path, flights, **columns):
    """Each column is made from a row's life left, and the life left at its engine's last row."""
    lines = [["engine", "cycle", *flights.channels, *columns]]
    for engine, cycle, values in zip(flights.engines, flights.cycles, flights.values.tolist(), strict=True):
        facts = LIVES[engine] - cycle, LIVES[engine] - LAST[engine]
        lines.append([engine, cycle, *values, *(make(*facts) for make in columns.values())])
    path.write_text("\n".join(",".join(map(str, line)) for line in lines))
    return path


def ends(flights):
    return {life.engine: (life.failed, life.end) for life in split_lives(flights)}


SIGNS = {
    "flag on the last row": {"Failed": lambda left, final: int(left == 0)},
    "flag on every row": {"is_failed": lambda left, final: final == 0},
    "yes and no": {"failure": lambda left, final: "no" if final else "Yes"},
    "flag or nothing": {"failed": lambda left, final: "" if left else "1.0"},
    "censored": {"censored": lambda left, final: int(final > 0)},
    "status": {"status": lambda left, final: int(final == 0)},
    "status that falls": {"status": lambda left, final: int(left > 0)},
    "status in words": {"Status": lambda left, final: "In service" if final else "Failed"},
    "flag under any name": {"kaputt": lambda left, final: int(left == 0)},
    "RUL": {"RUL": lambda left, final: left},
    "RUL that ends at 1": {"RUL": lambda left, final: left + 1},
    "capped RUL": {"rul_capped": lambda left, final: min(left, 60)},
    "RUL of failed engines only": {"RUL": lambda left, final: "" if final else left},
    "RUL in hours": {"RUL": lambda left, final: 2.5 * left},
    "RUL under any name": {"target": lambda left, final: left},
    "flag beside a RUL counted from the last row": {
        "RUL": lambda left, final: left - final,
        "failed": lambda left, final: int(final == 0),
    },
}


@pytest.mark.parametrize("sign", SIGNS)
def test_engines_that_a_column_shows_to_run_are_censored(tmp_path, sign):
    assert ends(read(written(tmp_path / "f.csv", PART, **SIGNS[sign]))) == EXPECTED


@pytest.mark.parametrize(
    "column",
    [
        {"status": lambda left, final: 0},
        {"status": lambda left, final: left % 2},
        {"bleed": lambda left, final: "active"},
        {"position": lambda left, final: int(final > 0)},
        {"y": lambda left, final: np.sin(left) + 2},
        {"to next check": lambda left, final: left + 500},
    ],
)
def test_column_that_tells_nothing_of_failure_censors_no_engine(tmp_path, column):
    assert all(life.assumed for life in split_lives(read(written(tmp_path / "f.csv", PART, **column))))


@pytest.mark.parametrize("label", [lambda left: {"RUL": left}, lambda left: {"failed": left == 0}])
def test_json_lines_show_it_too(tmp_path, label):
    lines = (r.model_dump() | {"values": r.values | label(LIVES[r.engine] - r.cycle)} for r in PART)
    (path := tmp_path / "f.jsonl").write_text("\n".join(map(json.dumps, lines)))
    flights = read(path)
    assert (ends(flights), list(flights.channels)) == (EXPECTED, list(PART.channels))


def test_censoring_holds_through_choosing_and_merging(tmp_path):
    flights = read(written(tmp_path / "f.csv", PART, **SIGNS["flag on the last row"]))
    assert ends(flights.of_engines("12")) == {engine: EXPECTED[engine] for engine in "12"}
    early, late = flights.take(flights.cycles <= 30), flights.take(flights.cycles > 30)
    assert set(ends(early).values()) == {(False, 30)}
    assert ends(merged([late, early])[0]) == EXPECTED
    twice = EXPECTED | {f"{engine} (file 2)": end for engine, end in EXPECTED.items()}
    assert ends(merged([flights, flights])[0]) == twice


def test_engine_that_fails_between_two_readings_has_failed(tmp_path):
    flights = read(written(tmp_path / "f.csv", WHOLE.take(WHOLE.cycles % 10 == 0), **SIGNS["RUL"]))
    assert ends(flights) == {engine: (True, life) for engine, life in LIVES.items()}


@pytest.mark.slow
def test_fit_is_as_with_censored_and_says_when_it_can_only_assume(tmp_path):
    shown = Model.fit(read(written(tmp_path / "f.csv", PART, **SIGNS["censored"])), method="logistic")
    assert shown.id == Model.fit(PART, method="logistic", censored=["2", "4", "6"]).id
    assert not any("assumed" in note for note in shown.training.notes)
    notes = Model.fit(PART, method="logistic").training.notes
    assert sum(note.startswith("6 engines are assumed to have failed") for note in notes) == 1


def test_test_file_beside_its_labels_holds_no_failure(tmp_path):
    with pytest.raises(InputError, match=r"0 engines that ran to failure.* 6 that are censored or still run"):
        Model.fit(read(write_cmapss(FLEET, tmp_path)[1]), method="logistic")


@pytest.fixture(scope="module")
def quick_model(other_model_file):
    return Model.load(other_model_file)


def test_engines_that_still_run_are_not_scored_as_failures(quick_model, tmp_path):
    path = written(tmp_path / "f.csv", PART, **SIGNS["flag on every row"])
    for result in (evaluate(quick_model, path), evaluate(quick_model, read(path))):
        assert [engine.engine for engine in result.per_engine] == ["1", "3", "5"]
        assert "3 more still run" in result.labels


def test_capped_truth_is_stated_and_scored_as_capped(quick_model, tmp_path):
    true = evaluate(quick_model, written(tmp_path / "true.csv", PART, **SIGNS["RUL"]), cap=60)
    path = written(tmp_path / "f.csv", PART, RUL=lambda left, final: min(left, 60))
    capped = evaluate(quick_model, path)
    assert "capped at 60" in capped.labels
    assert "capped" not in true.labels
    assert capped.scores == [scores for scores in true.scores if scores.cap]
    assert capped.bands[:2] == true.bands[:2]
    assert capped.bands[-1].high == 60
    assert [scores.cap for scores in evaluate(quick_model, path, cap=125).scores] == [60, 60]


def test_capped_labels_of_engines_that_all_fail_give_the_uncapped_scores_too(quick_model, tmp_path):
    path = written(tmp_path / "f.csv", WHOLE, RUL=lambda left, final: min(left, 60))
    assert evaluate(quick_model, path).scores == evaluate(quick_model, WHOLE, cap=60).scores


def test_cap_is_noticed_in_a_file_of_labels(quick_model, tmp_path):
    (labels := tmp_path / "labels.txt").write_text("90\n90\n12\n90\n40\n90\n")
    assert evaluate(quick_model, FLEET.test, rul=labels).known_to == 90


def test_evaluate_refuses_data_whose_only_match_is_a_condition(quick_model):
    names = [name if name in WHOLE.conditions else f"x_{name}" for name in WHOLE.channels]
    with pytest.raises(InputError, match=r"no sensor matches.*expected .*, and saw setting1, .*x_T24"):
        evaluate(quick_model, replace(WHOLE, channels=names))


def test_evaluate_says_when_most_readings_are_refused(quick_model, caplog, monkeypatch):
    monkeypatch.setattr("logging.Logger.callHandlers", lambda log, record: caplog.handler.emit(record))
    values = WHOLE.values.copy()
    values[WHOLE.cycles > 20] = 1e40
    evaluate(quick_model, replace(WHOLE, values=values))
    assert [message[:25] for message in caplog.messages] == ["most readings are refused"]
