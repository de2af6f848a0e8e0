import json
import subprocess
import sys

import numpy as np
import pytest

from onwing.cli.config import load_config
from onwing.cli.main import main
from onwing.engine import InputError, Model
from onwing.replay import evaluate, read
from onwing.replay.simulation.run_to_failure import write_cmapss
from support import as_lines, onwing, parsed


def test_main_job_on_real_data_and_evaluate_scores_the_same_predictions(nasa, method, tmp_path):
    model, data = nasa.model_file("FD001", method), nasa.path("FD001", "test")
    run = onwing(
        "run",
        "--model",
        model,
        "--state",
        tmp_path / "fleet.db",
        "--metrics",
        ":0",
        stdin=onwing("replay", data).stdout,
    )
    predictions = parsed(run.stdout)
    assert (run.returncode, len(predictions)) == (0, 13_096)

    labels = nasa.path("FD001", "RUL")
    report = json.loads(onwing("evaluate", data, "--model", model, "--rul", labels, "--json").stdout)
    last = {int(p["engine"]): p["rul"]["mean"] for p in predictions}
    errors = np.array([last[unit] for unit in range(1, 101)]) - np.loadtxt(labels)
    assert report["scores"][0]["protocol"] == "last cycle, uncapped"
    assert report["scores"][0]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), abs=1e-3)
    assert len(report["per_engine"]) == 100
    assert evaluate(Model.load(model), data).model_dump() == report
    assert evaluate(Model.load(model), read(data), rul=labels).model_dump() == report


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "train", "test"),
    [("cmapss", "train_simulated.txt", "test_simulated.txt"), ("ncmapss", "simulated.h5", "simulated.h5")],
)
def test_simulate_fit_and_evaluate(tmp_path, monkeypatch, capsys, method, layout, train, test):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "-o", ".", "--format", layout, "--engines", "6"]) == 0
    assert "simulated fleet" in capsys.readouterr().err
    assert main(["fit", train, "-o", "model.json", "--method", method, "--engines", "1,2,3,4,5"]) == 0
    assert "prognosability" in capsys.readouterr().out
    assert main(["evaluate", test, "--model", "model.json", "--cap", "125"]) == 0
    out = capsys.readouterr().out
    assert "on 6 engines" in out
    assert "last cycle, labels capped at 125" in out


def test_simulate_is_seeded(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        main(["simulate", "-o", str(tmp_path / name), "--engines", "2", "--seed", str(seed)])
    a, b, c = ((tmp_path / name / "train_simulated.txt").read_bytes() for name in "abc")
    assert a == b != c


@pytest.mark.slow
def test_demo_says_that_its_fleet_is_simulated(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert "Simulated airline: the next removals" in out
    assert "60 nightly updates" in out
    assert main(["demo", "--fleet", "run-to-failure"]) == 0
    out = capsys.readouterr().out
    assert "Simulated fleet" in out
    assert "RMSE" in out


@pytest.mark.slow
def test_demo_holds_out_engines_of_the_data_given(fleet, tmp_path, capsys):
    (tmp_path / "log.jsonl").write_bytes(as_lines(fleet.train.of_engines("12345678")))
    assert main(["demo", str(tmp_path / "log.jsonl")]) == 0
    assert "2 engines that the fit did not see" in capsys.readouterr().out


def test_schema_describes_the_messages(capsys):
    assert main(["schema"]) == 0
    schemas = json.loads(capsys.readouterr().out)
    assert schemas["reading"]["required"] == ["engine", "cycle", "values"]
    assert {"schema", "rul", "uncertainty"} <= set(schemas["prediction"]["required"])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit nowhere.txt -o m.json", "nowhere.txt: No such file"),
        ("fit train_simulated.txt -o no/m.json", "no/m.json"),
        ("fit train_simulated.txt", "--output"),
        ("fit train_simulated.txt -o m.json --method magic", "calibrated or logistic"),
        ("run", "--model"),
        ("run --model train_simulated.txt", "not a model"),
        ("run --model MODEL --source nowhere", "nowhere: No such file"),
        ("run --model MODEL --metrics here", "HOST:PORT"),
        ("run --model MODEL --sink ftp://x", "ftp://x"),
        ("run --model MODEL --backend fast", "compiled"),
        ("replay test_simulated.txt --engines 99", 'no engine "99"'),
        ("evaluate train_simulated.txt --model MODEL --rul train_simulated.txt", "train_simulated.txt"),
        ("fly", "fly"),
    ],
)
def test_mistake_gets_one_line_and_status_2(fleet, model_file, tmp_path, monkeypatch, capsys, command, cause):
    monkeypatch.chdir(tmp_path)
    write_cmapss(fleet, tmp_path)
    assert main(command.replace("MODEL", str(model_file)).split()) == 2
    out, err = capsys.readouterr()
    (line,) = err.splitlines()
    assert cause in line
    assert out == ""


