"""The commands with a model that has causes. The airline is simulated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from onwing.cli.main import main
from onwing.connectors.follow import Line
from onwing.connectors.metrics import Metrics
from onwing.dashboard.board import Board
from onwing.engine import Fleet, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.replay import evaluate, read
from support import as_lines, parsed, predict

HISTORY = "history.csv --events events.csv"
PRIOR = "[fit.priors.egt_margin]\nstart = 70\nrate = -0.005\n"


@pytest.fixture
def command(airline_folder, tmp_path, monkeypatch, capsys):
    """Runs a command in a copy of the airline's folder, and returns what it printed."""
    monkeypatch.chdir(shutil.copytree(airline_folder, tmp_path / "airline"))

    def run(line, status=0):
        capsys.readouterr()
        assert main(line.split()) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def history(command):
    return read("history.csv", events="events.csv")


@pytest.mark.slow
def test_worker_goes_on_from_its_state_file_as_if_it_had_never_stopped(command, history):
    command(f"run --model model.json --source {HISTORY} --state fleet.db --sink out.jsonl")
    command(
        "run --model model.json --source later.csv --events later-events.csv --state fleet.db --sink out.jsonl"
    )
    unbroken, later = Fleet(Model.load("model.json")), read("later.csv", events="later-events.csv")
    expected = unbroken.update_many(history).json_lines() + unbroken.update_many(later).json_lines()
    assert Path("out.jsonl").read_bytes() == expected
    without_events = Fleet(Model.load("model.json")).update_many(read("history.csv")).json_lines()
    assert not expected.startswith(without_events)


def test_evaluate_scores_runs_predictions_against_the_true_ends(command, history):
    report = json.loads(command(f"evaluate {HISTORY} --model model.json --rul ends.csv --json").out)
    ends = dict(np.loadtxt("ends.csv", int, delimiter=",", skiprows=1).tolist())
    visits = {event.engine: event.cycle for _, event in history.events if event.action == "shop_visit"}
    scored = [
        p for p in predict(Model.load("model.json"), history) if p["cycle"] > visits.get(p["engine"], 0)
    ]
    errors = np.array([p["eol"]["p50"] - ends[int(p["engine"])] for p in scored])
    (cause,), every = report["causes"], report["scores"][-1]
    assert (cause["cause"], cause["runs"], cause["predictions"]) == ("egt_margin", 10, len(scored))
    assert len(scored) < len(history)
    assert cause["median_rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    for score in ("rmse", "median_rmse", "coverage", "width", "baseline_rmse"):
        assert every[score] == pytest.approx(cause[score])
    assert evaluate(Model.load("model.json"), history, rul="ends.csv").model_dump() == report


@pytest.mark.slow
def test_without_ends_the_truth_is_in_the_data_and_each_cause_is_scored(command, history, tmp_path):
    flags = "--limit egt_margin=25 --limit fuel_flow=5000 --until shop_visit"
    command(f"fit {HISTORY} --conditions oat {flags} -o m.json")
    printed = command(f"evaluate {HISTORY} --model m.json --report {tmp_path}/report.html").out
    assert "first passage" in printed
    assert "the next shop_visit in the log" in printed
    model = Model.load("m.json")
    causes = {cause.cause: cause for cause in evaluate(model, history).causes}
    assert (causes["fuel_flow"].runs, causes["fuel_flow"].rmse) == (0, None)
    assert causes["shop_visit"].runs == sum(event.action == "shop_visit" for _, event in history.events) > 0
    assert causes["egt_margin"].runs > 1
    for trace in causes["egt_margin"].traces:
        assert trace.truth[-1] < 20
        assert trace.predicted["level"].min() > 24.5
    page = (tmp_path / "report.html").read_text()
    assert "ended by fuel_flow, so that cause is not scored" in page
    assert "Feature ranking" not in page
    assert page.count("<svg") == 7


@pytest.mark.slow
def test_prior_needs_no_data_and_its_model_serves_metrics_and_the_dashboard(command, history):
    Path("prior.toml").write_text(PRIOR)
    command("fit --limit egt_margin=0 --config prior.toml -o prior.json")
    model = Model.load("prior.json")
    pool, metrics = ActorPool(model, Settings()), Metrics(model, watch_drift=True)
    outcome = pool.process(pool.decoder.decode(as_lines(history).splitlines()))
    metrics.record([outcome], 0)
    value = metrics.registry.get_sample_value
    assert value("onwing_events_total", {"event": "maintenance"}) == sum(
        bool(e.action) for _, e in history.events
    )
    assert value("onwing_innovation_variance_ratio") > 0

    board, lines = Board("test"), pool.json_lines(outcome)
    board.take(Line(line, 0) for line in lines.splitlines())
    assert (board.status()["engines"], board.status()["skipped"]) == (10, 0)
    last = parsed(lines)[-1]
    assert board.engine(last["engine"], 0)["prediction"] == last


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit history.csv -o m.json --limit egt_margin", '"egt_margin" is not NAME=VALUE'),
        ("fit history.csv -o m.json --limit =0", "is not NAME=VALUE"),
        ("fit history.csv -o m.json --limit egt_margin=nan", "is not NAME=VALUE"),
        ("fit history.csv -o m.json --limit egt_margin=0,fuel_flow=1", "a --limit for each"),
        ("fit history.csv -o m.json --limit egt_margin=0 --limit egt_margin=5", "two limits"),
        ("fit history.csv -o m.json --limit egt=0", "egt_margin"),
        ("fit history.csv -o m.json --until ,", "names no action"),
        (f"fit {HISTORY} -o m.json --until overhaul_visit", "overhaul_visit"),
        (f"fit {HISTORY} -o events.csv --limit egt_margin=0", "cannot be written there"),
        ("fit -o m.json", "no DATA"),
        ("fit -o m.json --limit egt_margin=0", "[fit.priors.NAME]"),
        ("run --model model.json --events events.csv", "--source that is a file"),
        (f"run --model model.json --source {HISTORY} --sink events.csv", "both events and sink"),
        (f"evaluate {HISTORY} --model model.json", "reaches egt_margin = 0, so there is nothing to score"),
        ("simulate --fleet airline --format ncmapss", "leave out --format"),
        ("simulate --fleet airline --engines 5000", "1 to 500"),
    ],
)
def test_mistake_gets_one_line_and_status_2(command, line, cause):
    out, err = command(line, status=2)
    (message,) = err.splitlines()
    assert cause in message
    assert out == ""
