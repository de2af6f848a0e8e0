"""What the tests share, besides fixtures."""

import json
import math
import socket
import subprocess
import sys
import time
import tomllib
import urllib.error
import urllib.request
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from onwing.engine import Fleet, Settings
from onwing.engine.times import iso_time
from onwing.replay.stream import messages

ROOT = Path(__file__).parent.parent
ONWING = [sys.executable, "-m", "onwing.cli"]


def source_files():
    """Every file that is installed, by its path in the checkout."""
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"][
        "package-dir"
    ].values()
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path.relative_to(ROOT) for path in paths if path.is_file() and "__pycache__" not in path.parts]


def onwing(*arguments, stdin=b"", **options):
    return subprocess.run(
        [*ONWING, *map(str, arguments)], input=stdin, capture_output=True, timeout=300, **options
    )


@contextmanager
def running(*arguments, **options):
    """A command in the background, killed on the way out if it is still there."""
    with subprocess.Popen([*ONWING, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def announced(process, words):
    """The word that follows these in its log."""
    return next(line for line in process.stderr if words in line).partition(words)[2].split()[0]


def wait_until(condition, seconds=120, pause=0.01):
    """The deadline is only there so that a failure ends; no test is about how long this takes."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def get(url, headers=None):
    """The status and the text, with status 0 where nothing listens."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, headers=headers or {}), timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return 0, ""


def samples(text):
    """Metric values by name and label values."""
    families = text_string_to_metric_families(text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def as_lines(flights, copies=1):
    return b"".join(line + b"\n" for line in messages(flights, copies))


def parsed(lines):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in lines.splitlines()]


def predict(model, data, backend="compiled", **tables):
    return parsed(Fleet(model, Settings(**tables), backend=backend).update_many(data).json_lines())


def engine_log(flights, engine):
    """One engine's readings and events, as dicts."""
    return parsed(as_lines(flights.of_engines([engine])))


def event(name, cycle, engine="1", **more):
    return {"engine": engine, "cycle": cycle, "event": name, **more}


def timed(log):
    """With a message every five hours."""
    return [message | {"time": iso_time(1772359200 + 18_000 * k)} for k, message in enumerate(log)]


TIMES = pytest.mark.parametrize("clock", [timed, list], ids=["with times", "without"])
"""Runs a test on a log with times, and on one without."""


def with_values(flights, values):
    return replace(flights, values=values)


def with_nulls(flights, share, seed=0):
    values = flights.values.copy()
    values[np.random.default_rng(seed).random(values.shape) < share] = np.nan
    return with_values(flights, values)


def with_gaps(flights, share, seed=0):
    return flights.take(np.random.default_rng(seed).random(len(flights)) >= share)


def assert_close(actual, expected, path=""):
    """Equal, but for the last published digit of a number."""
    if isinstance(expected, dict):
        assert list(actual) == list(expected), path
        for key in expected:
            assert_close(actual[key], expected[key], f"{path}.{key}")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), path
        for k, (mine, theirs) in enumerate(zip(actual, expected, strict=True)):
            assert_close(mine, theirs, f"{path}[{k}]")
    elif isinstance(expected, float):
        last_digit = 1.1e-3 if "rul" in path or "eol" in path else 1.1e-4 if "drivers" in path else 1.1e-6
        assert math.isclose(actual, expected, rel_tol=2e-5, abs_tol=0 if ".cv" in path else last_digit), path
    else:
        assert actual == expected, path


def assert_sound(prediction):
    rul, eol = prediction["rul"], prediction["eol"]
    quantiles = [rul[name] for name in rul if name != "mean"]
    assert quantiles == sorted(quantiles)
    assert quantiles[0] >= 0
    assert 0 <= prediction["health"] <= 1
    assert all(abs(eol[name] - prediction["cycle"] - rul[name]) < 2e-3 for name in eol)
    assert list(prediction["risk"].values()) == sorted(prediction["risk"].values())
    for horizon, risk in prediction["risk"].items():
        assert 0 <= risk <= 1
        for name in rul.keys() - {"mean"}:
            if rul[name] < int(horizon) - 1e-3:
                assert risk >= int(name[1:]) / 100 - 1e-3
            elif rul[name] > int(horizon) + 1e-3:
                assert risk <= int(name[1:]) / 100 + 1e-3
    assert sum(prediction["drivers"].values()) <= 1 + 1e-9