def test_flags_outrank_variables_which_outrank_the_file(tmp_path, monkeypatch):
    (path := tmp_path / "onwing.toml").write_text(
        "[fit]\nseed = 1\n[uncertainty]\nwindow = 8\nrho_limit = 0.9"
    )
    monkeypatch.setenv("ONWING_FIT_SEED", "2")
    monkeypatch.setenv("ONWING_UNCERTAINTY_WINDOW", "20")
    monkeypatch.setenv("ONWING_STREAM_HORIZONS", "5, 50")
    config = load_config(path, fit={"seed": 3})
    assert (config.fit.seed, config.uncertainty.window, config.uncertainty.rho_limit) == (3, 20, 0.9)
    assert config.stream.horizons == [5, 50]


def test_unknown_setting_is_an_error(tmp_path, monkeypatch):
    (path := tmp_path / "onwing.toml").write_text("[uncertainty]\nwindw = 8")
    with pytest.raises(InputError, match=r"uncertainty\.windw: unknown key"):
        load_config(path)
    monkeypatch.setenv("ONWING_UNCERTAINTY_WINDW", "8")
    with pytest.raises(InputError, match="ONWING_UNCERTAINTY_WINDW"):
        load_config(None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", {"numpy", "pydantic"}),
        ("run --model MODEL", {"river", "filterpy", "scipy.stats", "scipy.optimize", "h5py", "kafka"}),
    ],
)
def test_command_imports_only_what_it_uses(model_file, command, unwanted):
    script = "import sys; from onwing.cli.main import main; assert main() == 0; print(*sys.modules, file=sys.stderr)"
    arguments = command.replace("MODEL", str(model_file)).split()
    result = subprocess.run(
        [sys.executable, "-c", script, *arguments], input="", capture_output=True, text=True, check=True
    )
    assert unwanted.isdisjoint(result.stderr.split())


@pytest.mark.slow
def test_report_is_one_page_that_loads_nothing_and_keeps_ids_as_text(model_file, fleet, tmp_path):
    lines = as_lines(fleet.train.of_engines("12")).replace(b'"engine":"1"', b'"engine":"<script>$x"')
    (data := tmp_path / "log.jsonl").write_bytes(lines)
    assert (
        main(["evaluate", str(data), "--model", str(model_file), "--report", str(tmp_path / "report.html")])
        == 0
    )
    page = (tmp_path / "report.html").read_text()
    assert page.count("<svg") == 5
    assert "Engine &lt;script&gt;$x" in page
    assert "<script" not in page
    assert "http" not in page


def test_misspelt_variable_gets_a_warning(monkeypatch, capsys):
    for name in (
        "MODLE",
        "KAFAK_USERNAME",
        "MODEL",
        "KAFKA_USERNAME",
        "TOKEN",
        "SERVICE_HOST",
        "PORT_80_TCP",
    ):
        monkeypatch.setenv(f"ONWING_{name}", "x")
    assert main(["schema", "event"]) == 0
    assert [line.split()[-1] for line in capsys.readouterr().err.splitlines()] == [
        "ONWING_KAFKA_USERNAME?",
        "ONWING_MODEL?",
    ]


def test_on_windows_one_line_says_what_is_supported(monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        status = main(["run", "--model", "model.json"])
    (line,) = capsys.readouterr().err.splitlines()
    assert (status, "WSL" in line) == (2, True)
