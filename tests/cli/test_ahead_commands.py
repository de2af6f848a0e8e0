"""`forecast --ahead` and `evaluate --ahead`."""

import csv
import json
from contextlib import closing
from pathlib import Path

import pytest
from levels_support import RATE, changed, stated, steady

from interface_support import V1
from onwing.cli.main import main
from onwing.engine import Model
from onwing.replay import evaluate
from onwing.state import FleetFile
from onwing.state.fleet_database import FleetDatabase
from support import as_lines, parsed

FLIGHTS = steady(engines=3, last=1000, step=40)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stated().save("a.json")
    stated(rate=2 * RATE).save("b.json")
    Path("flights.jsonl").write_bytes(as_lines(FLIGHTS))
    FleetFile("fleet.db", stated()).update_many(FLIGHTS)

    def run(line, status=0):
        capsys.readouterr()
        assert main(line.split()) == status
        return capsys.readouterr()

    return run


def test_forecast_gives_the_librarys_levels_in_each_form_while_another_writes(command):
    (expected,) = FleetFile("fleet.db").forecast("2", ahead=[250, 1000])
    level, line = expected.causes["margin"].ahead["1000"], "forecast fleet.db --ahead 250,1000 --engines 2"
    with closing(FleetDatabase(Path("fleet.db"), writes=True)) as writer:
        writer.begin()
        writer.db.execute("DELETE FROM snapshots")
        assert parsed(command(f"{line} --json").out.encode()) == [expected.model_dump(mode="json")]
        (row,) = csv.DictReader(command(f"{line} --csv").out.splitlines())
        assert f"{level.p05:.4g} to {level.p95:.4g}" in command(line).out
    assert float(row["margin.ahead_1000_p50"]) == level.p50
    assert "ahead" not in command("forecast fleet.db --json").out + command("forecast fleet.db --csv").out


def test_evaluate_prints_the_librarys_scores(command):
    report = json.loads(command("evaluate fleet.db --model a.json --model b.json --ahead 80,200 --json").out)
    assert report == evaluate([*map(Model.load, ("a.json", "b.json"))], FLIGHTS, ahead=[80, 200]).model_dump()
    assert [each["cycles"] for each in report["ahead"]] == [80, 80, 200, 200]
    assert {"model", "channel", "cycles", "rmse", "coverage", "baselines"} <= report["ahead"][0].keys()


@pytest.mark.slow
def test_terminal_and_report_have_the_verdict_and_the_warning(command):
    lives = [{"engine": engine, "cycles": 1000, "failed": False} for engine in "1"]
    changed(stated(), lambda content: content["training"].update(lives=lives)).save("a.json")
    out, err = command(
        "evaluate flights.jsonl --model a.json --model b.json --ahead 200,5000 --report r.html"
    )
    page = Path("r.html").read_text()
    assert all("a.json is better than b.json" in text for text in (out, page))
    assert all("was fitted to 32% of the flights" in text for text in (err, page))
    assert page.count("<svg") == 1


def test_model_in_the_environment_may_have_any_name(command, monkeypatch):
    Path("a.json").rename(name := "my model 12:00.json")
    monkeypatch.setenv("ONWING_MODEL", name)
    assert name in command("evaluate flights.jsonl --ahead 200").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("forecast fleet.db --ahead 250,soon", "'soon' is not a whole number of cycles"),
        ("forecast fleet.db --ahead 250 --engines 9", "no engine 9"),
        ("forecast logistic.db --ahead 250", "no level to forecast ahead"),
        ("evaluate flights.jsonl --model a.json --ahead 0", "'0' is not a whole number of cycles"),
        ("evaluate flights.jsonl --model a.json --model b.json", "add --ahead"),
        (
            "evaluate flights.jsonl --model a.json --model logistic.json --ahead 80",
            "no level to forecast ahead",
        ),
    ],
)
def test_mistake_gets_one_line_and_status_2(command, line, cause):
    Model.load(V1 / "model.json").save("logistic.json")
    if "logistic.db" in line:
        FleetFile("logistic.db", Model.load("logistic.json"))
    out, err = command(line, status=2)
    (message,) = err.splitlines()
    assert cause in message
    assert out == ""
