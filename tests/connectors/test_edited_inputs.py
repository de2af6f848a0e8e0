"""A worker with a state file and no journal, whose inputs or state have changed. The fleets are simulated."""

import json
import shutil

import pytest

from onwing.cli.main import main
from onwing.engine import Model
from support import TIMES, as_lines, engine_log, event, parsed, predict


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def call(model, log, *flags, status=0):
        if log is not None:
            (tmp_path / "in.jsonl").write_text("".join(json.dumps(message) + "\n" for message in log))
        outputs = "--state state.db --sink out.jsonl --alerts alerts.jsonl --rejects rejects.jsonl"
        source = ["--source", "in.jsonl"] * (log is not None)
        assert main(["run", "--model", str(model), *outputs.split(), *source, *flags]) == status
        return capfd.readouterr().err

    return call


def written(folder, name="out"):
    return parsed((folder / f"{name}.jsonl").read_bytes())


def keys(messages):
    return [(each["engine"], each["cycle"]) for each in messages if each.get("event") is None]


@pytest.mark.parametrize("loss", ["removed", "emptied"])
def test_new_state_keeps_the_old_output_under_another_name(run, tmp_path, model_file, fleet, loss):
    log = engine_log(fleet.train, "1")
    run(model_file, log)
    old = (tmp_path / "out.jsonl").read_bytes()
    for k in (1, 2):
        (tmp_path / "state.db").unlink() if loss == "removed" else (tmp_path / "state.db").write_bytes(b"")
        assert f"out.{k}.jsonl" in run(model_file, log[:5])
    assert ((tmp_path / "out.1.jsonl").read_bytes(), len(written(tmp_path))) == (old, 5)
    assert not list(tmp_path.glob("rejects.*.jsonl"))


@TIMES
@pytest.mark.parametrize(
    "edit", ["rows deleted", "rows added", "last row deleted", "wrong number", "engine added"]
)
def test_rebuild_on_an_edited_history_publishes_just_the_new_flights(
    run, tmp_path, model_file, other_model_file, fleet, clock, edit
):
    lives = [clock(engine_log(fleet.train, engine)[:60]) for engine in "1234"]
    lives[2][30:] = [event("removal", 30, "3")]
    log = sorted((each for life in lives[:3] for each in life), key=lambda each: each["cycle"])
    old, new = ([each for each in log if (each["cycle"] > 40) == later] for later in (False, True))
    run(other_model_file, old[:20] + old[35:] if edit == "rows added" else old)
    before, alerts = written(tmp_path), written(tmp_path, "alerts")
    edited = {
        "rows deleted": old[:20] + old[35:],
        "last row deleted": old[:-1],
        "wrong number": [*old[:20], old[20] | {"cycle": 500}, *old[21:]],
        "engine added": lives[3][:10] + old,
    }.get(edit, old)
    run(model_file, edited + new, "--rebuild")
    news = lives[3][:10] * (edit == "engine added") + new
    expected = [
        each for each in predict(Model.load(model_file), edited + new) if keys([each])[0] in keys(news)
    ]
    assert written(tmp_path) == before + expected
    assert [each for each in written(tmp_path, "alerts") if each["event"]] == [
        each for each in alerts if each["event"]
    ]
    run(model_file, edited + new)
    assert written(tmp_path) == before + expected


def test_rebuild_finds_its_place_in_a_counter_that_started_again(
    run, tmp_path, model_file, other_model_file, fleet
):
    second = [each | {"engine": "1"} for each in engine_log(fleet.train, "2")[:40]]
    log = [*engine_log(fleet.train, "1")[:80], event("overhaul", 80), *second]
    run(other_model_file, log[:-20])
    run(model_file, log[5:], "--rebuild")
    assert keys(written(tmp_path)) == keys(log)


def test_rebuild_refuses_a_history_that_is_cut_short(run, tmp_path, model_file, other_model_file, fleet):
    log = parsed(as_lines(fleet.test.take(fleet.test.cycles < 20)))
    run(other_model_file, log)
    assert "whole history" in run(model_file, log[: len(log) // 2], "--rebuild", status=2)
    run(other_model_file, log)
    assert keys(written(tmp_path)) == keys(log)


@pytest.mark.slow
def test_late_row_in_the_events_is_rejected_and_the_worker_goes_on(run, tmp_path, airline_folder):
    for name in ("history.csv", "events.csv"):
        shutil.copy(airline_folder / name, tmp_path)
    flags = airline_folder / "model.json", None, "--source", "history.csv", "--events", "events.csv"
    run(*flags)
    before = written(tmp_path)
    engine, cycle = keys(before)[-1]
    with (tmp_path / "events.csv").open("a") as file:
        file.write(f"{engine},{cycle - 500},,wash,\n{engine},{cycle},,trim,\n")
    with (tmp_path / "history.csv").open("a") as file:
        file.write(f"{engine},{cycle + 20},2040-01-01T00:00:00Z,15,40,4000\n")
    for _ in range(2):
        run(*flags)
        *same, last = written(tmp_path)
        assert (same, last["cycle"], last["maintenance"]) == (before, cycle + 20, ["trim"])
        assert [each["reason"] for each in written(tmp_path, "rejects")] == ["late"]
