import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from onwing.cli.main import main
from onwing.engine import Fleet
from support import announced, as_lines, get, onwing, running, wait_until

TOKEN = "a-token-for-this-test"


@pytest.mark.slow
@pytest.mark.parametrize("piped", [False, True])
def test_command_shows_what_a_worker_publishes_and_stops_cleanly(model, fleet, tmp_path, piped):
    lines = Fleet(model).update_many(fleet.test.of_engines("12")).json_lines().decode()
    path, headers = tmp_path / "out.jsonl", {"Authorization": f"Bearer {TOKEN}"}
    path.touch()
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    options["env"] = os.environ | {"ONWING_TOKEN": TOKEN, "ONWING_LISTEN": "0"}
    with running("dashboard", "--source", "-" if piped else path, **options) as process:
        url = announced(process, "dashboard is at")
        with process.stdin if piped else path.open("a") as output:
            output.write(lines)
        wanted = {"predictions": lines.count("\n"), "skipped": 0, "state": "ended" if piped else "live"}
        wait_until(lambda: json.loads(get(f"{url}api/status", headers)[1]).items() >= wanted.items())
        last = json.loads(lines.splitlines()[-1])
        assert json.loads(get(f"{url}api/engine?id={last['engine']}", headers)[1])["prediction"] == last
        assert get(f"{url}api/fleet")[0] == 401
        process.terminate()
        assert (process.wait(60), process.stderr.read()) == (0, "")


@pytest.mark.slow
def test_failed_engine_leaves_the_fleet_once_the_alerts_are_there(model_file, fleet, tmp_path):
    flights, out, alerts = fleet.train.of_engines("12"), tmp_path / "out", tmp_path / "alerts"
    failure = json.dumps({"engine": "1", "cycle": 999, "event": "failure"}).encode()
    out.touch()
    flags = "--source", out, "--alerts", alerts, "--listen", 0
    with running("dashboard", *flags, stderr=subprocess.PIPE, text=True) as process:
        url = announced(process, "dashboard is at")
        onwing(
            "run", "--model", model_file, "--sink", out, "--alerts", alerts, stdin=as_lines(flights) + failure
        )
        wanted = {"predictions": len(flights), "engines": 1, "skipped": 0}
        wait_until(lambda: json.loads(get(f"{url}api/status")[1]).items() >= wanted.items())
        assert [each["engine"] for each in json.loads(get(f"{url}api/fleet")[1])["engines"]] == ["2"]
        process.terminate()
        assert process.wait(60) == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--source nowhere", "nowhere: No such file"),
        ("--source .", "no source of predictions"),
        ("--source out --alerts -", "cannot be standard input"),
        ("--source out --listen here", "HOST:PORT"),
        ("--source out --listen 0.0.0.0:0", "needs a token"),
        ("--source out --token-file out", "out: a token is one line"),
    ],
)
def test_mistake_gets_one_line(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ONWING_TOKEN", raising=False)
    (tmp_path / "out").touch()
    assert main(["dashboard", *flags.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


@pytest.fixture
def log(fleet, tmp_path):
    (tmp_path / "log.jsonl").write_bytes(as_lines(fleet.train.of_engines("1234")))
    return tmp_path / "log.jsonl"


@pytest.mark.slow
def test_demo_goes_on_without_the_extra(log, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert main(["demo", str(log)]) == 0
    captured = capsys.readouterr()
    assert captured.err.count("onwing[dashboard]") == 1
    assert "RMSE" in captured.out


@pytest.mark.slow
def test_demo_on_a_terminal_opens_a_browser_and_stays_until_interrupted(log, tmp_path):
    opened, browser = tmp_path / "opened", tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{opened}"\n')
    browser.chmod(0o755)
    screen, terminal = pty.openpty()
    options = {"stdout": terminal, "stderr": subprocess.PIPE, "text": True}
    options["env"] = os.environ | {"BROWSER": str(browser), "TERM": "dumb"}
    with running("demo", log, "--seconds", 0, **options) as process:
        url = announced(process, "dashboard stays at")
        assert json.loads(get(f"{url}api/status")[1])["engines"] == 1
        wait_until(lambda: opened.exists() and opened.read_text().strip() == url)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    os.close(screen)
    os.close(terminal)
