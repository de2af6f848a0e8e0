"""NASA's data sets, their models, and the printing of figures beside their targets."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

from onwing.engine import Flights, Model
from onwing.engine.training.lives import History, split_lives
from onwing.replay import read
from onwing.replay.readers.files import read_recording
from onwing.replay.readers.labels import truth_of
from onwing.replay.scoring.backtest import backtest
from onwing.replay.scoring.evaluation import Evaluation, score_traces

CMAPSS = ("FD001", "FD002", "FD003", "FD004")
NCMAPSS = ("DS01", "DS02", "DS03", "DS04", "DS05", "DS08a")
FOLDS = 5
SEEDS = (0, 1, 2)
ONWING = [sys.executable, "-m", "onwing.cli"]


class Bench:
    def __init__(self) -> None:
        self.data = Path(os.environ.get("ONWING_DATA", Path(__file__).parents[2] / "shared/data")).resolve()
        if not (self.data / "cmapss").is_dir():
            sys.exit("NASA's data is not here; set ONWING_DATA (see docs/development.md)")
        self._scratch = tempfile.TemporaryDirectory(prefix="onwing-bench-")
        self.folder = Path(self._scratch.name)
        self.fit_seconds: dict[str, float] = {}
        self._folds: dict[str, list[tuple[Model, Flights]]] = {}
        self.met, self.missed, self._section = 0, [], ""

    def __enter__(self) -> "Bench":
        return self

    def __exit__(self, *error: object) -> None:
        self._scratch.cleanup()

    def section(self, title: str) -> None:
        self._section = title.split(":")[0]
        print(f"\n{title}", flush=True)

    def show(
        self,
        name: str,
        value: float,
        form: str = ".2f",
        *,
        least: float | None = None,
        most: float | None = None,
    ) -> None:
        bounds = [
            f"{word} {bound:{form}}"
            for word, bound in (("at least", least), ("at most", most))
            if bound is not None
        ]
        met = (least is None or value >= least) and (most is None or value <= most)
        verdict = f"{' and '.join(bounds)}: {'met' if met else 'MISSED'}" if bounds else ""
        print(f"  {name:<66}{value:>12{form}}   {verdict}".rstrip(), flush=True)
        self.met += bool(bounds) and bool(met)
        self.missed += [f"{self._section}: {name}"] * (not met)

    def show_seeds(self, name: str, values: list[float], form: str = ".2f", **bounds: float | None) -> None:
        """The mean, after the range."""
        self.show(
            f"{name} ({min(values):{form}} to {max(values):{form}})",
            sum(values) / len(values),
            form,
            **bounds,
        )

    def hdf5(self, name: str, *flags: str) -> Path:
        path = self.folder / f"{name}{''.join(flags)}.h5"
        if not path.exists():
            tool, table = self.data.parent / "tools/ncmapss_h5.py", self.data / f"ncmapss/flights/{name}.csv"
            subprocess.check_call([sys.executable, tool, table, path, *flags])
        return path

    def path(self, name: str, part: str) -> Path:
        return self.data / f"cmapss/{part}_{name}.txt" if name in CMAPSS else self.hdf5(name)

    def train(self, name: str) -> Flights:
        return read(self.path(name, "train"), split="dev")

    def test(self, name: str) -> tuple[Flights, dict[str, int]]:
        """The test flights, and each engine's true life."""
        recording = read_recording(self.path(name, "test"), "test")
        return recording.flights, {
            life.engine: life.end for life in truth_of(recording, self.path(name, "test"), None).lives
        }

    def model_file(self, name: str, method: str = "calibrated") -> Path:
        path = self.folder / f"{name}-{method}.json"
        if not path.exists():
            self.fit_seconds[path.stem] = seconds(
                lambda: Model.fit(self.train(name), method=method).save(path)
            )
        return path

    def model(self, name: str, method: str = "calibrated") -> Model:
        return Model.load(self.model_file(name, method))

    def folds(self, name: str) -> list[tuple[Model, Flights]]:
        """Each fifth of the training engines, with a model that was fitted to the others."""
        if name not in self._folds:
            engines = sorted(set((flights := self.train(name)).engines), key=int)
            held = [engines[k::FOLDS] for k in range(FOLDS)]
            with ProcessPoolExecutor(2, get_context("spawn")) as pool:
                models = pool.map(Model.fit, [flights.of_engines(set(engines) - set(part)) for part in held])
                self._folds[name] = list(zip(models, map(flights.of_engines, held), strict=True))
        return self._folds[name]


def scored(model: Model, flights: Flights, ends: dict[str, int]) -> Evaluation:
    """Its scores are for the last cycle capped at 125 and uncapped, and then for every cycle likewise."""
    lives = [
        History(life.engine, life.ages, life.values, True, ends[life.engine], life.rows)
        for life in split_lives(flights)
    ]
    return score_traces(model, backtest(model, flights, lives), "", cap=125)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


@contextmanager
def one_core() -> Iterator[None]:
    """Where the system allows it."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def peak_megabytes(*arguments: object) -> float:
    """Of one onwing command. A small parent starts it, since a child's peak begins at its parent's size."""
    script = (
        "import resource, subprocess, sys; subprocess.check_call(sys.argv[1:], stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", script, *ONWING, *map(str, arguments)]))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
