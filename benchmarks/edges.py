"""One reading, a file, a first start and a fit, each against the last release."""

import json
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import fmean

from .common import Bench, one_core, seconds
from .release import RELEASE, Version, fit_seconds, versions
from .speed import write_readings

_ONE_AT_A_TIME = """
import sys, time
from onwing.engine import Fleet, Model
from onwing.replay import read
model, readings = Model.load(sys.argv[1]), list(read(sys.argv[2]))
Fleet(model).update(readings[0])
fleet, start = Fleet(model), time.process_time()
for reading in readings:
    fleet.update(reading).rul.p50
print((time.process_time() - start) / len(readings))
"""
_A_FILE = """
import sys, time
from onwing.cli.main import main
def taken(source):
    start = time.process_time()
    assert not main(["run", "--model", sys.argv[1], "--source", source, "--sink", sys.argv[3]])
    return time.process_time() - start
taken(sys.argv[3])
print(taken(sys.argv[2]))
"""
_COPIES = 30


def _compare(bench: Bench, name: str, measure: Callable[[Version], float], rounds: int) -> None:
    """The best of some rounds, in which the two take turns."""
    taken = [[measure(version) for version in versions(bench)] for _ in range(rounds)]
    _show(bench, name, *map(min, zip(*taken, strict=True)))


def _compare_at_once(bench: Bench, name: str, measure: Callable[[Version], float], rounds: int) -> None:
    """For a close race. The two share a core, so that the machine's slow spells fall on both alike."""
    with one_core(), ThreadPoolExecutor(2) as threads:
        taken = [list(threads.map(measure, versions(bench))) for _ in range(rounds)]
    _show(bench, name, *map(fmean, zip(*taken, strict=True)))


def _show(bench: Bench, name: str, old: float, new: float) -> None:
    bench.show(f"{name}: {new:.1f} against {old:.1f}, times as fast", old / new, least=0.95)


def run(bench: Bench) -> None:
    bench.section(f"Edges: today against release {RELEASE}, on FD001")
    test, flights = bench.path("FD001", "test"), bench.test("FD001")[0]
    source = write_readings(flights, _COPIES, bench.folder / "readings.jsonl")
    first = write_readings(flights.of_engines(["1"]), 1, bench.folder / "first.jsonl")

    def one_reading(version: Version) -> float:
        return 1e6 * json.loads(version.output("-c", _ONE_AT_A_TIME, version.model_file(), test))

    def a_file(method: str, version: Version) -> float:
        taken = json.loads(version.output("-c", _A_FILE, version.model_file(method), source, os.devnull))
        return 1e6 * taken / (_COPIES * len(flights))

    def first_start(version: Version) -> float:
        with tempfile.TemporaryDirectory() as cache:
            command = "-m", "onwing.cli", "run", "--model", version.model_file(), "--source", first
            return seconds(lambda: version.output(*command, variables={"NUMBA_CACHE_DIR": cache}))

    for version in versions(bench):
        fit_seconds(bench, version, "logistic")
        for method in ("calibrated", "logistic"):  # Nothing is left to compile while the two race.
            version.output(
                "-m", "onwing.cli", "run", "--model", version.model_file(method), "--source", first
            )
    for method in ("calibrated", "logistic"):
        _compare_at_once(bench, f"JSON Lines, {method}, microseconds", partial(a_file, method), 3)
    _compare_at_once(bench, "fleet.update, microseconds", one_reading, 3)
    _compare(bench, "a new install's first run, seconds", first_start, 2)
    _compare(bench, "fit, seconds", partial(fit_seconds, bench), 2)
    source.unlink()
