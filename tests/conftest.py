import fcntl
import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings
from margin_support import margin_fleet

from forks import fork_server
from onwing.cli.main import main
from onwing.engine import Model
from onwing.replay import read
from onwing.replay.simulation.airline import simulate_airline
from onwing.replay.simulation.airline_files import write_airline
from onwing.replay.simulation.run_to_failure import simulate
from support import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")

METHODS = {"calibrated": {}, "logistic": {}, "trend": {"limits": {"T30": 1633, "W31": 39.52}}}
"""What each needs for a fit to the simulated fleet. Its engines fail at about these limits."""
FAILURE_METHODS = [name for name, options in METHODS.items() if "limits" not in options]
MARKERS = {"rig": "broker", "own_broker": "broker", "chromium": "browser", "nasa": "data"}
"""The marker that a test gets for using each of these fixtures."""


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects by them.
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture in MARKERS.keys() & item.fixturenames:
            item.add_marker(MARKERS[fixture])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, a test that cannot run is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Makes a file once for all of pytest's processes, and for all runs that have the same folder in MADE_ONCE."""
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = Path(os.environ.get("MADE_ONCE", folder))

    def make(name, write):
        with (folder / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / name).exists():
                write(folder / name)
        return folder / name

    return make


@pytest.fixture(scope="session")
def fleet():
    """A simulated fleet."""
    return simulate(engines=24, seed=1)


@pytest.fixture(scope="session", params=list(METHODS))
def any_method(request):
    return request.param


@pytest.fixture(scope="session", params=FAILURE_METHODS)
def method(request):
    """One that learns from failures, and so can be fitted to any fleet with no limits given."""
    return request.param


@pytest.fixture(scope="session")
def simulated_model(made_once, fleet):
    def fit(method):
        def write(path):
            Model.fit(fleet.train, method=method, **METHODS[method]).save(path)

        return made_once(f"simulated-{method}.json", write)

    return fit


@pytest.fixture(scope="session")
def model_of_first(made_once, fleet):
    """The plain fit to the fleet's first few engines, with which many tests compare another."""

    def fit(count, method="calibrated"):
        few = fleet.train.of_engines(range(1, count + 1))
        return Model.load(
            made_once(f"first-{count}-{method}.json", lambda path: Model.fit(few, method=method).save(path))
        )

    return fit


@pytest.fixture(scope="session")
def any_model(simulated_model, any_method):
    return Model.load(simulated_model(any_method))


@pytest.fixture(scope="session")
def failure_model(simulated_model, method):
    """For behaviour that `trend` lacks by design."""
    return Model.load(simulated_model(method))


@pytest.fixture(scope="session")
def model_file(simulated_model):
    return simulated_model("calibrated")


@pytest.fixture(scope="session")
def model(model_file):
    return Model.load(model_file)


@pytest.fixture(scope="session")
def forked(simulated_model):
    """Like `running`, without the seconds of a start. For tests that start many workers."""
    with fork_server(simulated_model("calibrated")) as start:
        yield start


@pytest.fixture(scope="session")
def other_model_file(made_once, fleet):
    few = fleet.train.of_engines("12345")
    return made_once("other.json", lambda path: Model.fit(few, method="logistic").save(path))


class Nasa:
    """NASA's data sets by name, and models fitted to their training engines."""

    def __init__(self, folder, made_once):
        self.folder, self._made_once = folder, made_once
        self.flights = cache(self._flights)

    def path(self, name, part):
        if name.startswith("FD"):
            return self.folder / "cmapss" / f"{part}_{name}.txt"
        tool, table = self.folder.parent / "tools/ncmapss_h5.py", self.folder / f"ncmapss/flights/{name}.csv"
        return self._made_once(
            f"{name}.h5", lambda path: subprocess.check_call([sys.executable, tool, table, path])
        )

    def _flights(self, name, part, hidden=False):
        return read(self.path(name, part), split="dev" if part == "train" else "test", hidden=hidden)

    def model_file(self, name, method):
        def write(path):
            flights = self.flights(name, "train")
            if (name, method) == ("FD004", "logistic"):  # No test is about this one's accuracy.
                flights = flights.of_engines(range(1, 61))
            Model.fit(flights, method=method).save(path)

        return self._made_once(f"{name}-{method}.json", write)

    def model(self, name, method):
        return Model.load(self.model_file(name, method))


@pytest.fixture(scope="session")
def nasa(made_once):
    folder = Path(os.environ.get("ONWING_DATA", ROOT / "../shared/data")).resolve()
    if not (folder / "cmapss/train_FD001.txt").exists():
        pytest.skip("NASA's data is not here; set ONWING_DATA (see docs/development.md)")
    return Nasa(folder, made_once)


@pytest.fixture(scope="session")
def washed(made_once):
    """A `trend` model of `margin_fleet`."""
    return Model.load(
        made_once("washed.json", lambda path: Model.fit(margin_fleet(), limits={"margin": 0}).save(path))
    )


@pytest.fixture(scope="session")
def airline_folder(made_once):
    """A small simulated airline's tables, read every 20th flight, and a model.json that `fit` made of them."""

    def write(folder):
        airline = simulate_airline(engines=10, seed=2)
        history, whole = (
            each.where(each.cycles % 20 == 0, lambda event: True) for each in (airline.history, airline.whole)
        )
        write_airline(replace(airline, history=history, whole=whole), folder)
        files = [folder / "history.csv", "--events", folder / "events.csv", "-o", folder / "model.json"]
        assert main(["fit", *map(str, files), "--conditions", "oat", "--limit", "egt_margin=0"]) == 0

    return made_once("airline", write)


@pytest.fixture(scope="session")
def narrowbody_model(nasa, made_once):
    """Of the second simulated airline, among the data."""

    def write(path):
        flights = read(
            nasa.folder / "narrowbody/history.csv.gz", events=nasa.folder / "narrowbody/events.csv"
        )
        Model.fit(flights, limits={"egt_margin": 0}, conditions=["oat"]).save(path)

    return Model.load(made_once("narrowbody.json", write))
